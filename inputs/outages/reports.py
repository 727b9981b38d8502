"""Outage rows to reports by source, and their sums. Every row that is not used is kept, with its reason."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import pandas as pd

from galeline.inputs.outages.columns import outage_columns
from galeline.inputs.outages.doubts import CUT_SHORT, cut_short
from galeline.inputs.outages.names import CONNECTICUT, TOTAL_ROW
from galeline.inputs.outages.rows import read_rows
from galeline.inputs.outages.scope import Scope, survey_rows
from galeline.inputs.outages.sources import bound_warnings, by_source
from galeline.inputs.outages.vendors import layout_of
from galeline.inputs.outages.zeros import with_zeros
from galeline.inputs.places.areas import or_shipped
from galeline.inputs.tables.files import UserFile
from galeline.model import screening
from galeline.model.outage.evidence.counts import ESTIMATE
from galeline.model.utility_series import county_sums
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.outages import REPORTS, SET_ASIDE, SNAPSHOTS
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
_TWICE = "another file holds the same snapshot"
_REPORT = ["time", "county"]


@dataclass(frozen=True)
class OutageReports:
    by_source: pd.DataFrame
    """What the outage forecast uses."""
    snapshots: pd.DataFrame
    """The sums by county, which the paper's regressions use."""
    set_aside: pd.DataFrame
    warnings: list[str]


def read_outages(
    addresses: Sequence[Address | UserFile], settings: OutageSettings, scope: Scope | None = None
) -> OutageReports:
    """Read the files as one series of reports."""
    if not addresses:
        raise InputError("give an outage file")
    opened = [each if isinstance(each, UserFile) else UserFile(locate(each)) for each in addresses]
    scope = scope or Scope()
    rows, notes = read_rows(opened, settings, scope)
    check_some_are_kept(rows := screened(rows))
    return reports_of(rows, sourced(rows, settings, scope), notes, settings, scope)


def no_reports() -> OutageReports:
    by_source, snapshots, set_aside = (
        kind.validate(pd.DataFrame(columns=list(kind.columns)))
        for kind in (REPORTS, SNAPSHOTS, SET_ASIDE)
    )
    return OutageReports(by_source, snapshots, set_aside, [])


def screened(rows: pd.DataFrame) -> pd.DataFrame:
    """With a reason for each that breaks a rule."""
    rows = rows.assign(reason=rows["reason"].astype(object)).reset_index(drop=True)
    # A feed's incidents may well be alike, and have no totals to check.
    for reason, broken_by in _RULES.items():
        checked = rows["reason"].isna() & ~rows["is_incident"]
        broken = broken_by(rows.loc[checked, rows.columns.drop(["text", "file"])])
        rows.loc[broken.index[broken], "reason"] = reason
    rows.loc[_is_given_twice(rows), "reason"] = _TWICE
    return rows


def says_that_nobody_is_out(rows: pd.DataFrame) -> bool:
    return bool((_is_a_mark(rows) & rows["time"].notna()).all())


def _is_a_mark(rows: pd.DataFrame) -> pd.Series:
    """The total of a list of incidents shows only that there was a snapshot."""
    return rows["is_incident"] & (rows["reason"] == TOTAL_ROW)


def check_some_are_kept(rows: pd.DataFrame) -> None:
    if rows["reason"].isna().any():
        return
    first = rows.iloc[0]
    if says_that_nobody_is_out(rows):
        raise InputError(
            f"{first['file']}: lists no outage and so no county; give the earlier snapshots with it"
        )
    raise InputError(
        f"{first['file']}: no row can be used; line {first['line']}: {first['reason']}",
        rows=rows[list(SET_ASIDE.columns)].head(100).to_dict("records"),
    )


def sourced(rows: pd.DataFrame, settings: OutageSettings, scope: Scope) -> pd.DataFrame:
    """From screened rows, of which some are kept."""
    counts = with_zeros(
        rows.drop(columns=["text", "file", "line", "version", "open_role"]), settings
    )
    hold = pd.Timedelta(minutes=settings.hold_minutes)
    return by_source(counts, hold, are_own_areas=scope.areas is not None)


def reports_of(
    rows: pd.DataFrame,
    reports: pd.DataFrame,
    notes: list[str],
    settings: OutageSettings,
    scope: Scope,
) -> OutageReports:
    """From screened rows, and what ``sourced`` makes of them."""
    kept, set_aside = rows[rows["reason"].isna()], rows[rows["reason"].notna() & ~_is_a_mark(rows)]
    warnings = [*_describe(set_aside, settings.timezone or "UTC"), *notes, *bound_warnings(reports)]
    is_estimate = reports["coverage"] == ESTIMATE
    most_out = reports.groupby(["county", "source"])["customers_out"].transform("max")
    sizes = reports["customers"].mask(is_estimate, reports["customers"].clip(most_out))
    snapshots = county_sums(
        reports.assign(customers=sizes), pd.Timedelta(minutes=settings.hold_minutes)
    )
    short = pd.MultiIndex.from_frame(rows.loc[_lacks_a_utility(rows), _REPORT])
    snapshots = (
        snapshots[~pd.MultiIndex.from_frame(snapshots[_REPORT]).isin(short)]
        if len(short)
        else snapshots
    )
    if (is_over := snapshots["customers_out"] > snapshots["customers"]).any():
        is_borrowed = kept["total_is_borrowed"].any()
        warnings.append(
            f"In {_rows(is_over.sum())}, customers out passed the total{' by under 1%' * (not is_borrowed)} "
            f"and were capped.{_what_was_capped(snapshots, is_over, scope) if is_borrowed else ''}"
        )
    snapshots["customers_out"] = snapshots["customers_out"].clip(upper=snapshots["customers"])
    has_gaps = (
        len(snapshots) < snapshots[_REPORT].nunique().prod() and settings.missing_rows == "gap"
    )
    if has_gaps and (kept["total_is_borrowed"] & ~kept["is_incident"]).any():
        warnings.append(
            "A county with no row in a report is left out of it; "
            'outages.missing_rows = "zero" counts it as 0.'
        )
    tables = ((REPORTS, reports), (SNAPSHOTS, snapshots), (SET_ASIDE, set_aside))
    reports, snapshots, set_aside = (
        kind.validate(each[list(kind.columns)]) for kind, each in tables
    )
    return OutageReports(reports, snapshots, set_aside, warnings)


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
    has_counts = any(roles & {"customers_out", "share_out"} for roles in file.roles(columns))
    layout = layout_of(file)
    return has_counts or bool(layout and layout.headers)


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
    first = own.groupby([*_REPORT, "utility"])["version"].transform("min")
    return (own["version"] != first).reindex(rows.index, fill_value=False)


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
