// The map, the slider and the curve, kept in step. The address holds the view, so a reload keeps it.

async function unpacked(base64) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

class Explorer {
  constructor(data) {
    this.data = data;
    this.scopes = every(".overview").map((overview) => {
      const isWatched = overview.classList.contains("watch");
      const counties = data.counties.filter((county) => county.watched || !isWatched);
      return { label: overview.dataset.name, curve: curveOf(overview), counties };
    }).filter((scope) => scope.counties.length);
    this.districts = data.districts.map(({ label, curve, codes }) => (
      { label, curve: withTimes(curve), counties: data.counties.filter((county) => codes.includes(county.code)) }
    ));
    this.map = new CountyMap(one("#map"), data, {
      onChoose: (county) => this.change({ county }),
      onPoint: (county) => this.showReadout(county),
    });
    if (data.lines) LAYERS.lines = lineLayer(data.lines);
    if (data.lines) this.map.addLines(data.lines.paths, [UNKNOWN, ...LAYERS.lines.colours]);
    this.state = { scope: this.scopes[0], layer: this.usualLayer(), county: null, time: null };
    this.listen();
    this.goHome();
    this.readAddress();
  }

  get now() {
    return presentOf(one("main"));
  }

  get frame() {
    return nearest(this.data.times, this.state.time ?? this.now);
  }

  /** Until outages are well under way, a map of those out now would be nearly blank. */
  usualLayer() {
    const { curve } = this.scopes[0];
    const isUnderWay = curve && curve.median[nearest(curve.times, this.now)] > Math.max(...curve.median) / 4;
    return isUnderWay ? "out" : "peak";
  }

  goHome() {
    const { counties } = this.state.scope;
    const least = Math.min(0.1, Math.max(...counties.map((county) => county.peak)) / 3);
    this.map.frame(counties.filter((county) => county.watched || county.peak >= least), counties.length < 30 ? 2 : 1.2);
  }

  listen() {
    const on = (selector, kind, act) => one(selector).addEventListener(kind, act);
    one("#time").max = this.data.times.length - 1;
    on("#time", "input", ({ target }) => this.change({ time: this.data.times[target.value], layer: "out" }));
    on("#to-now", "click", () => this.change({ time: null }));
    on("#layers", "change", ({ target }) => {
      if (target.value === "lines") this.showLines();
      this.change({ layer: target.value });
    });
    on("#zoom-in", "click", () => this.map.move(0, 0, 1 / 1.6));
    on("#zoom-out", "click", () => this.map.move(0, 0, 1.6));
    on("#zoom-home", "click", () => this.showScope(this.state.scope, this.state.county));
    this.buttons = this.scopes.map((scope) => element("button", { type: "button", onclick: () => this.showScope(scope, null) }, scope.label));
    one("#scopes").append(...this.buttons);
    startSearch(this.data.counties, (county) => this.goTo(county));
    on("main", "click", (event) => {
      const hash = event.target.closest("a")?.hash ?? "";
      const [county, district] = [this.countyIn(hash), this.districtIn(hash)];
      if (!county && !district) return;
      event.preventDefault();
      if (county) this.goTo(county);
      else this.showScope(district, null);
      one("#search").focus({ preventScroll: true });
      one("#place").scrollIntoView({ block: "center" });
    });
    addEventListener("hashchange", () => this.readAddress());
  }

  showScope(scope, county) {
    this.state.scope = scope;
    this.goHome();
    this.change({ county });
  }

  showLines() {
    this.map.frame([this.data.lines], 1.3, 1);
  }

  goTo(county) {
    this.map.frame([county], 5);
    this.change({ county });
  }

  countyIn(hash) {
    const code = new URLSearchParams(hash.slice(1)).get("county");
    return this.data.counties.find((county) => county.code === code);
  }

  districtIn(hash) {
    const name = new URLSearchParams(hash.slice(1)).get("district");
    return this.districts.find((district) => district.label === name);
  }

  readAddress() {
    const given = new URLSearchParams(location.hash.slice(1));
    const county = this.countyIn(location.hash);
    const scope = this.districtIn(location.hash) ?? this.scopes.find((each) => each.label === given.get("of"));
    if (scope) Object.assign(this.state, { scope });
    if (scope) this.goHome();
    if (county) this.map.frame([county], 5);
    if (county) this.state.county = county;
    if (Object.hasOwn(LAYERS, given.get("layer"))) this.state.layer = given.get("layer");
    if (this.state.layer === "lines" && !county) this.showLines();
    this.state.time = Date.parse(given.get("time")) || this.state.time;
    this.draw();
  }

  change(changes) {
    const { scope, county, layer, time } = Object.assign(this.state, changes);
    const kept = {
      of: this.scopes.indexOf(scope) > 0 && scope.label,
      district: this.districts.includes(scope) && scope.label,
      county: county?.code,
      layer: layer !== this.usualLayer() && layer,
      time: time && new Date(time).toISOString(),
    };
    this.draw();
    clearTimeout(this.saving); // Browsers limit how often an address may be rewritten.
    const hash = new URLSearchParams(Object.entries(kept).filter(([, value]) => value));
    this.saving = setTimeout(() => history.replaceState(null, "", `#${hash}`), 200);
  }

  draw() {
    const { frame, data, map } = this;
    const [layer, ms] = [LAYERS[this.state.layer], data.times[frame]];
    one(`#layers [value=${this.state.layer}]`).checked = true;
    one("#time").value = frame;
    one("#time").setAttribute("aria-valuetext", localTime(ms));
    one("#time-shown").textContent = localTime(ms);
    map.svg.classList.toggle("with-lines", this.state.layer === "lines");
    map.show();
    map.colour((county) => colourIn(layer, layer.value(county, frame)));
    map.mark(this.state.county);
    map.placeStorm(ms);
    one("#legend").replaceChildren(...legendOf(layer, data.counties.some((county) => layer.value(county, frame) === null)));
    this.drawPanel(ms);
  }

  drawPanel(ms) {
    const { county, scope } = this.state;
    const { times, headers } = this.data;
    const curve = county ? county.customers !== null && { ...county, times } : scope.curve;
    const reports = county?.reports ?? [];
    this.buttons.forEach((button, at) => button.setAttribute("aria-pressed", !county && this.scopes[at] === scope));
    if (one("#place").textContent !== (county ?? scope).label) one("#place").textContent = (county ?? scope).label;
    Object.assign(one("#why"), { hidden: !county, textContent: county?.why ?? "" });
    one("#dots-key").hidden = !reports.length;
    one("#curve").hidden = one("#curve + .key").hidden = !curve;
    if (curve) {
      const { median, band } = outAt(curve, ms);
      one("#place-now").replaceChildren(element("strong", {}, `${median} out`), `${county?.ours ? ", of every utility," : ""} at ${localTime(ms)} (median${band && `; ${band}`})`);
      drawCurve(one("#curve"), curve, { now: this.now, cursor: ms, reports, heightRem: county ? 14 : 20 });
    } else {
      one("#place-now").textContent = "The number of customers here is unknown, so there is no curve.";
    }
    const facts = (county?.cells ?? []).map((cell, at) => [headers[at], cellContent(cell)]).slice(1).filter(([name, content]) => content.some(Boolean) && name !== "Reported now");
    if (county?.ours) facts.unshift(["Our customers", [formatCount(county.ours)]]);
    if (county?.customers) facts.unshift([county.ours ? "Customers of every utility" : "Customers", [formatCount(county.customers)]]);
    if (reports.length) facts.push(["Latest report", [`${reports.at(-1)[1].toLocaleString("en-US")} out at ${localTime(reports.at(-1)[0])}`]]);
    one("#facts").replaceChildren(...facts.flatMap(([name, content]) => [element("dt", {}, name), element("dd", {}, ...content)]));
  }

  showReadout(county) {
    const layer = LAYERS[this.state.layer];
    const value = county && layer.value(county, this.frame);
    const words = value === null ? "unknown" : layer === LAYERS.restoration && !value ? "unlikely to lose a tenth" : layer.words(value);
    one("#readout").hidden = !county;
    one("#readout").textContent = county ? (layer === LAYERS.lines ? county.label : `${county.label}: ${words}`) : "";
  }
}
