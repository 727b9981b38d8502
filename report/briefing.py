"""A run's results as Markdown, for the Prefect UI. Each cell of a table is escaped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from galeline.report import tables, wording
from galeline.report.content import ROWS_SHOWN, Content
from galeline.report.page import Picture
from galeline.report.wording import escape_markdown


@dataclass(frozen=True)
class Briefing:
    """Made with the report, and shown once the run is published."""

    pages: dict[str, str]
    """Markdown, by title."""


def build_briefing(
    content: Content, pictures: dict[str, list[Picture]], set_aside: pd.DataFrame | None
) -> Briefing:
    pages = {}
    if content.comparison:
        pages["Beside the forecast"] = "\n\n".join(
            markdown_table([{f"Of {name}": row, "Forecast": a, "What-if": b} for row, a, b in rows])
            for name, rows in content.comparison.items()
        )
    if plan := content.plan:
        pages["Plan"] = _table(plan)
    if not content.counties.empty:
        pages["Worst counties"] = _table(content.worst_rows(content.whole))
    if not content.watched.empty:
        pages["Watch list"] = _table(content.worst_rows(content.watched))
    if content.districts:
        pages["Districts"] = _table(
            tables.district_rows(content.districts, content.manifest.timezone)
        )
    if not content.utilities.empty:
        pages["Utilities"] = _table(tables.utility_rows(content.utilities, ROWS_SHOWN))
    if content.lines:
        tables_of_lines = [
            f"{title}:\n\n{_table(rows)}" for title, rows in content.lines.tables.items()
        ]
        pages["Our lines"] = "\n\n".join(
            [*map(escape_markdown, content.lines.sentences), *tables_of_lines]
        )
    for picture in pictures["outages"]:
        # An image artifact would print its whole address, which here is the picture, below it.
        pages["Map"] = f"![{picture.title}]({picture.url})"
    if content.previous and content.changes is not None and not content.comparison:
        change = wording.change_since(content.previous, content.manifest)
        pages["Change since the last cycle"] = (
            f"{change}\n\n{_table(tables.change_rows(content.changes.head(ROWS_SHOWN)))}"
        )
    if content.fits is not None:
        origin = "SIMULATED reports" if content.manifest.simulated_outages else "Reports"
        newest = tables.fit_rows(content.fits, content.manifest.timezone)[::-1]
        pages["Outage fits"] = f"{origin}: {tables.fit_statuses(content.fits)}.\n\n{_table(newest)}"
    if content.member_laws is not None and (content.member_laws["status"] == "ok").any():
        pages["Damage and loss fits"] = _table(tables.law_rows(content.member_laws))
    if set_aside is not None and not set_aside.empty:
        examples = set_aside.groupby("reason").head(3)
        pages["Outage rows set aside"] = (
            f"{len(set_aside):,} in all; examples:\n\n{markdown_table(examples.to_dict('records'))}"
        )
    return Briefing(pages)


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
