"""When damaging wind reaches a county, and when it has passed."""

import numpy as np
import pandas as pd
import xarray as xr

from galeline.model.outage.prediction import QUANTILES, Reports
from galeline.model.units import HOUR, Floats

PASSED_SHARE_OF_DAMAGE = 0.9
PEAK_LAG_H = 3
# Repairs have hidden the peak from a county whose reports start later than this after the storm.
LATEST_FIRST_REPORT_H = 36


def arrival_quantiles_h(arrival_h: Floats, never_h: float) -> Floats:
    """Over (quantile, place), among the members that bring damaging wind; NaN if none does."""
    arrivals = pd.DataFrame(np.where(arrival_h < never_h, arrival_h, np.nan))
    return np.asarray(arrivals.quantile(list(QUANTILES)), float).reshape(
        len(QUANTILES), arrival_h.shape[1]
    )


def reports_so_far(snapshots: pd.DataFrame, counties: xr.Dataset) -> Reports:
    """Reports from before the forecast's start are not used, nor are simulated ones."""
    times = counties["time"].to_numpy()
    rows = snapshots[~snapshots["simulated"]].assign(
        hour=(snapshots["time"].dt.tz_convert(None) - times[0]) / HOUR,
        share=snapshots["customers_out"] / snapshots["customers"],
    )
    by_county = rows[rows["hour"] >= 0].groupby("county")
    seen = by_county.agg(highest=("share", "max"), first=("hour", "min"), last=("hour", "max"))
    seen = seen.reindex(counties["county"].to_numpy().tolist()).astype(float)
    passed_h = _passed_h(counties, (times - times[0]) / HOUR)
    is_final = (seen["last"] >= passed_h) & (seen["first"] <= passed_h + LATEST_FIRST_REPORT_H)
    return Reports(seen["highest"].to_numpy(), is_final.to_numpy())


def _passed_h(counties: xr.Dataset, hours: Floats) -> Floats:
    """When the mean wind has peaked and most of the ensemble's damage is done.

    Infinite for a county where the wind is still rising as the forecast ends.
    """
    wind, rate = (
        np.diff(counties[name].to_numpy().astype(float), axis=0, prepend=0)
        for name in ("cumulative_velocity", "cumulative_rate")
    )
    calm = rate.min(axis=0, initial=np.inf)
    damage = np.where(rate > 1.5 * calm, rate - calm, 0).cumsum(axis=0)
    mostly_done = (damage >= PASSED_SHARE_OF_DAMAGE * damage[-1]).argmax(axis=0)
    step = np.maximum(wind.argmax(axis=0), mostly_done)
    return np.where((step < hours.size - 1) & wind.any(axis=0), hours[step] + PEAK_LAG_H, np.inf)
