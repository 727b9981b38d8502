"""From the records of one past storm to what is known of each county's peak share.

A label has a ``kind``, and the ``lowest`` and ``highest`` that the storm's own peak can have been.
``seen`` is the share to score a forecast against, or NaN where the record gives no such value.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.forecasting.restoration import with_the_rise
from galeline.model.units import Floats

PEAK, ONE_UTILITY, CUSTOMER_HOURS = "peak", "one_utility", "customer_hours"
LOWER_BOUND, UPPER_BOUND, UNRECORDED = "lower_bound", "upper_bound", "unrecorded"
KINDS = (PEAK, ONE_UTILITY, CUSTOMER_HOURS, LOWER_BOUND, UPPER_BOUND, UNRECORDED)

BEFORE_THE_WIND, AFTER_THE_WIND = pd.Timedelta(hours=36), pd.Timedelta(hours=48)
# Such a wind can stop a utility's reports for days, so a late peak is still the storm's.
SILENCING_WIND_MS = 20.0
_HOURS_WHEN_ALL_ARE_OUT, _HOURS_EXPONENT = 50.0, 1.5
_FEWEST_TIMED = 2000  # customers; with fewer, one fault is the whole curve
_COLUMNS = ["kind", "lowest", "highest", "seen", "customers"]


def hours_from_peak(share: Floats) -> Floats:
    """Customer-hours a customer = 50 x share^1.5, as in the spells of 2016 to 2021."""
    return _HOURS_WHEN_ALL_ARE_OUT * share**_HOURS_EXPONENT


def peak_from_hours(hours_a_customer: Floats) -> Floats:
    """The inverse, up to a share of 1."""
    return np.minimum((hours_a_customer / _HOURS_WHEN_ALL_ARE_OUT) ** (1 / _HOURS_EXPONENT), 1)


@dataclass(frozen=True, eq=False)
class Record:
    """One file's rows for one storm."""

    rows: pd.DataFrame
    """county, kind, share or hours_a_customer, customers, and start, end, restoration_h
    and fall_h, which may be missing."""
    whole_in: Collection[str] = ()
    """States in which it leaves out no county that had ``least_listed`` customers out."""
    least_listed: int = 0
    is_a_series: bool = False
    """Its rows are moments, so one from another day does not bound the storm's peak."""
    least_wind_ms: float = 0
    """Where the wind stayed below it, a peak may well be another event's, and is only an upper bound."""


def label_counties(records: Sequence[Record], counties: pd.DataFrame) -> pd.DataFrame:
    """A row for each county that has a label. Of two alike, the earlier record's stands.

    ``counties`` has state, customers, peak_wind_ms, and when the wind was near that peak:
    first_windy and last_windy.
    """
    if not records:
        return pd.DataFrame(columns=_COLUMNS)
    labels = pd.concat([_labels_of(record, counties) for record in records])
    serves_most = labels["customers"] >= counties["customers"].reindex(labels.index) / 2
    kind = labels["kind"]
    rank = np.select(
        [
            kind == PEAK,
            (kind == ONE_UTILITY) & serves_most,
            kind == CUSTOMER_HOURS,
            kind == ONE_UTILITY,
        ],
        range(4),
        default=4,
    )
    labels = labels.assign(rank=rank).sort_values("rank", kind="stable")
    best = labels[~labels.index.duplicated()].copy()
    by_county, is_a_bound = labels.groupby(level=0), best["rank"] == 4
    best["highest"] = best["highest"].mask(is_a_bound, by_county["highest"].min())
    lowest = np.minimum(by_county["lowest"].max(), by_county["highest"].min())
    best["lowest"] = best["lowest"].mask(is_a_bound, lowest)
    best.loc[(best["lowest"] == 0) & (best["highest"] > 0), "kind"] = UPPER_BOUND
    return best[_COLUMNS].sort_index()


def _labels_of(record: Record, counties: pd.DataFrame) -> pd.DataFrame:
    rows = record.rows.join(counties.drop(columns="customers"), on="county", how="inner")
    is_doubted = rows["peak_wind_ms"] < record.least_wind_ms
    is_void = is_doubted & (rows["kind"] == LOWER_BOUND)
    rows = rows.assign(kind=rows["kind"].mask(is_doubted, UPPER_BOUND))[~is_void]
    is_calm = rows["peak_wind_ms"] < ASSUMED.exposure.light_wind_ms
    is_off = (rows["end"] < rows["first_windy"] - BEFORE_THE_WIND) | (
        rows["start"] > rows["last_windy"] + AFTER_THE_WIND
    )
    rows = rows.assign(
        is_off=is_off, is_everyday=is_calm | (is_off & (rows["peak_wind_ms"] < SILENCING_WIND_MS))
    )
    # Another day's spell or customer-hours say nothing of this storm.
    rows = rows[~((is_off | is_calm) & rows["kind"].isin([LOWER_BOUND, CUSTOMER_HOURS]))]
    rows = rows[~(rows["is_off"] & rows["is_everyday"] & record.is_a_series)]
    hours = rows.groupby("county")["hours_a_customer"].transform("sum").clip(lower=0)
    rows["share"] = rows["share"].mask(rows["kind"] == CUSTOMER_HOURS, peak_from_hours(hours))
    rows = rows.sort_values(["is_off", "share"], ascending=[True, False], kind="stable")
    rows = rows.drop_duplicates("county").set_index("county")

    kind = rows["kind"].mask(
        (rows["kind"] == LOWER_BOUND) & rows["state"].isin(record.whole_in), PEAK
    )
    labels = pd.DataFrame(
        {
            "kind": kind,
            "lowest": rows["share"].mask(rows["is_everyday"] | (kind == UPPER_BOUND), 0.0),
            "highest": rows["share"].mask(kind == LOWER_BOUND, 1.0),
            "seen": rows["share"].where(kind.isin([PEAK, ONE_UTILITY, CUSTOMER_HOURS])),
            "customers": rows["customers"],
        }
    )
    says_nothing = (labels["lowest"] == 0) & (labels["highest"] == 1) & labels["seen"].isna()
    return pd.concat([labels[~says_nothing], _unlisted(record, counties.drop(rows.index))])


def _unlisted(record: Record, counties: pd.DataFrame) -> pd.DataFrame:
    """Where a list is whole, a county that the storm reached and the list lacks had few out."""
    counties = counties[
        counties["state"].isin(record.whole_in)
        & (counties["peak_wind_ms"] >= ASSUMED.exposure.light_wind_ms)
    ]
    highest = (record.least_listed / counties["customers"]).clip(upper=1)
    return counties[["customers"]].assign(kind=PEAK, lowest=0.0, highest=highest, seen=highest / 2)


def with_state_ceilings(
    labels: pd.DataFrame, counties: pd.DataFrame, state_months: pd.Series
) -> pd.DataFrame:
    """Add ``state_hours``, the state's customer-hours in the storm's months, and the unrecorded
    counties that it bounds. ``state_months`` is indexed by state and month."""
    reached = counties[counties["peak_wind_ms"] >= ASSUMED.exposure.light_wind_ms]
    ceilings = {}
    for state, own in reached.groupby("state"):
        if state in state_months.index:
            start = own["first_windy"].min() - pd.Timedelta(days=1)
            months = pd.period_range(
                start, own["last_windy"].max() + pd.Timedelta(days=1), freq="M"
            )
            hours = state_months[state].reindex(months)
            # Far under the state's usual month, the record has a gap.
            if (hours >= state_months[state].median() / 2).all():
                ceilings[state] = hours.sum()
    unrecorded = reached[reached["state"].isin(ceilings) & ~reached.index.isin(labels.index)]
    unrecorded = unrecorded[["customers"]].assign(kind=UNRECORDED, lowest=0.0, highest=1.0)
    labels = pd.concat([labels, unrecorded]).sort_index()
    return labels.assign(state_hours=counties["state"].map(ceilings).astype(float))


def restoration_hours(records: Sequence[Record], rise_hours: pd.Series) -> pd.Series:
    """By county: the hours with over a tenth of its peak out, by the first record that says.

    Hours that count from the peak gain the rise that the curve would give them.
    """

    def stated(rows: pd.DataFrame) -> pd.Series:
        fall_h = rows["fall_h"].astype(float)
        whole_h = with_the_rise(fall_h, rows["county"].map(rise_hours))
        return rows["restoration_h"].fillna(whole_h).groupby(rows["county"]).max()

    times = [
        _hours_over_a_tenth(record.rows) if record.is_a_series else stated(record.rows)
        for record in records
    ]
    return (
        pd.concat([pd.Series(dtype=float), *times]).astype(float).dropna().groupby(level=0).first()
    )


def _hours_over_a_tenth(rows: pd.DataFrame) -> pd.Series:
    """Of the counties whose reports start and end below that."""
    rows = rows[
        rows["kind"].isin([PEAK, ONE_UTILITY]) & (rows["customers"] >= _FEWEST_TIMED)
    ].sort_values("start")
    by_county = rows.groupby("county")
    is_over = (rows["share"] > by_county["share"].transform("max") / 10).groupby(rows["county"])
    step_h = (by_county["start"].shift(-1) - by_county["start"].shift()) / pd.Timedelta(hours=2)
    hours = (step_h * is_over.obj).groupby(rows["county"]).sum()
    return hours[~(is_over.first() | is_over.last()).astype(bool)]
