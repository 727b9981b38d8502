"""From the rows that passed every check to one count for each county and time."""

import pandas as pd

from galeline.model.utility_series import incident_counts, same_publishers, with_values_held
from galeline.schemas.settings import OutageSettings

MOST_RAISE_OF_AN_ESTIMATE = 2
INCIDENTS = "its listed incidents"
SHORT = "another utility of this county has no report within outages.hold_minutes, so the sum would be short"
OVERLAP = "another file counts more of this county's customers, and may include these"

_FLAGS = ["total_is_borrowed", "total_is_estimate", "simulated"]


def with_publishers_joined(rows: pd.DataFrame) -> pd.Series:
    """The rows' ``utility``. Two files of one utility must not be added up."""
    utilities = rows["utility"].copy()
    for _, own in _shared_counties(rows[~rows["is_named"] & rows["reason"].isna()]):
        utilities[own.index] = same_publishers(own)
    return utilities


def _shared_counties(rows: pd.DataFrame) -> "pd.api.typing.DataFrameGroupBy":
    return rows[rows.groupby("county")["utility"].transform("nunique") > 1].groupby("county")


def county_sums(
    rows: pd.DataFrame, settings: OutageSettings
) -> tuple[pd.DataFrame, pd.Series, list[str]]:
    """The snapshots, the reasons for any more rows that are set aside, and notes."""
    hold = pd.Timedelta(minutes=settings.hold_minutes)
    kept = _with_incidents_summed(rows, hold)
    reasons, parts, held_counties = pd.Series(None, kept.index, dtype=object), [], []
    for county, own in _shared_counties(kept):
        reasons[own.index[is_covered := _is_covered(own)]] = OVERLAP
        own = own[~is_covered & ~own["is_county_total"]]
        if len(own) < own["time"].nunique() * own["utility"].nunique():
            whole, is_short = with_values_held(
                own, hold, absent_is_zero=settings.missing_rows == "zero"
            )
            reasons[own.index[is_short]] = SHORT
            parts.append(
                whole[
                    ~whole["time"].isin(
                        kept["time"][(kept["county"] == county) & kept["is_county_total"]]
                    )
                ]
            )
            held_counties.append(county)
    is_replaced = kept["county"].isin(held_counties) & ~kept["is_county_total"]
    summed = _sum_of_utilities(pd.concat([kept[reasons.isna() & ~is_replaced], *parts]))
    notes = [
        f"In {len(held_counties):,} of the counties, utilities report at different moments. Each holds its "
        f"last count for up to {settings.hold_minutes:g} minutes (outages.hold_minutes)."
    ]
    return summed, reasons.reindex(rows.index), notes if held_counties else []


def _is_covered(rows: pd.DataFrame) -> pd.Series:
    """Rows that name no utility are of the whole county, so the utilities' cannot count too."""
    is_whole = rows["utility"] == ""
    parts = rows[~is_whole & ~rows["is_county_total"]].groupby("utility")["customers"].max()
    if not is_whole.any() or parts.empty:
        return is_whole & False
    in_parts = parts.max() if rows["total_is_borrowed"].any() else parts.sum()
    return ~is_whole if rows["customers"][is_whole].max() >= in_parts else is_whole


def _with_incidents_summed(rows: pd.DataFrame, hold: pd.Timedelta) -> pd.DataFrame:
    kept = rows[rows["reason"].isna()]
    if (incidents := kept[kept["is_incident"]]).empty:
        return kept
    counts = incident_counts(incidents, rows["time"][rows["is_incident"]].dropna(), hold)
    facts = incidents.groupby("county")[["customers", *_FLAGS]].max()
    summed = counts.rename("customers_out").reset_index().join(facts, on="county")
    summed.index += len(rows)
    return pd.concat(
        [kept[~kept["is_incident"]], summed.assign(utility=INCIDENTS, is_county_total=False)]
    )


def _sum_of_utilities(rows: pd.DataFrame) -> pd.DataFrame:
    reports = rows.astype(dict.fromkeys(_FLAGS, bool)).groupby(["time", "county"], sort=True)
    sums = reports.agg({"customers_out": "sum", "customers": "sum", "simulated": "any"})
    totals = sums["customers"].mask(reports["total_is_borrowed"].any(), reports["customers"].max())
    # A count above our estimate shows that the estimate was low. Far above it, the count is in doubt.
    most_out = sums["customers_out"].groupby("county").transform("max")
    raised = most_out.clip(totals, MOST_RAISE_OF_AN_ESTIMATE * totals)
    return sums.assign(
        customers=totals.mask(reports["total_is_estimate"].any(), raised)
    ).reset_index()
