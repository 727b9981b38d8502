// Reading the situation page again and again, and saying so when that fails.

const FOLLOW_EVERY_MS = 5_000;
const ANSWER_WITHIN_MS = 10_000;
const FAILURES_FORGIVEN = 1;

/** A page in a folder may not fetch another, but it may open one that hands itself over. */
function framed(address) {
  const frame = element("iframe", { hidden: true, src: `${address}?hand-over=${Date.now()}` });
  const listening = new AbortController();
  return new Promise((resolve, reject) => {
    const take = ({ source, data }) => source === frame.contentWindow && resolve(data);
    addEventListener("message", take, { signal: listening.signal });
    setTimeout(reject, ANSWER_WITHIN_MS);
    document.body.append(frame);
  }).finally(() => {
    listening.abort();
    frame.remove();
  });
}

const isToHandOver = () => location.protocol === "file:" && location.search.startsWith("?hand-over");
const handOver = () => parent.postMessage(document.documentElement.outerHTML, "*");

async function fetched(address) {
  const answer = await fetch(address, { cache: "no-cache", signal: AbortSignal.timeout(ANSWER_WITHIN_MS) });
  return answer.ok ? answer.text() : "";
}

async function follow(address, onPage) {
  let [reached, failures] = [Date.now(), 0];
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, FOLLOW_EVERY_MS));
    const text = await (location.protocol === "file:" ? framed : fetched)(address).catch(() => "");
    const page = new DOMParser().parseFromString(text, "text/html");
    const isWhole = Boolean(one("main .written", page));
    [reached, failures] = isWhole ? [Date.now(), 0] : [reached, failures + 1];
    setTime(one("#cut-off time"), reached);
    one("#cut-off").hidden = failures <= FAILURES_FORGIVEN;
    if (isWhole) onPage(page);
  }
}
