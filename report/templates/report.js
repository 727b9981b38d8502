for (const header of document.querySelectorAll("th")) {
  header.addEventListener("click", () => {
    const body = header.closest("table").tBodies[0];
    const cellOf = (row) => row.cells[header.cellIndex];
    const rows = [...body.rows];
    const numeric = rows.some((row) => "number" in cellOf(row).dataset);
    const was = header.getAttribute("aria-sort");
    const descending = was ? was === "ascending" : numeric;
    const compare = (a, b) =>
      numeric ? a.dataset.number - b.dataset.number : a.textContent.localeCompare(b.textContent);
    const filled = rows.filter((row) => cellOf(row).textContent);
    const blank = rows.filter((row) => !cellOf(row).textContent);
    filled.sort((a, b) => (descending ? -1 : 1) * compare(cellOf(a), cellOf(b)));
    body.append(...filled, ...blank);
    for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", descending ? "descending" : "ascending");
  });
}
