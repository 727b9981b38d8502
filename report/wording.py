"""Figures in words, shared by the terminal, the Prefect UI and the report."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self
from zoneinfo import ZoneInfo

from galeline.schemas.manifest import Manifest, Publication, RunPlan, Subject
from galeline.schemas.totals import (
    HIGH,
    LOW,
    MEDIAN,
    CountQuantiles,
    Repairs,
    ReportedTotals,
    Totals,
    WatchTotals,
)

ENOUGH_WORKERS = "Enough workers in three storms out of four"


def format_count(count: float | None, *, signed: bool = False) -> str:
    """Three figures are more than the model knows."""
    if count is None:
        return "unknown"
    return format(float(f"{count:.3g}"), "+z,.0f" if signed else ",.0f")


def printable(text: str) -> str:
    """Text from a user's file, with nothing in it that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text)


def escape_markdown(text: str) -> str:
    """Likewise for Markdown: no tag, link, emphasis or table cell can start in it.

    Only what could start one is marked, since Prefect also shows an artifact as it is written.
    """
    # Renderers link a bare address even when it is escaped, unless something invisible breaks it.
    unlinked = re.sub(r"(?i)(https?(?=:)|www(?=\.)|@)", "\\1\u2060", printable(text))
    inline = r"[\\`*\[\]<>|~$]|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])"
    escaped = re.sub(inline, r"\\\g<0>", unlinked)
    # What would start a heading, a list or a rule at the start of a line.
    return re.sub(r"^ *(?=[-+=#]+( |$))|^ *\d+(?=[.)]( |$))", r"\g<0>\\", escaped)


def county_label(name: str, state: str) -> str:
    return printable(f"{name}, {state}" if state else name)


def storm_label(storm: str, name: str, year: int) -> str:
    return printable(f"{name} ({year})" if name else f"{storm} ({year})")


def ordinal(number: int) -> str:
    ending = {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number:,}{'th' if number % 100 in (11, 12, 13) else ending}"


def cycle_label(subject: Subject) -> str:
    return f"{printable(subject.title)[:80]} {subject.init:%Y-%m-%d %H:%M}Z"


def count_range(quantiles: CountQuantiles) -> str:
    low, high = quantiles[LOW], quantiles[HIGH]
    return format_count(None) if low is None else f"{format_count(low)} to {format_count(high)}"


@dataclass(frozen=True)
class Expected:
    """A mean and its 80% range, in words that say so when the mean lies outside the range.

    Counts that must add up are shown as means. Their outcomes are lopsided, so a rare one can pull the
    mean past an end of the range, which would otherwise look like a mistake.
    """

    mean: float | None
    low: float | None
    high: float | None
    form: Callable[[float], str] = format_count

    @classmethod
    def with_quantiles(cls, mean: float | None, quantiles: CountQuantiles) -> Self:
        return cls(mean, quantiles[LOW], quantiles[HIGH])

    @property
    def figure(self) -> str:
        return format_count(None) if self.mean is None else self.form(self.mean)

    @property
    def ends(self) -> str:
        """The range, as "12 to 40%", or as one figure if both of its ends read the same."""
        if self.low is None or self.high is None:
            return format_count(None)
        low, high = self.form(self.low), self.form(self.high)
        return high if low == high else f"{low.removesuffix('%')} to {high}"

    @property
    def side(self) -> str:
        """Where the mean lies, as it is written: "above" the range, "below" it, or "" within it."""
        if self.mean is None or self.low is None or self.high is None:
            return ""
        if self.mean > self.high and self.figure != self.form(self.high):
            return "above"
        return "below" if self.mean < self.low and self.figure != self.form(self.low) else ""

    @property
    def reason(self) -> str:
        """Why the mean lies outside the range, or "" if it does not."""
        outcomes = "bad" if self.side == "above" else "mild"
        return self.side and f"a few very {outcomes} outcomes pull the mean {self.side} this range"

    @property
    def band(self) -> str:
        """The range for a table, which has no room for the reason."""
        return f"{self.ends}, mean {self.side} it" if self.side else self.ends

    def phrase(self, noun: str = "") -> str:
        """Return, for example, "9,600 customers out (expected; 80% range 4,250 to 12,200)"."""
        if self.mean is None:
            return (
                self.figure if self.high is None else f"{self.ends} {noun}".strip() + " (80% range)"
            )
        facts = "; ".join(filter(None, ["expected", f"80% range {self.ends}", self.reason]))
        return " ".join(filter(None, [self.figure, noun, f"({facts})"]))


def losing_power(totals: Totals) -> Expected:
    return Expected.with_quantiles(totals["customers_out"], totals["customers_out_quantiles"])


def poles_and_spans(repairs: Repairs) -> dict[str, Expected]:
    return {
        "Broken poles": Expected.with_quantiles(repairs["poles"], repairs["poles_quantiles"]),
        "Spans down": Expected.with_quantiles(repairs["spans"], repairs["spans_quantiles"]),
    }


def customers_out(expected: Expected) -> str:
    is_known = expected.mean is not None
    return expected.phrase("customers out") if is_known else "An unknown number of customers out"


def median_beside_mean(totals: Totals) -> str:
    """Explain a median "most out at once" that passes the expected number who lose power at all."""
    at_once, mean = totals["simultaneous_peak_quantiles"][MEDIAN], totals["customers_out"]
    if not (at_once and mean and at_once > mean and format_count(at_once) != format_count(mean)):
        return ""
    median = format_count(totals["customers_out_quantiles"][MEDIAN])
    return f"The median number who lose power is {median}; milder outcomes pull the expected one below it."


def short_count(count: float) -> str:
    """Two figures: 1.8M, 640K."""
    rounded = float(f"{count:.2g}")
    size, letter = (1e6, "M") if rounded >= 1e6 else (1e3, "K") if rounded >= 1e3 else (1, "")
    return f"{rounded / size:g}{letter}"


def up_or_down(change: float) -> str:
    return f"{'▲ +' if change > 0 else '▼ -'}{format_count(abs(change))}" if change else "no change"


def causes(change: int | None, from_reports: int, forecast: str) -> str:
    """Of a change: the new forecast's part, and the reports'."""
    parts = {
        f"the {forecast}": 0 if change is None else change - from_reports,
        "reports": from_reports,
    }
    moved = {cause: count for cause, count in parts.items() if count}
    if change and len(moved) == 1:
        return f"all from {next(iter(moved))}"
    return ", ".join(f"{format_count(n, signed=True)} from {cause}" for cause, n in moved.items())


def cycle_name(run: RunPlan, advisory: str, otherwise: str) -> str:
    """ "advisory 12", or the other words for a run that has no number."""
    return (
        f"{advisory} {run.advisory.number}" if run.advisory and run.advisory.number else otherwise
    )


def compared_with(run: RunPlan, previous: RunPlan, otherwise: str = "the cycle before") -> str:
    if run.what_if:
        return "from the forecast"
    return f"since {cycle_name(previous, 'advisory', otherwise)}"


def count_warnings(run: Publication) -> str:
    return f"{len(run.warnings)} warning{'s' * (len(run.warnings) > 1)}"


def change_since(previous: Manifest, manifest: Manifest) -> str:
    before, now = (run.outage_forecast["customers_out"] for run in (previous, manifest))
    cycle = compared_with(manifest, previous, f"the cycle of {previous.init:%Y-%m-%d %H:%M} UTC")
    if before is None or now is None:
        return f"The change {cycle} is unknown."
    same_box = previous.settings["grid"] == manifest.settings["grid"]
    return (
        f"{format_count(now - before, signed=True)} customers {cycle}, which expected "
        f"{format_count(before)}{'' if same_box else ' on another grid'}."
    )


def count_counties(count: int) -> str:
    return f"{count:,} {'county' if count == 1 else 'counties'}"


def as_utc(time: datetime | str) -> datetime:
    """A time without a zone is in UTC, as in the stores."""
    moment = datetime.fromisoformat(time) if isinstance(time, str) else time
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def local_time(time: datetime | str, zone: str | None) -> str:
    """ "Wed 10 Oct 13:30 EDT". With no zone, in this machine's."""
    moment = datetime.fromtimestamp(as_utc(time).timestamp(), UTC)
    local = moment.astimezone(ZoneInfo(zone) if zone else None)
    return f"{local:%a} {local.day} {local:%b %H:%M %Z}"


def time_or_blank(time: str | None, zone: str | None) -> str:
    return local_time(time, zone) if time else ""


def ago(time: datetime | str, now: datetime) -> str:
    seconds = (now - as_utc(time)).total_seconds()
    for unit, length_s in (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60)):
        if abs(seconds) >= 2 * length_s:
            span = f"{abs(seconds) // length_s:.0f} {unit}"
            return f"{span} ago" if seconds > 0 else f"in {span}"
    return "just now"


def format_hours(hours: float) -> str:
    return f"{hours:.0f} h" if hours < 48 else f"{hours / 24:.{int(hours < 228)}f} days"


def watch_scope(watch: WatchTotals, *, are_areas: bool = False) -> str:
    """Whose customers a watch list's figures are of."""
    customers, counties = format_count(watch["customers"]), count_counties(watch["counties"])
    if are_areas:
        return f"{customers} customers in {watch['counties']:,} of your areas"
    return {
        "places": f"{customers} customers of every utility in {counties}",
        "estimate": f"{customers} customers in {counties}, shared among them by estimate",
        "own_table": f"{customers} customers in {counties}, by your own counts",
    }[watch["kind"]]


def headline(run: Manifest) -> str:
    """A sentence that can be sent as it is. A watched utility comes first."""
    storm = f"{printable(run.title)[:80]}, {cycle_name(run, 'advisory', 'forecast')}"
    whole = customers_out(losing_power(run.outage_forecast))
    if not (utility := run.watched_utility):
        return f"{storm}: {whole}."
    own = customers_out(losing_power(utility))
    return f"{printable(utility['name'])}: {own} in {storm}. The whole storm: {whole}."


def watch_lines(run: Manifest, zone: str | None) -> list[str]:
    if not (watch := run.outage_forecast.get("watch")):
        return []
    lines = [f"{printable(watch['name'])}: {customers_out(losing_power(watch))}."]
    lines.append(f"That is among {watch_scope(watch, are_areas=bool(run.paths.areas))}.")
    if run.watched_utility:
        lines += _reported(watch, zone, watch["reported_out_of_every_utility"])
    if watch["simultaneous_peak"]:
        lines += _peak_and_end(watch, zone) + _repair_lines(watch)
        lines += _worker_lines(watch, run.present, zone)
    return lines


def _repair_lines(totals: Totals) -> list[str]:
    counts = poles_and_spans(totals["repairs"]) if totals["repairs"] else {}
    return [f"{name}: {each.phrase()}." for name, each in counts.items()]


def _worker_lines(watch: WatchTotals, present: datetime, zone: str | None) -> list[str]:
    """Only a watch list has these, since nobody musters one workforce for a whole storm."""
    if not (repairs := watch["repairs"]):
        return []
    workers, due = repairs["workers_quantiles"], repairs["crews_due"]
    by = f", in place by {local_time(due, zone)}" if due and as_utc(due) > present else ""
    return [
        f"Workers that utilities have brought for such damage: {format_count(workers[MEDIAN])} "
        f"(median; 80% range {count_range(workers)}).",
        f"{ENOUGH_WORKERS}: {format_count(workers['0.75'])}{by}.",
    ]


def _reported(totals: ReportedTotals, zone: str | None, everyones: int | None = None) -> list[str]:
    if not (latest := totals["last_report_time"]):
        return []
    count = format_count(totals["reported_customers_out"] if everyones is None else everyones)
    places = count_counties(totals["reported_counties"] or 0)
    whose = "" if everyones is None else ", of every utility"
    return [f"Reported out{whose}: {count} in {places}, as of {local_time(latest, zone)}."]


def timeline(manifest: Manifest, zone: str | None) -> list[str]:
    """The whole storm's curve in a few sentences, and then any list of places."""
    totals = manifest.outage_forecast
    lines = _reported(totals, zone)
    if totals["simultaneous_peak"]:
        lines += _peak_and_end(totals, zone)
        lines.append(f"Expected customer-hours in all: {format_count(totals['customer_hours'])}.")
        lines += _repair_lines(totals)
    if "watch" in totals and not manifest.watched_utility:
        lines.append(" ".join(watch_lines(manifest, zone)))
    if manifest.past:
        lines.append(f"This includes the winds already felt, from {manifest.past}.")
    return lines


def _peak_and_end(totals: Totals, zone: str | None) -> list[str]:
    most = format_count(totals["simultaneous_peak_quantiles"][MEDIAN])
    band = count_range(totals["simultaneous_peak_quantiles"])
    top = time_or_blank(totals["simultaneous_peak_time_quantiles"][MEDIAN], zone)
    early, usual, late = (
        time_or_blank(totals["restoration_time_quantiles"][q], zone) for q in (LOW, MEDIAN, HIGH)
    )
    return [
        f"Most out at one moment: {most} (median; 80% range {band}), about {top}.",
        *filter(None, [median_beside_mean(totals)]),
        f"Nine tenths back: about {usual} (80% range {early} to {late}).",
    ]
