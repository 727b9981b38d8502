// A curve of customers out, with its band.

function shape(tag, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const formatCount = (count) => Math.round(Number(count.toPrecision(3))).toLocaleString("en-US");
const shortCount = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 }).format;

function nearest(times, ms) {
  const after = times.findIndex((time) => time >= ms);
  if (after < 0) return times.length - 1;
  return after > 0 && ms - times[after - 1] < times[after] - ms ? after - 1 : after;
}

/** Outside a curve, next to none are out. */
function outAt(curve, ms) {
  const at = nearest(curve.times, ms);
  const isOutside = ms < curve.times[0] - HOUR_MS / 2 || ms >= curve.times.at(-1) + HOUR_MS / 2;
  const [median, low, high] = ["median", "low", "high"].map((name) => formatCount(isOutside ? 0 : curve[name][at]));
  return { median, band: low === high ? "" : `80%: ${low} to ${high}` };
}

/** While many are out or may well be, and far enough to hold any mark that is on the curve's days. */
function spanShown({ times, median, high }, marks) {
  const [least, leastHigh] = [Math.max(...median) / 25, Math.max(...high) / 2];
  const many = times.filter((_, at) => median[at] > least || high[at] >= leastHigh);
  const near = marks.filter((ms) => ms > times[0] - DAY_MS && ms <= times.at(-1));
  const first = Math.min(many[0] - 12 * HOUR_MS, ...near);
  return [first, Math.max(many.at(-1) + 12 * HOUR_MS, first + 3 * DAY_MS, ...near)];
}

function roundStep(most, count) {
  const power = 10 ** Math.floor(Math.log10(Math.max(most / count, 1)));
  return power * [1, 2, 5, 10].find((factor) => factor * power * count >= most);
}

function midnights(first, last) {
  const found = [];
  for (let ms = Math.ceil(first / HOUR_MS) * HOUR_MS; ms <= last; ms += HOUR_MS) {
    if (timeParts(ms).hour !== "00") continue;
    found.push(ms);
    ms += 21 * HOUR_MS;
  }
  return found;
}

function drawCurve(box, curve, { now, cursor, reports = [], heightRem }) {
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const [width, height] = [box.clientWidth || 400, heightRem * rem];
  const [left, right, top, bottom] = [2.8 * rem, width - 1.2 * rem, 1.1 * rem, height - 1.3 * rem];
  const [first, last] = spanShown(curve, [now, cursor].filter(Boolean));
  const isShown = (ms) => ms >= first && ms <= last;
  const shown = curve.times.flatMap((ms, at) => (isShown(ms) ? [at] : []));
  const dots = reports.filter(([ms]) => isShown(ms));
  const most = Math.max(4, ...curve.high, ...dots.map(([, count]) => count));
  const x = (ms) => left + ((right - left) * (ms - first)) / (last - first);
  const y = (count) => bottom - ((bottom - top) * count) / most;
  const points = (name, order = shown) => order.map((at) => `${x(curve.times[at])},${y(curve[name][at])}`);
  const upright = (ms, kind) => shape("line", { class: kind, x1: x(ms), x2: x(ms), y1: top, y2: bottom });
  const text = (words, atX, atY, anchor) => shape("text", { x: atX, y: atY, "text-anchor": anchor }, words);

  const label = `Customers out over time. The median is highest at ${formatCount(Math.max(...curve.median))}.`;
  const svg = shape("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label });
  for (let count = 0; count <= most; count += roundStep(most, Math.floor(heightRem / 3) + 1)) {
    svg.append(shape("line", { class: "grid", x1: left, x2: right, y1: y(count), y2: y(count) }));
    svg.append(text(shortCount(count), left - 0.3 * rem, y(count) + 0.25 * rem, "end"));
  }
  const days = midnights(first, last);
  const stride = Math.ceil((days.length * 3.4 * rem) / (right - left));
  for (const ms of days.filter((_, at) => at % stride === 0)) {
    svg.append(upright(ms, "grid"), text(dayOf(ms), x(ms), height - 0.3 * rem, "middle"));
  }
  svg.append(
    shape("polygon", { class: "band", points: [...points("high"), ...points("low").reverse()].join(" ") }),
    shape("polyline", { class: "median", points: points("median").join(" ") }),
    ...dots.map(([ms, count]) => {
      const words = `${count.toLocaleString("en-US")} reported at ${localTime(ms)}`;
      return shape("circle", { class: "report", cx: x(ms), cy: y(count), r: 2.6 }, shape("title", {}, words));
    }),
  );
  if (isShown(cursor)) svg.append(upright(cursor, "cursor"));
  if (isShown(now)) svg.append(upright(now, "now"), text("now", x(now), top - 0.3 * rem, "middle"));
  box.replaceChildren(svg);
}
