"""What a run shows in the Prefect UI. Tables are written as Markdown, with each cell escaped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
from prefect.artifacts import create_image_artifact, create_markdown_artifact

from galeline.report import tables, wording
from galeline.report.content import Content
from galeline.report.page import Picture
from galeline.report.wording import escape_markdown
from galeline.schemas.manifest import Manifest
from galeline.storage.files import digest

ROWS_SHOWN = 15


@dataclass(frozen=True)
class Briefing:
    """Made with the report, and shown once the run is published."""

    pages: dict[str, str]
    """Markdown, by title."""
    picture: Picture | None


def brief(
    content: Content, pictures: dict[str, list[Picture]], set_aside: pd.DataFrame | None
) -> Briefing:
    pages = {}
    if not content.counties.empty:
        pages["Worst counties"] = _table(tables.county_rows(content.counties.head(ROWS_SHOWN)))
    if content.previous and content.changes is not None:
        change = wording.change_since(content.previous, content.manifest)
        pages["Change since the last cycle"] = (
            f"{change}\n\n{_table(tables.change_rows(content.changes))}"
        )
    if content.fits is not None:
        origin = "SIMULATED reports" if content.manifest.simulated_outages else "Reports"
        newest = tables.fit_rows(content.fits)[::-1]
        pages["Outage fits"] = f"{origin}: {tables.fit_statuses(content.fits)}.\n\n{_table(newest)}"
    if content.member_laws is not None and (content.member_laws["status"] == "ok").any():
        pages["Damage and loss fits"] = _table(tables.law_rows(content.member_laws))
    if set_aside is not None and not set_aside.empty:
        examples = set_aside.groupby("reason").head(3)
        pages["Outage rows set aside"] = (
            f"{len(set_aside):,} in all; examples:\n\n{markdown_table(examples.to_dict('records'))}"
        )
    return Briefing(pages, next(iter(pictures["outages"]), None))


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
        f"Report: {escape_markdown(manifest.outputs.get('report', 'none'))}",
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


def show_refusal(reason: str, rows: Sequence[Mapping[str, object]]) -> None:
    cause = escape_markdown(reason)
    create_markdown_artifact(markdown_table(rows) or cause, "rejected", cause)


def _key(storm: str, title: str) -> str:
    """Prefect lists the artifacts of one key as a history, and allows few characters in it."""
    label = storm if storm.isascii() and storm.isalnum() else digest(storm)[:8]
    return f"{label} {title}".lower().replace(" ", "-")


def _table(rows: tables.Rows) -> str:
    return markdown_table([{header: cell.text for header, cell in row.items()} for row in rows])


def markdown_table(rows: Sequence[Mapping[str, object]]) -> str:
    if not rows:
        return ""
    cells: list[Sequence[object]] = [
        list(rows[0]),
        *(list(row.values()) for row in rows[:ROWS_SHOWN]),
    ]
    lines = [f"| {' | '.join(escape_markdown(str(cell)[:300]) for cell in row)} |" for row in cells]
    lines.insert(1, "|" + "---|" * len(rows[0]))
    more = f"\n\nAnd {len(rows) - ROWS_SHOWN:,} more." if len(rows) > ROWS_SHOWN else ""
    return "\n".join(lines) + more
