// The report.

/** The way to the store's root, or null for a copy that has left it. */
function storeRoot() {
  const { folder } = one("main").dataset;
  const runId = one("meta[name=run_id]").content;
  const path = location.pathname.split("/").reverse();
  if (path[0] === "latest.html" && path[1] === folder) return "../";
  if (path[1] === runId && path[2] === "what-if" && path[4] === folder) return "../../../../";
  return path[0] === "report.html" && path[1] === runId && path[3] === folder ? "../../../" : null;
}

/** The storm's own address loads each new run. A run's address only says that there is one. */
function followTheStorm(root) {
  const { folder } = one("main").dataset;
  Object.assign(one("#all-storms"), { href: `${root}index.html`, hidden: false });
  one("#superseded a").href = `${root}${folder}/latest.html`;
  follow(`${root}index.html`, (page) => {
    const latest = every("[data-run]", page).find((row) => row.dataset.folder === folder)?.dataset.run;
    const isSuperseded = Boolean(latest) && latest !== one("meta[name=run_id]").content;
    if (isSuperseded && root === "../") location.reload();
    else one("#superseded").hidden = !isSuperseded;
  });
}

/** The files lie beside the run's own report, and only `galeline serve` makes the GeoJSON. */
async function offerDownloads(root) {
  const section = one("#downloads");
  section.hidden = !root;
  if (!root) return;
  if (one("#risk")) Object.assign(one("#risk"), { href: root + one("#risk").dataset.path, hidden: false });
  for (const link of every("a", section)) link.href = root + section.dataset.runFolder + link.getAttribute("href");
  if (location.protocol === "file:") return;
  const answer = await fetch(location.pathname, { method: "HEAD" }).catch(() => null);
  one("#geojson").hidden = !answer?.headers.has("X-Galeline");
}

async function startReport() {
  let explorer;
  const draw = () => {
    showTimes();
    showOutNow();
    explorer?.draw();
  };
  startClock(draw);
  matchMedia("print").addEventListener("change", draw);
  one("#print").addEventListener("click", () => print());
  one("#print-plan").hidden = !one("#plan");
  one("#print-plan").addEventListener("click", () => {
    document.body.classList.add("only-the-plan");
    print();
  });
  addEventListener("afterprint", () => document.body.classList.remove("only-the-plan"));
  if (storeRoot() && !one("#what-if")) followTheStorm(storeRoot());
  offerDownloads(storeRoot());
  if (!one("#explorer")) return;
  const data = await unpacked(one("#explorer").dataset.packed);
  explorer = new Explorer(data);
  startTable(data);
}

startReport();
