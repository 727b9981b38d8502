"""When damaging wind reaches a county, and when it has passed."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from galeline.model.outage.prediction import QUANTILES, Reports
from galeline.model.units import HOUR, Floats

PASSED_SHARE_OF_DAMAGE = 0.9
PEAK_LAG_H = 3
# Repairs have hidden the peak from a county whose reports start later than this after the storm.
LATEST_FIRST_REPORT_H = 36


def arrivals(arrival_h: Floats, times: NDArray[np.datetime64]) -> dict[str, Any]:
    """From hours over (member, county). Quantiles are among the members that bring damaging wind."""
    reached_h = pd.DataFrame(arrival_h).where(arrival_h < (times[-1] - times[0]) / HOUR + 1e-3)

    def quantiles(hours: pd.DataFrame) -> Any:
        minutes = np.rint(60 * np.asarray(hours.quantile(list(QUANTILES)), float))
        return times[0] + minutes.reshape(len(QUANTILES), hours.shape[1]).astype("timedelta64[m]")

    return {
        "damaging_wind_probability": reached_h.notna().mean().to_numpy(),
        "arrival_time": quantiles(reached_h),
        "first_arrival_time": quantiles(reached_h.min(axis=1).to_frame())[:, 0],
    }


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
