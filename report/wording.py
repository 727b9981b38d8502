"""Figures in words, shared by the terminal, the Prefect UI and the report."""

import re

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
