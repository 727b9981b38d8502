"""Outage files to clean snapshots. Every row that is not used is kept, with its reason."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from galeline.inputs.outages.columns import outage_columns
from galeline.inputs.outages.names import TOTAL_ROW
from galeline.inputs.outages.rows import read_rows
from galeline.inputs.outages.scope import Scope, survey_rows
from galeline.inputs.places.areas import given_areas
from galeline.inputs.tables.files import is_long, roles_found
from galeline.model import screening
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.outages import SET_ASIDE, SNAPSHOTS
from galeline.schemas.settings import OutageSettings, Settings
from galeline.storage.files import Address, Location, locate

SCRAMBLED = "the report's customer totals are far from the usual ones, so it seems scrambled"
_RULES = {
    SCRAMBLED: screening.in_scrambled_report,
    "more customers are out than there are": screening.overcounted,
    "the row repeats another": screening.repeated,
    "another row gives other counts for this county and time (if it is another utility's, name "
    "their column in outages.columns.utility)": screening.contradicted,
    TOTAL_ROW: screening.total_of_other_rows,
}
_PARTIAL = "another utility's row is set aside, so the county's sum would be short"
_REPORT = ["time", "county"]


@dataclass(frozen=True)
class OutageReports:
    snapshots: pd.DataFrame
    set_aside: pd.DataFrame
    warnings: list[str]
    is_a_survey: bool = False
    """The snapshots hold every time and county of the file, but not every row."""


def read_outages(
    addresses: Sequence[Address], settings: OutageSettings, scope: Scope | None = None
) -> OutageReports:
    """Read the files as one series of reports."""
    if not addresses:
        raise InputError("give an outage file")
    files = [read_rows(locate(address), settings, scope or Scope()) for address in addresses]
    rows = pd.concat([rows for rows, _ in files], ignore_index=True)
    warnings = [note for _, notes in files for note in notes]
    for reason, broken_by in _RULES.items():
        broken = broken_by(rows.loc[rows["reason"].isna(), rows.columns.drop(["text", "file"])])
        rows.loc[broken.index[broken], "reason"] = reason
    rows.loc[_lacks_a_utility(rows), "reason"] = _PARTIAL

    kept, set_aside = rows[rows["reason"].isna()], rows[rows["reason"].notna()]
    if kept.empty:
        first = set_aside.iloc[0]
        raise InputError(
            f"{first['file']}: no row can be used; line {first['line']}: {first['reason']}",
            rows=set_aside[list(SET_ASIDE.columns)].head(100).to_dict("records"),
        )
    snapshots = _sum_of_utilities(kept)
    if capped := (snapshots["customers_out"] > snapshots["customers"]).sum():
        by = "" if kept["total_is_borrowed"].any() else " by under 1%"
        warnings.append(f"In {_rows(capped)}, customers out passed the total{by} and were capped.")
    snapshots["customers_out"] = snapshots["customers_out"].clip(upper=snapshots["customers"])
    if settings.missing_rows == "zero":
        snapshots = _with_zeros(snapshots, set_aside)
    elif kept["total_is_borrowed"].any() and len(snapshots) < snapshots[_REPORT].nunique().prod():
        warnings.append(
            "A county with no row in a report is left out of it; "
            'outages.missing_rows = "zero" counts it as 0.'
        )
    return OutageReports(
        SNAPSHOTS.validate(snapshots[list(SNAPSHOTS.columns)]),
        SET_ASIDE.validate(set_aside[list(SET_ASIDE.columns)]),
        [*_describe(set_aside, settings.timezone or "UTC"), *warnings],
    )


def survey_outages(location: Location, settings: Settings) -> OutageReports:
    """With no run to say which rows matter. Of a long file, only its times and counties."""
    scope = Scope(given_areas(settings.counties), keep=survey_rows())
    reports = read_outages(
        [location], settings.outages.model_copy(update={"missing_rows": "gap"}), scope
    )
    return replace(reports, is_a_survey=is_long(location))


def is_an_outage_table(location: Location, settings: Settings) -> bool:
    columns = outage_columns(settings.outages, own_areas=bool(settings.counties.areas))
    return any(roles & {"customers_out", "share_out"} for roles in roles_found(location, columns))


def _lacks_a_utility(rows: pd.DataFrame) -> pd.Series:
    is_kept = rows["reason"].isna()
    parts = rows[(rows["utility"] != "") & ~rows["is_county_total"]]
    has_row = (
        is_kept[parts.index]
        .groupby([parts[name] for name in (*_REPORT, "utility")])
        .transform("any")
    )
    is_short = (
        (~has_row.fillna(True).astype(bool))
        .groupby([parts[name] for name in _REPORT])
        .transform("any")
    )
    return is_kept & is_short.fillna(False).astype(bool).reindex(rows.index, fill_value=False)


def _sum_of_utilities(rows: pd.DataFrame) -> pd.DataFrame:
    reports = rows.groupby(_REPORT, sort=True)
    totals = (
        reports["customers"]
        .sum()
        .mask(reports["total_is_borrowed"].any(), reports["customers"].max())
    )
    sums = {
        "customers_out": reports["customers_out"].sum(),
        "customers": totals,
        "simulated": reports["simulated"].any(),
    }
    return pd.DataFrame(sums).reset_index()


def _with_zeros(snapshots: pd.DataFrame, set_aside: pd.DataFrame) -> pd.DataFrame:
    """For each county that reports at some time. A row that was set aside is no zero."""
    every = pd.MultiIndex.from_product(
        [snapshots[name].drop_duplicates().sort_values() for name in _REPORT]
    )
    given = snapshots.set_index(_REPORT)
    wanted = every[every.isin(given.index) | ~every.isin(set_aside.set_index(_REPORT).index)]
    filled = given.reindex(wanted).reset_index()
    usual = filled["county"].map(snapshots.groupby("county")["customers"].max())
    return filled.fillna(
        {"customers_out": 0, "customers": usual, "simulated": snapshots["simulated"].any()}
    )


def _describe(set_aside: pd.DataFrame, timezone: str) -> list[str]:
    counts = set_aside["reason"].value_counts()
    warnings = []
    for reason, rows in set_aside.groupby("reason", sort=False):
        if reason == SCRAMBLED:
            times = rows["time"].drop_duplicates().sort_values().dt.tz_convert(timezone)
            warnings.append(
                f"Set aside the scrambled outage reports of {join_names(times.dt.strftime('%Y-%m-%d %H:%M'))} "
                f"({timezone}): their customer totals are far from each county's usual one."
            )
        elif reason in counts.index[:8]:
            first = rows.iloc[0]
            warnings.append(
                f"Set aside {_rows(len(rows))}, from {first['file']} line {first['line']}: {reason}."
            )
    if others := counts.iloc[8:].drop(SCRAMBLED, errors="ignore").sum():
        warnings.append(f"Set aside {_rows(others)} more, each saved with its reason.")
    return warnings


def _rows(count: int) -> str:
    return f"{count:,} outage row{'' if count == 1 else 's'}"
