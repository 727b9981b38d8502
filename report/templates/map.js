// The county map: its shapes, and moving about it.

const MOST_COUNTY_NAMES = 150;
const DRAG_FROM_PX = 4;

function boxRound(boxes) {
  const side = (at, pick) => pick(...boxes.map((box) => box[at]));
  return [side(0, Math.min), side(1, Math.min), side(2, Math.max), side(3, Math.max)];
}

class CountyMap {
  /** A view is a centre, and the width and height that must fit round it. */
  constructor(svg, data, { onChoose, onPoint }) {
    Object.assign(this, { svg, data });
    const path = (kind, d) => shape("path", { class: kind, d });
    const states = data.states.map((state) => state.path).join("");
    this.paths = data.counties.map((county) => shape("path", { d: county.path, "data-county": county.code }));
    this.chosen = [path("casing", ""), path("chosen", "")];
    this.names = shape("g");
    this.eye = shape("circle");
    svg.append(
      path("land", data.land),
      path("state-land", states),
      shape("g", { class: "counties" }, ...this.paths),
      path("states", states),
      ...["members", "middle", "past"].map((kind) => path(kind, data.track[kind])),
      path("casing", data.watch),
      path("watched", data.watch),
      ...this.chosen,
      this.names,
      this.eye,
    );
    const countyAt = ({ target }) => data.counties[this.paths.indexOf(target)];
    svg.addEventListener("click", (event) => !this.wasDragged && countyAt(event) && onChoose(countyAt(event)));
    svg.addEventListener("pointerover", (event) => onPoint(countyAt(event)));
    svg.addEventListener("pointerleave", () => onPoint());
    this.listenForMoves();
  }

  addLines(paths, colours) {
    this.names.before(shape("g", { class: "lines" }, ...paths.map((d, at) => shape("path", { d, stroke: colours[at] }))));
  }

  listenForMoves() {
    const { svg } = this;
    let held;
    svg.addEventListener("pointerdown", ({ clientX, clientY }) => {
      [held, this.wasDragged] = [[clientX, clientY], false];
    });
    svg.addEventListener("pointermove", ({ clientX, clientY, buttons }) => {
      if (!buttons || !held) return;
      const [right, down] = [held[0] - clientX, held[1] - clientY];
      this.wasDragged ||= Math.hypot(right, down) > DRAG_FROM_PX;
      if (!this.wasDragged) return;
      held = [clientX, clientY];
      this.move(right, down);
    });
    addEventListener("pointerup", () => (held = null));
    svg.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return; // A pinch on a touchpad counts too. A plain wheel scrolls the page.
      event.preventDefault();
      this.move(0, 0, event.deltaY > 0 ? 1.15 : 1 / 1.15);
    }, { passive: false });
    const keys = { ArrowLeft: [-60, 0], ArrowRight: [60, 0], ArrowUp: [0, -60], ArrowDown: [0, 60], "+": [0, 0, 1 / 1.6], "=": [0, 0, 1 / 1.6], "-": [0, 0, 1.6] };
    svg.addEventListener("keydown", (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      this.move(...keys[event.key]);
    });
  }

  get unitsPerPixel() {
    const [, , width, height] = this.view;
    return Math.max(width / (this.svg.clientWidth || 600), height / (this.svg.clientHeight || 400));
  }

  move(rightPx, downPx, widening = 1) {
    const [x, y, width, height] = this.view;
    const isPastTheLimits = widening > 1 ? this.unitsPerPixel > 300 : this.unitsPerPixel < (this.data.lines ? 0.002 : 0.2);
    const factor = isPastTheLimits ? 1 : widening;
    this.show([x + rightPx * this.unitsPerPixel, y + downPx * this.unitsPerPixel, width * factor, height * factor]);
  }

  frame(counties, widening, least = 50) {
    const [left, top, right, bottom] = boxRound(counties.map((county) => county.box));
    const [width, height] = [right - left, bottom - top].map((side) => Math.max(side * widening, least));
    this.show([(left + right) / 2, (top + bottom) / 2, width, height]);
  }

  show(view = this.view) {
    this.view = view;
    const [x, y] = view;
    const unit = this.unitsPerPixel;
    const [width, height] = [(this.svg.clientWidth || 600) * unit, (this.svg.clientHeight || 400) * unit];
    this.svg.setAttribute("viewBox", [x - width / 2, y - height / 2, width, height].join(" "));
    this.eye.setAttribute("r", 7 * unit);

    const centre = ({ box }) => [(box[0] + box[2]) / 2, (box[1] + box[3]) / 2];
    const isInView = ([atX, atY]) => Math.abs(atX - x) < width / 2 && Math.abs(atY - y) < height / 2;
    const inView = this.data.counties.filter((county) => isInView(centre(county)));
    const shortName = (county) => county.label.replace(/( County| Parish| Municipio)?, ..$/, "");
    const named = [];
    const overlap = (a, b) => {
      const [across, down] = [0, 1].map((axis) => Math.abs(centre(a)[axis] - centre(b)[axis]) / unit);
      return down < 14 && across < 3.5 * (shortName(a).length + shortName(b).length) + 4;
    };
    for (const county of inView.length > MOST_COUNTY_NAMES ? [] : inView) {
      if (!named.some((other) => overlap(county, other))) named.push(county);
    }
    const labels = named.length ? named.map((county) => [shortName(county), centre(county)]) : this.data.states.map(({ name, at }) => [name, at]);
    this.names.setAttribute("font-size", (named.length ? 11 : 13) * unit);
    this.names.replaceChildren(...labels.map(([name, [atX, atY]]) => shape("text", { x: atX, y: atY }, name)));
  }

  colour(colourOf) {
    this.paths.forEach((path, at) => (path.style.fill = colourOf(this.data.counties[at])));
  }

  mark(county) {
    for (const path of this.chosen) path.setAttribute("d", county?.path ?? "");
  }

  placeStorm(ms) {
    const { times, centres } = this.data.track;
    const after = times.findIndex((time) => time >= ms);
    const isKnown = after > 0 || times[0] === ms;
    this.eye.style.display = isKnown ? "" : "none";
    if (!isKnown) return;
    const before = Math.max(after - 1, 0);
    const part = (ms - times[before]) / (times[after] - times[before] || 1);
    ["cx", "cy"].forEach((name, axis) => {
      this.eye.setAttribute(name, centres[before][axis] + part * (centres[after][axis] - centres[before][axis]));
    });
  }
}
