"""Outage files to clean snapshots. Every row that is not used is kept, with its reason."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import pandas as pd

from galeline.inputs.outages.columns import outage_columns
from galeline.inputs.outages.doubts import CUT_SHORT, cut_short
from galeline.inputs.outages.names import CONNECTICUT, TOTAL_ROW
from galeline.inputs.outages.rows import read_rows
from galeline.inputs.outages.scope import Scope, survey_rows
from galeline.inputs.outages.sums import county_sums, with_publishers_joined
from galeline.inputs.places.areas import or_shipped
from galeline.inputs.tables.files import UserFile
from galeline.model import screening
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.outages import SET_ASIDE, SNAPSHOTS
from galeline.schemas.settings import OutageSettings
from galeline.storage.files import Address, locate

SCRAMBLED = "the report's customer totals are far from the usual ones, so it seems scrambled"
_RULES = {
    CUT_SHORT: cut_short,
    SCRAMBLED: screening.in_scrambled_report,
    "more customers are out than there are": screening.overcounted,
    "the row repeats another": screening.repeated,
    "another row gives other counts for this county and time (if it is another utility's, name "
    "their column in outages.columns.utility)": screening.contradicted,
    TOTAL_ROW: screening.total_of_other_rows,
}
_PARTIAL = "another utility's row is set aside, so the county's sum would be short"
_TWICE = "another file holds the same snapshot"
_REPORT = ["time", "county"]


@dataclass(frozen=True)
class OutageReports:
    snapshots: pd.DataFrame
    set_aside: pd.DataFrame
    warnings: list[str]


def read_outages(
    addresses: Sequence[Address | UserFile], settings: OutageSettings, scope: Scope | None = None
) -> OutageReports:
    """Read the files as one series of reports."""
    if not addresses:
        raise InputError("give an outage file")
    opened = [each if isinstance(each, UserFile) else UserFile(locate(each)) for each in addresses]
    rows, warnings = read_rows(opened, settings, scope or Scope())
    rows["utility"] = with_publishers_joined(rows)
    # A feed's incidents may well be alike, and have no totals to check.
    for reason, broken_by in _RULES.items():
        checked = rows["reason"].isna() & ~rows["is_incident"]
        broken = broken_by(rows.loc[checked, rows.columns.drop(["text", "file"])])
        rows.loc[broken.index[broken], "reason"] = reason
    rows.loc[_is_given_twice(rows), "reason"] = _TWICE
    rows.loc[_lacks_a_utility(rows), "reason"] = _PARTIAL

    snapshots = pd.DataFrame()
    if rows["reason"].isna().any():
        snapshots, reasons, notes = county_sums(rows, settings)
        rows["reason"], warnings = rows["reason"].fillna(reasons), warnings + notes
    kept, set_aside = rows[rows["reason"].isna()], rows[rows["reason"].notna()]
    if snapshots.empty:
        first = set_aside.iloc[0]
        raise InputError(
            f"{first['file']}: no row can be used; line {first['line']}: {first['reason']}",
            rows=set_aside[list(SET_ASIDE.columns)].head(100).to_dict("records"),
        )
    set_aside = set_aside[~(set_aside["is_incident"] & (set_aside["reason"] == TOTAL_ROW))]
    if (is_over := snapshots["customers_out"] > snapshots["customers"]).any():
        is_borrowed = kept["total_is_borrowed"].any()
        warnings.append(
            f"In {_rows(is_over.sum())}, customers out passed the total{' by under 1%' * (not is_borrowed)} "
            f"and were capped.{_what_was_capped(snapshots, is_over, scope) if is_borrowed else ''}"
        )
    snapshots["customers_out"] = snapshots["customers_out"].clip(upper=snapshots["customers"])
    if settings.missing_rows == "zero":
        snapshots = _with_zeros(snapshots, set_aside)
    elif (kept["total_is_borrowed"] & ~kept["is_incident"]).any() and len(snapshots) < snapshots[
        _REPORT
    ].nunique().prod():
        warnings.append(
            "A county with no row in a report is left out of it; "
            'outages.missing_rows = "zero" counts it as 0.'
        )
    return OutageReports(
        SNAPSHOTS.validate(snapshots[list(SNAPSHOTS.columns)]),
        SET_ASIDE.validate(set_aside[list(SET_ASIDE.columns)]),
        [*_describe(set_aside, settings.timezone or "UTC"), *warnings],
    )


def _what_was_capped(snapshots: pd.DataFrame, is_over: pd.Series, scope: Scope | None) -> str:
    names = or_shipped(scope and scope.areas)["name"][snapshots["county"][is_over].unique()]
    excess = (snapshots["customers_out"] - snapshots["customers"]).clip(lower=0)
    by_time = snapshots.assign(excess=excess).groupby("time")[["customers_out", "excess"]].sum()
    out, lost = by_time.loc[by_time["excess"].idxmax()]
    return (
        f" They are of {join_names(names)}, and at worst {out:,.0f} reported out count as {out - lost:,.0f}. "
        "If the totals are one utility's customers, give them with --territory."
    )


def survey_outages(
    file: UserFile, settings: OutageSettings, areas: gpd.GeoDataFrame | None
) -> OutageReports:
    """With no run to say which rows matter. Of a long file, only its times and counties."""
    with_gaps = settings.model_copy(update={"missing_rows": "gap"})
    return read_outages([file], with_gaps, Scope(areas, keep=survey_rows()))


def is_an_outage_table(file: UserFile, settings: OutageSettings) -> bool:
    columns = outage_columns(settings, own_areas=False)
    return any(roles & {"customers_out", "share_out"} for roles in file.roles(columns))


def _lacks_a_utility(rows: pd.DataFrame) -> pd.Series:
    is_kept = rows["reason"].isna()
    parts = rows[rows["is_named"] & ~rows["is_county_total"] & ~rows["is_incident"]]
    by_utility = is_kept[parts.index].groupby([parts[name] for name in (*_REPORT, "utility")])
    is_absent = ~by_utility.transform("any").fillna(True).astype(bool)
    is_short = is_absent.groupby([parts[name] for name in _REPORT]).transform("any")
    return is_kept & is_short.fillna(False).astype(bool).reindex(rows.index, fill_value=False)


def _is_given_twice(rows: pd.DataFrame) -> pd.Series:
    """Incidents of a snapshot that an earlier file holds too."""
    own = rows[rows["is_incident"] & rows["reason"].isna()]
    first = own.groupby([*_REPORT, "utility"])["file_number"].transform("min")
    return (own["file_number"] > first).reindex(rows.index, fill_value=False)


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
            shown = times.dt.strftime("%Y-%m-%d %H:%M")
            warnings.append(
                f"Set aside the scrambled outage reports of {join_names(shown)} "
                f"({timezone}): their customer totals are far from each county's usual one."
            )
        elif reason in counts.index[:8] or reason == CONNECTICUT:
            first = rows.iloc[0]
            warnings.append(
                f"Set aside {_rows(len(rows))}, from {first['file']} line {first['line']}: {reason}."
            )
    if others := counts.iloc[8:].drop([SCRAMBLED, CONNECTICUT], errors="ignore").sum():
        warnings.append(f"Set aside {_rows(others)} more, each saved with its reason.")
    return warnings


def _rows(count: int) -> str:
    return f"{count:,} outage row{'' if count == 1 else 's'}"
