// The figures at the top. "Out now" moves along its curve as the hours pass.

function curveOf(overview) {
  return withTimes(JSON.parse(overview.dataset.curve));
}

function withTimes(curve) {
  return curve && { ...curve, times: curve.median.map((_, hour) => curve.start + hour * HOUR_MS) };
}

function showOutNow() {
  for (const tile of every(".out-now")) {
    const now = presentOf(tile);
    const { median, band } = outAt(curveOf(tile.closest(".overview")), now);
    one(".figure", tile).textContent = median;
    one(".band", tile).textContent = band;
    setTime(one(".at time", tile), now);
  }
}
