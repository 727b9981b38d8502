// Finding a county: the search box, and the table of them all.

const MOST_FOUND = 8;
const FIRST_ROWS = 50;

/** A cell is its text and what it sorts by. A time's text is only what leads up to it. */
function cellContent([text, order, isTime]) {
  return isTime ? [text, setTime(element("time"), 1000 * order)] : [text];
}

function plainWords(text) {
  const letters = text.normalize("NFKD").replace(/[\p{M}']/gu, "").toLowerCase();
  return (letters.match(/[\p{L}\p{N}]+/gu) ?? []).map((word) => (word === "saint" ? "st" : word));
}

/** Whole words come before the starts of words. Otherwise the worst hit stays first. */
function matches(counties, query) {
  const wanted = plainWords(query);
  const scored = counties.map((county) => {
    const words = plainWords(`${county.label} ${county.code}`);
    const isMatch = wanted.every((part) => words.some((word) => word.startsWith(part))) || words.join("").startsWith(wanted.join(""));
    return { county, isMatch, whole: wanted.filter((part) => words.includes(part)).length + (words[0] === wanted[0]) };
  });
  return scored.filter((each) => each.isMatch).sort((a, b) => b.whole - a.whole).map((each) => each.county);
}

function startSearch(counties, onChoose) {
  const [box, found] = [one("#search"), one("#found")];
  const choose = (county) => {
    box.value = "";
    box.focus({ preventScroll: true });
    found.replaceChildren();
    onChoose(county);
  };
  box.addEventListener("input", () => {
    if (!box.value.trim()) return found.replaceChildren();
    const buttons = matches(counties, box.value).slice(0, MOST_FOUND)
      .map((county) => element("button", { type: "button", onclick: () => choose(county) }, county.label));
    found.replaceChildren(...(buttons.length ? buttons : [element("p", {}, "No county of that name is in this forecast's area.")]));
  });
  box.parentElement.addEventListener("keydown", (event) => {
    const stops = [box, ...every("button", found)];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) stops[stops.indexOf(event.target) + step]?.focus();
    else if (event.key === "Enter" && event.target === box) stops[1]?.click();
    else if (event.key === "Escape") [box.focus(), found.replaceChildren()];
    if (step) event.preventDefault();
  });
}

function startTable({ counties, headers, tableColumns }) {
  const [table, more, onlyWatched] = [one("#counties"), one("#more-counties"), one("#only-watched")];
  let [ordered, most] = [counties, FIRST_ROWS];

  function draw() {
    const listed = ordered.filter((county) => county.watched || !onlyWatched?.checked);
    const row = (county) => {
      const link = element("a", { href: `#county=${encodeURIComponent(county.code)}` }, county.label);
      const others = county.cells.slice(1, tableColumns).map((cell) => element("td", {}, ...cellContent(cell)));
      return element("tr", {}, element("td", {}, link), ...others);
    };
    table.tBodies[0].replaceChildren(...listed.slice(0, most).map(row));
    more.hidden = listed.length <= most;
    more.textContent = `Show all ${listed.length.toLocaleString("en-US")}`;
  }

  function sortBy(header) {
    const key = (county) => county.cells[header.cellIndex][1];
    const isNumeric = counties.some((county) => typeof key(county) === "number");
    const was = header.getAttribute("aria-sort");
    const sign = (was ? was === "ascending" : isNumeric) ? -1 : 1;
    const compare = (a, b) => sign * (isNumeric ? key(a) - key(b) : key(a).localeCompare(key(b)));
    ordered = [...counties.filter((each) => key(each) !== "").sort(compare), ...counties.filter((each) => key(each) === "")];
    for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign < 0 ? "descending" : "ascending");
    draw();
  }

  for (const name of headers.slice(0, tableColumns)) {
    const header = element("th", { scope: "col" }, element("button", { type: "button", onclick: () => sortBy(header) }, name));
    table.tHead.rows[0].append(header);
  }
  more.addEventListener("click", () => {
    most = Infinity;
    draw();
  });
  onlyWatched?.addEventListener("change", draw);
  draw();
}
