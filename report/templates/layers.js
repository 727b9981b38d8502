// What the map can show, and in which colours. Each scale darkens steadily, so it reads in grey too.

const BELOW_THE_SCALE = "#fbfaf7";
const UNKNOWN = "#b9bec4";
const HEAT = ["#fff0b3", "#fed976", "#feb24c", "#fd8d3c", "#f0502a", "#c8161d", "#800026"];
const percent = (share) => `${Math.round(100 * share)}%`;
const SHARES = { levels: [0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75], colours: HEAT, words: percent };

const LAYERS = {
  out: {
    ...SHARES,
    title: "Median share of customers out at the time shown",
    value: (county, frame) => (county.customers === null ? null : county.median[frame] / (county.customers || 1)),
  },
  peak: { ...SHARES, title: "Expected share of customers out at each county's own peak", value: (county) => county.peak },
  half: {
    title: "Chance that over half of a county's customers lose power",
    levels: [0.05, 0.1, 0.25, 0.5, 0.75, 0.9],
    colours: ["#e6dff0", "#cbbfe0", "#a895cc", "#8566b5", "#633a9b", "#3f007d"],
    words: percent,
    value: (county) => county.half,
  },
  gust: {
    title: "Expected highest gust on land",
    levels: [30, 40, 50, 60, 75, 90, 110],
    colours: ["#e5f5d9", "#bfe6b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#0c2c84"],
    words: (mph) => `${mph} mph`,
    value: (county) => county.gust,
  },
  poles: {
    title: "Broken poles of every utility, expected over the storm's life",
    levels: [1, 10, 30, 100, 300, 1000, 3000],
    colours: ["#f6ecd9", "#ecd5a8", "#dfb573", "#c68e43", "#a2671f", "#7a470c", "#472605"],
    words: (poles) => formatCount(poles),
    value: (county) => county.poles,
  },
  restoration: {
    title: "Time until nine tenths are back, if a tenth or more lose power",
    levels: [1, 12, 24, 72, 168, 336],
    colours: ["#fde5df", "#fbbfbf", "#f98fb0", "#e9529f", "#b5077f", "#62006f"],
    words: (hours) => (hours < 48 ? `${hours} h` : `${Math.round(hours / 24)} days`),
    value: (county) => county.restoration ?? 0,
  },
};

/** The user's own lines lie over blank counties. */
function lineLayer({ title, levels }) {
  return { title, levels, colours: ["#7fb3d9", "#3f7fbf", "#8a5fb5", "#e08a1e", "#f0502a", "#c8161d", "#60001c"], words: percent, value: () => 0 };
}

function colourIn(layer, value) {
  if (value === null) return UNKNOWN;
  return layer.colours[layer.levels.findLastIndex((level) => value >= level)] ?? BELOW_THE_SCALE;
}

function legendOf(layer, hasUnknowns) {
  const step = (words, colour) => element("li", { style: `border-color: ${colour}` }, words);
  const steps = layer.levels.map((level, at) => step(layer.words(level), layer.colours[at]));
  return [layer.title, element("ol", {}, ...steps, ...(hasUnknowns ? [step("unknown", UNKNOWN)] : []))];
}
