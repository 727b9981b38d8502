"""The plan for repairs, as a table that fits one page: by district, else by county, else by utility."""

from typing import Any

import pandas as pd

from galeline.model.draws.customers import OTHER_UTILITIES
from galeline.report.tables import (
    LOSE_POWER,
    Cell,
    Rows,
    expected_cell,
    expected_in,
    number_cell,
    text_cell,
    time_cell,
)
from galeline.schemas.totals import EVERYDAY_CUSTOMERS_OUT

MOST_ROWS = 30
REPAIR_COLUMNS = {"Expected broken poles": "poles", "Expected spans down": "spans"}
_OF_OURS = "watched_"


def plan_rows(
    districts: pd.DataFrame, watched: pd.DataFrame, utilities: pd.DataFrame, zone: str | None
) -> Rows:
    """From the rows of the CSVs. Those with least work are put together in the last row."""
    if not districts.empty:
        kind, rows = "District", districts.assign(label=districts["district"])
    elif not watched.empty:
        ours = watched.filter(like=_OF_OURS).rename(
            columns=lambda name: name.removeprefix(_OF_OURS)
        )
        kind, rows = "County", ours.join(watched["label"])
        rows["nine_tenths_back_utc_p50"] = watched["nine_tenths_back_any_peak_utc_p50"]
    else:
        kind, rows = "Utility", utilities.assign(label=utilities["name"])
    rows = rows[rows["workers_to_ask"].fillna(0) > 0] if kind != "District" else rows
    if kind == "Utility":
        rows = rows.assign(
            workers_to_ask=rows["workers_to_ask"].mask(rows["utility"] == OTHER_UTILITIES)
        )
    rows = rows.sort_values("workers_to_ask", ascending=False, kind="stable")
    shown = MOST_ROWS - (len(rows) > MOST_ROWS)
    cells = [_row(row, kind, zone) for row in rows.head(shown).itertuples()]
    if len(rest := rows.iloc[shown:]):
        sums = {
            kind: text_cell(f"{len(rest):,} others"),
            LOSE_POWER: number_cell(rest["customers_out"].sum()),
            **{header: number_cell(rest[name].sum()) for header, name in REPAIR_COLUMNS.items()},
        }
        if kind != "Utility":  # Several utilities share no workforce.
            sums["Workers to ask for"] = number_cell(rest["workers_to_ask"].sum())
        cells.append(dict.fromkeys(cells[0], text_cell("")) | sums)
    return cells


def _row(row: Any, kind: str, zone: str | None) -> dict[str, Cell]:
    is_hit = pd.notna(row.customers_out_p90) and row.customers_out_p90 >= EVERYDAY_CUSTOMERS_OUT
    times = {"Crews in place by": "crews_due_utc", "Nine tenths back": "nine_tenths_back_utc_p50"}
    return {
        kind: text_cell(row.label),
        LOSE_POWER: number_cell(row.customers_out),
        **{
            header: expected_cell(expected_in(row, name)) for header, name in REPAIR_COLUMNS.items()
        },
        "Workers to ask for": number_cell(row.workers_to_ask),
        **{
            header: time_cell(getattr(row, name) if is_hit else None, zone)
            for header, name in times.items()
            if hasattr(row, name)
        },
    }
