"""What a run shows in the Prefect UI."""

from collections.abc import Mapping, Sequence

from prefect.artifacts import create_image_artifact, create_markdown_artifact

from galeline.report import wording
from galeline.report.briefing import Briefing, markdown_table
from galeline.report.wording import escape_markdown
from galeline.schemas.manifest import Manifest
from galeline.storage.files import digest


def create_run_artifacts(manifest: Manifest, briefing: Briefing | None) -> None:
    """Without a briefing, the run was published before."""
    totals = manifest.outage_forecast
    headline = (
        f"**{wording.customers_out(totals['customers_out'])} at the peak** (80% range "
        f"{wording.outage_range(manifest)}), from {escape_markdown(manifest.ensemble.description)}."
    )
    lines = [
        f"{escape_markdown(wording.cycle_label(manifest))}: run {manifest.run_id}"
        f"{'' if briefing else ', published before'}. "
        f"Customers on the grid: {wording.format_count(totals['customers'])}.",
        *wording.timeline(manifest),
        f"Report: {escape_markdown(manifest.paths.report or 'none')}",
        *(f"- {escape_markdown(warning)}" for warning in manifest.warnings),
    ]
    # The run's page shows descriptions without a click.
    create_markdown_artifact("\n\n".join(lines), _key(manifest.storm, "headline"), headline)
    for title, page in briefing.pages.items() if briefing else ():
        create_markdown_artifact(page, _key(manifest.storm, title), title)
    if briefing and briefing.picture:
        create_image_artifact(
            briefing.picture.url, _key(manifest.storm, "map"), briefing.picture.title
        )


def create_rejection_artifact(reason: str, rows: Sequence[Mapping[str, object]]) -> None:
    cause = escape_markdown(reason)
    create_markdown_artifact(markdown_table(rows) or cause, "rejected", cause)


def _key(storm: str, title: str) -> str:
    """Prefect lists the artifacts of one key as a history, and allows few characters in it."""
    label = storm if storm.isascii() and storm.isalnum() else digest(storm)[:8]
    return f"{label} {title}".lower().replace(" ", "-")
