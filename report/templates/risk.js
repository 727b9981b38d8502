// The map of yearly risk.

function riskLayer(name) {
  const value = (county) => county[name];
  if (name.includes("poles")) return { ...LAYERS.poles, title: "Broken poles in an average year", levels: [1, 3, 10, 30, 100, 300, 1000], value };
  const isUsual = name.startsWith("yearly");
  return {
    title: `Hours without power for one customer, in ${isUsual ? "an average year" : "such a year"}`,
    levels: isUsual ? [0.2, 0.5, 1, 2, 5, 10, 20] : [1, 3, 10, 24, 72, 168, 336],
    colours: HEAT,
    words: (hours) => `${Number(hours.toPrecision(3))} h`,
    value,
  };
}

function startRisk() {
  document.documentElement.classList.add("has-script");
  if (!one("#explorer")) return;
  const data = JSON.parse(one("#explorer").dataset.map);
  const layer = () => riskLayer(one("#layers :checked").value);
  const map = new CountyMap(one("#map"), data, { onChoose: choose, onPoint: point });

  function choose(county) {
    map.mark(county);
    one("#place").textContent = county.label;
    const row = (header, at) => element("tr", {}, ...[header, ...county.cells.map((own) => own[at])].map((text) => element("td", {}, text)));
    one("#figures tbody").replaceChildren(...data.headers.map(row));
  }

  function point(county) {
    const value = county && layer().value(county);
    one("#readout").hidden = !county;
    one("#readout").textContent = county ? `${county.label}: ${value === null ? "unknown" : layer().words(value)}` : "";
  }

  function draw() {
    map.show();
    map.colour((county) => colourIn(layer(), layer().value(county)));
    one("#legend").replaceChildren(...legendOf(layer(), data.counties.some((county) => layer().value(county) === null)));
  }

  const watched = data.counties.filter((county) => county.watched);
  map.frame(watched.length ? watched : data.counties, watched.length ? 2 : 1.02);
  startSearch(data.counties, (county) => [map.frame([county], 8), choose(county)]);
  one("#layers").addEventListener("change", draw);
  one("#zoom-in").addEventListener("click", () => map.move(0, 0, 1 / 1.6));
  one("#zoom-out").addEventListener("click", () => map.move(0, 0, 1.6));
  addEventListener("resize", draw);
  choose(watched[0] ?? data.counties[0]);
  draw();
}

startRisk();
