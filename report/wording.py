"""Figures in words, shared by the terminal, the Prefect UI and the report."""

import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from galeline.schemas.manifest import Manifest, Publication, RunPlan, Subject
from galeline.schemas.totals import HIGH, LOW, MEDIAN, ReportedTotals, Totals, WatchTotals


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


def customers_out(count: int | None) -> str:
    return f"{'An unknown number of' if count is None else format_count(count)} customers out"


def count_range(quantiles: dict[str, int | None]) -> str:
    low, high = quantiles["0.1"], quantiles["0.9"]
    return format_count(None) if low is None else f"{format_count(low)} to {format_count(high)}"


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
        "own_table": f"{customers} customers in {counties}, from your own table",
    }[watch["kind"]]


def _count_and_range(totals: Totals) -> str:
    band = count_range(totals["customers_out_quantiles"])
    return f"{customers_out(totals['customers_out'])} (80% range {band})"


def headline(run: Manifest) -> str:
    """A sentence that can be sent as it is. A watched utility comes first."""
    storm = f"{printable(run.title)[:80]}, {cycle_name(run, 'advisory', 'forecast')}"
    whole = _count_and_range(run.outage_forecast)
    if not (utility := run.watched_utility):
        return f"{storm}: {whole}."
    return f"{printable(utility['name'])}: {_count_and_range(utility)} in {storm}. The whole storm: {whole}."


def watch_lines(run: Manifest, zone: str | None) -> list[str]:
    if not (watch := run.outage_forecast.get("watch")):
        return []
    lines = [f"{printable(watch['name'])}: {_count_and_range(watch)}."]
    lines.append(f"That is among {watch_scope(watch, are_areas=bool(run.paths.areas))}.")
    if run.watched_utility:
        lines += _reported(watch, zone, watch["reported_out_of_every_utility"])
    if watch["simultaneous_peak"]:
        lines += _peak_and_end(watch, zone) + repair_lines(watch, run.present, zone)
    return lines


def repair_lines(totals: Totals, present: datetime, zone: str | None) -> list[str]:
    """Counts are medians, since a few very bad outcomes would pull a mean far above them."""
    if not (repairs := totals["repairs"]):
        return []
    poles, spans, workers = (
        f"{format_count(each['0.5'])} (80% range {count_range(each)})"
        for each in (
            repairs["poles_quantiles"],
            repairs["spans_quantiles"],
            repairs["workers_quantiles"],
        )
    )
    due = repairs["crews_due"]
    by = f", in place by {local_time(due, zone)}" if due and as_utc(due) > present else ""
    return [
        f"Broken poles: {poles}. Spans down: {spans}.",
        f"Workers that utilities have brought for such damage: {workers}.",
        f"Enough three times in four: {format_count(repairs['workers_quantiles']['0.75'])} workers{by}.",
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
        lines.append(f"Customer-hours in all: {format_count(totals['customer_hours'])}.")
        lines += repair_lines(totals, manifest.present, zone)
    if "watch" in totals and not manifest.watched_utility:
        lines.append(" ".join(watch_lines(manifest, zone)))
    if manifest.past:
        lines.append(f"This includes the winds already felt, from {manifest.past}.")
    return lines


def _peak_and_end(totals: Totals, zone: str | None) -> list[str]:
    most = format_count(totals["simultaneous_peak"])
    band = count_range(totals["simultaneous_peak_quantiles"])
    top = time_or_blank(totals["simultaneous_peak_time_quantiles"][MEDIAN], zone)
    early, usual, late = (
        time_or_blank(totals["restoration_time_quantiles"][q], zone) for q in (LOW, MEDIAN, HIGH)
    )
    return [
        f"Most out at one moment: {most} (80% range {band}), about {top}.",
        f"Nine tenths back: about {usual} (80% range {early} to {late}).",
    ]
