"""Figures in words, shared by the terminal, the Prefect UI and the report."""

import re
from datetime import datetime

from galeline.schemas.manifest import Manifest, Subject


def format_count(count: float | None, *, signed: bool = False) -> str:
    """Three figures are more than the model knows."""
    if count is None:
        return "unknown"
    return format(float(f"{count:.3g}"), "+z,.0f" if signed else ",.0f")


def printable(text: str) -> str:
    """Text from a user's file, with nothing in it that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text)


def escape_markdown(text: str) -> str:
    """Likewise for Markdown: no tag, link, emphasis or table cell can start in it."""
    # Renderers link a bare address even when it is escaped, unless something invisible breaks it.
    unlinked = re.sub(r"(?i)(https?(?=:)|www(?=\.)|@)", "\\1\u2060", printable(text))
    return re.sub(r"[!-'*+/:-@\[-`{-~]", lambda mark: f"&#{ord(mark[0])};", unlinked)


def county_label(name: str, state: str) -> str:
    return printable(f"{name}, {state}" if state else name)


def cycle_label(subject: Subject) -> str:
    return f"{printable(subject.title)[:80]} {subject.init:%Y-%m-%d %H:%M}Z"


def customers_out(count: int | None) -> str:
    return f"{'An unknown number of' if count is None else format_count(count)} customers out"


def outage_range(manifest: Manifest) -> str:
    quantiles = manifest.outage_forecast["customers_out_quantiles"]
    low, high = quantiles["0.1"], quantiles["0.9"]
    return format_count(None) if low is None else f"{format_count(low)} to {format_count(high)}"


def change_since(previous: Manifest, manifest: Manifest) -> str:
    before, now = (run.outage_forecast["customers_out"] for run in (previous, manifest))
    if before is None or now is None:
        return f"The change since the cycle of {previous.init:%Y-%m-%d %H:%M} UTC is unknown."
    same_area = previous.outage_forecast["customers"] == manifest.outage_forecast["customers"]
    return (
        f"{format_count(now - before, signed=True)} customers since the cycle of "
        f"{previous.init:%Y-%m-%d %H:%M} UTC, which expected {format_count(before)}"
        f"{'' if same_area else ' over other counties'}."
    )


def count_counties(count: int) -> str:
    return f"{count:,} {'county' if count == 1 else 'counties'}"


def day_and_hour(stamp: str) -> str:
    return f"{datetime.fromisoformat(stamp):%d %b %H:%M}"


def format_hours(hours: float) -> str:
    return f"{hours:.0f} h" if hours < 48 else f"{hours / 24:.{int(hours < 228)}f} days"


def timeline(manifest: Manifest) -> list[str]:
    """The curve in a few sentences."""
    totals, lines = manifest.outage_forecast, []
    if latest := totals.get("reported_time"):
        count = format_count(totals["reported_customers_out"])
        places = count_counties(totals["reported_counties"])
        lines.append(f"Reported out: {count} in {places}, as of {day_and_hour(latest)} UTC.")
    if most := totals.get("simultaneous_peak"):
        low, high = (format_count(totals["simultaneous_peak_quantiles"][q]) for q in ("0.1", "0.9"))
        top = day_and_hour(totals["simultaneous_peak_time_quantiles"]["0.5"])
        early, usual, late = (
            day_and_hour(totals["restoration_time_quantiles"][q]) for q in ("0.1", "0.5", "0.9")
        )
        lines += [
            f"Most out at one moment: {format_count(most)} (80% range {low} to {high}), about {top} UTC.",
            f"Nine tenths back: about {usual} UTC (80% range {early} to {late}).",
            f"Customer-hours in all: {format_count(totals['customer_hours'])}.",
        ]
    if manifest.past:
        lines.append(f"This includes the winds already felt, from {manifest.past}.")
    return lines
