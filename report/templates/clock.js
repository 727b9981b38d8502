"use strict";
// Times in the reader's zone, ages, and whatever shows only between two times.

const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;
const DAY_MS = 24 * HOUR_MS;
const COAST_ZONES = ["America/New_York", "America/Chicago", "America/Puerto_Rico", "UTC"];

const one = (selector, root = document) => root.querySelector(selector);
const every = (selector, root = document) => [...root.querySelectorAll(selector)];

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

let zoneFormat;

function useZone(timeZone) {
  const day = { weekday: "short", day: "numeric", month: "short" };
  const hour = { hour: "2-digit", minute: "2-digit", hourCycle: "h23", timeZoneName: "short" };
  zoneFormat = new Intl.DateTimeFormat("en-US", { timeZone, ...day, ...hour });
}

function timeParts(ms) {
  return Object.fromEntries(zoneFormat.formatToParts(ms).map((part) => [part.type, part.value]));
}

function dayOf(ms) {
  const { day, month } = timeParts(ms);
  return `${day} ${month}`;
}

function localTime(ms) {
  const { weekday, day, month, hour, minute, timeZoneName } = timeParts(ms);
  return `${weekday} ${day} ${month} ${hour}:${minute} ${timeZoneName}`;
}

function setTime(time, ms) {
  time.dateTime = new Date(ms).toISOString();
  time.textContent = localTime(ms);
  return time;
}

function ago(ms) {
  const age = Date.now() - ms;
  const units = [["years", 365.25 * DAY_MS], ["days", DAY_MS], ["h", HOUR_MS], ["min", MINUTE_MS]];
  const unit = units.find(([, length]) => Math.abs(age) >= 2 * length);
  if (!unit) return "just now";
  const span = `${Math.floor(Math.abs(age) / unit[1])} ${unit[0]}`;
  return age > 0 ? `${span} ago` : `in ${span}`;
}

/** A replay stands still at the newest thing that it knows. */
function presentOf(node) {
  const replay = node.closest("[data-present]");
  return replay ? Date.parse(replay.dataset.present) : Date.now();
}

function showTimes() {
  for (const time of every("time[datetime]")) {
    const ms = Date.parse(time.dateTime);
    time.textContent = time.closest(".days") ? dayOf(ms) : localTime(ms);
  }
  for (const age of every("[data-age]")) age.textContent = ago(Date.parse(age.dataset.age));
  for (const timed of every("[data-from], [data-until]")) {
    const { from, until } = timed.dataset;
    timed.hidden = Date.now() < Date.parse(from) || Date.now() >= Date.parse(until);
  }
}

/** A browser may refuse storage to a file. The choice then lasts as long as the page. */
function remembered(zone) {
  try {
    if (zone) localStorage.setItem("galeline-zone", zone);
    return localStorage.getItem("galeline-zone");
  } catch {
    return null;
  }
}

function isZone(timeZone) {
  try {
    return Boolean(timeZone && new Intl.DateTimeFormat("en-US", { timeZone }));
  } catch {
    return false;
  }
}

/** The reader's last choice comes first, then the store's zone, then the browser's. */
function offerZones() {
  const own = new Intl.DateTimeFormat().resolvedOptions().timeZone;
  const wanted = [remembered(), document.documentElement.dataset.zone, own, ...COAST_ZONES];
  const zones = [...new Set(wanted.filter(isZone))];
  const name = (zone) => zone.split("/").pop().replaceAll("_", " ");
  one("#zone").replaceChildren(...zones.map((zone) => new Option(name(zone), zone)));
  useZone(zones[0]);
}

/** Calls `draw` now, and whenever the time, the zone or the room for it changes. */
function startClock(draw) {
  document.documentElement.classList.add("has-script");
  offerZones();
  one("#zone").addEventListener("change", ({ target }) => {
    remembered(target.value);
    useZone(target.value);
    draw();
  });
  addEventListener("resize", draw);
  setInterval(draw, MINUTE_MS / 2);
  draw();
}
