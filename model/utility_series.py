"""One series for a county, from utilities that report at their own moments or list their incidents.

Rows have time, county, utility, customers_out and customers.
"""

import numpy as np
import pandas as pd

MINOR_SHARE = 0.1
SAME_TOTAL_WITHIN = 0.05
FIRST_REPORT_STANDS = pd.Timedelta(minutes=30)
ZEROS_KEPT = pd.Timedelta(hours=6)


def held(wide: pd.DataFrame, longest: pd.Timedelta) -> pd.DataFrame:
    """Each column's last value, for as long as it is no older than this. The index is time."""
    times = wide.index.as_unit("ns").asi8[:, np.newaxis]
    last = np.maximum.accumulate(np.where(wide.notna(), times, times.min()), axis=0)
    return wide.ffill().where(times - last <= longest.value)


def with_values_held(
    rows: pd.DataFrame, hold: pd.Timedelta, *, absent_is_zero: bool
) -> tuple[pd.DataFrame, pd.Series]:
    """One county's rows with every utility at every time, and whether each given row's time is short.

    It is short if a utility that matters has nothing recent. One that is minor is then left out.
    """
    out, customers = (
        rows.pivot(index="time", columns="utility", values=name)
        for name in ("customers_out", "customers")
    )
    size = out.max() if rows["total_is_borrowed"].any() else customers.max()
    first_time = out.notna().idxmax()
    is_just_before = (
        np.subtract.outer(first_time.to_numpy(), out.index.to_numpy()).T <= FIRST_REPORT_STANDS
    )
    filled = held(out, hold).fillna(out.bfill().where(is_just_before & out.ffill().isna()))
    if absent_is_zero:
        filled = filled.fillna(0)
    is_short = filled.isna() @ size.astype(float) > MINOR_SHARE * size.sum()
    whole = pd.DataFrame(
        {"customers_out": filled.stack(), "customers": customers.ffill().bfill().stack()}
    ).dropna()
    whole = whole.reset_index().assign(county=rows["county"].iloc[0])
    flags = rows.groupby("utility")[["total_is_borrowed", "total_is_estimate", "simulated"]].any()
    return whole[~whole["time"].map(is_short)].join(flags, on="utility"), rows["time"].map(is_short)


def same_publishers(rows: pd.DataFrame) -> pd.Series:
    """One county's ``utility``. Files that name none, and count the same customers, are of one."""
    unnamed = rows[~rows["is_named"] & ~rows["total_is_borrowed"]]
    totals = unnamed.groupby("utility")["customers"].median().sort_values()
    groups = (totals > totals.shift() * (1 + SAME_TOTAL_WITHIN)).cumsum()
    names = totals.index.to_series().groupby(groups).transform("max")
    return rows["utility"].mask(
        ~rows["is_named"], rows["utility"].map(names).fillna(rows["utility"])
    )


def incident_counts(rows: pd.DataFrame, times: pd.Series, hold: pd.Timedelta) -> pd.Series:
    """Customers out by (time, county), from snapshots at ``times`` that list only what is out.

    A county that drops out of its utility's list is restored. A utility that lists nothing at all may
    only be silent, so its last counts hold first.
    """
    wide = (
        rows.groupby(["time", "utility", "county"])["customers_out"]
        .sum()
        .unstack(["utility", "county"])
    )
    wide = wide.reindex(pd.DatetimeIndex(times.unique(), name="time").sort_values())
    is_listing = wide.notna().T.groupby(level="utility").transform("any").T
    counts = (
        held(wide.mask(is_listing & wide.isna(), 0), hold)
        .fillna(0)
        .T.groupby(level="county")
        .sum()
        .T
    )
    is_listed = wide.notna().T.groupby(level="county").any().T
    has_outages = counts.where(is_listed | (counts > 0))
    is_shown = held(has_outages, ZEROS_KEPT).notna() | has_outages.shift().notna()
    return counts.where(is_shown).stack().dropna()
