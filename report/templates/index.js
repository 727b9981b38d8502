// The situation page.

function drawStorms() {
  showTimes();
  showOutNow();
  for (const storm of every(".storm")) {
    const overviews = every(".overview", storm);
    const overview = overviews.find((each) => curveOf(each)?.high.some(Boolean));
    if (!overview) continue;
    one(".curve", storm).hidden = false;
    one(".curve .muted", storm).textContent = overviews.length > 1 ? overview.dataset.name : "";
    drawCurve(one(".chart", storm), curveOf(overview), { now: presentOf(storm), heightRem: 5 + 3 * overviews.length });
  }
}

function startSituationPage() {
  let written = one("main").outerHTML;
  startClock(drawStorms);
  follow(location.protocol === "file:" ? location.pathname : location.href, (page) => {
    one("#refreshed").hidden = false;
    setTime(one("#refreshed time"), Date.now());
    const isAnotherRelease = one("script", page).textContent !== one("script").textContent;
    if (isAnotherRelease) return location.reload();
    if (one("main", page).outerHTML === written) return;
    written = one("main", page).outerHTML;
    const focused = document.activeElement.getAttribute("href");
    one("main").replaceWith(one("main", page));
    if (page.documentElement.dataset.zone !== document.documentElement.dataset.zone) {
      document.documentElement.dataset.zone = page.documentElement.dataset.zone;
      offerZones();
    }
    drawStorms();
    every("main a").find((link) => link.getAttribute("href") === focused)?.focus({ preventScroll: true });
  });
}

if (isToHandOver()) handOver();
else startSituationPage();
