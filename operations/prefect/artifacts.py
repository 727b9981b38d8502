"""What a run shows in the Prefect UI."""

from collections.abc import Mapping, Sequence

from prefect.artifacts import create_markdown_artifact

from galeline.report import wording
from galeline.report.briefing import Briefing, markdown_table
from galeline.report.wording import escape_markdown
from galeline.schemas.manifest import Manifest
from galeline.storage.files import digest


def create_run_artifacts(
    manifest: Manifest,
    briefing: Briefing | None,
    links: Mapping[str, str | None],
    *,
    is_latest: bool,
) -> None:
    """Without a briefing, the run was published before."""
    totals = manifest.outage_forecast
    cycle = f"{wording.printable(manifest.title)[:80]}, {wording.cycle_name(manifest, 'advisory', 'cycle')}"
    headline = (
        f"{wording.customers_out(wording.losing_power(totals))}. {cycle} of "
        f"{wording.local_time(manifest.issued, manifest.timezone)}, from {manifest.ensemble.description}."
    )
    watch_lines = (
        wording.watch_lines(manifest, manifest.timezone) if manifest.watched_utility else []
    )
    if watch_lines:
        headline = f"{watch_lines[0]} The whole storm: {headline}"
    if manifest.what_if:
        headline = f"What-if, and no forecast. {headline}"
    places = {
        "This run's report": "report_url",
        "The storm's latest": "latest_url",
        "All storms": "page_url",
    }
    lines = [
        *([f"**{escape_markdown(cycle)}**"] if manifest.what_if else []),
        " · ".join(f"[{words}]({links[name]})" for words, name in places.items())
        if links["report_url"]
        else f"Report: {escape_markdown(manifest.paths.report or 'none')}",
        *([escape_markdown(" ".join(watch_lines)), "The whole storm:"] if watch_lines else []),
        *map(escape_markdown, wording.timeline(manifest, manifest.timezone)),
        f"Run {manifest.run_id}{'' if briefing else ', published before'}"
        f"{'' if is_latest else ', not the latest'}. "
        f"Customers on the grid: {wording.format_count(totals['customers'])}.",
        *(f"- {escape_markdown(warning)}" for warning in manifest.warnings),
    ]
    # A key shows its newest artifact, so a cycle that comes late must not take the storm's keys.
    prefix = _label(manifest.storm) + (
        " what-if" if manifest.what_if else "" if is_latest else " earlier"
    )
    lead = "result" if manifest.what_if else "headline"
    pages = {lead: "\n\n".join(lines), **(briefing.pages if briefing else {})}
    for title, page in pages.items():
        # The run's page shows descriptions without a click.
        description = escape_markdown(headline if title == lead else f"{title}: {cycle}")
        create_markdown_artifact(page, f"{prefix} {title}".lower().replace(" ", "-"), description)


def create_rejection_artifact(reason: str, rows: Sequence[Mapping[str, object]]) -> None:
    cause = escape_markdown(reason)
    create_markdown_artifact(markdown_table(rows) or cause, "rejected", cause)


def _label(storm: str) -> str:
    """Prefect allows few characters in a key."""
    return storm if storm.isascii() and storm.isalnum() else digest(storm)[:8]
