"""Outage snapshots beside the county values of their own moment."""

import numpy as np
import pandas as pd
import xarray as xr

from galeline.model.units import HOUR

PREDICTORS = {"failure_rate": "cumulative_rate", "cumulative_velocity": "cumulative_velocity"}
"""Each predictor, and the county variable that it is read from."""

JOINED, OUTSIDE_FORECAST, OUTSIDE_GRID = "joined", "outside_forecast", "outside_grid"
JOIN_STATUSES = (JOINED, OUTSIDE_FORECAST, OUTSIDE_GRID)


def join_snapshots(
    snapshots: pd.DataFrame, counties: xr.Dataset, *, min_coverage: float
) -> pd.DataFrame:
    """Add each predictor, interpolated to the row's time. A row without them says why."""
    times = counties["time"].to_numpy()
    known_h = (times - times[0]) / HOUR
    wanted_h = (snapshots["time"].dt.tz_convert(None).to_numpy() - times[0]) / HOUR
    on_grid = counties.isel(county=counties["coverage"].to_numpy() >= max(min_coverage, 1e-12))
    column = pd.Index(on_grid["county"].to_numpy().tolist()).get_indexer(snapshots["county"])
    status = np.select(
        [(wanted_h < 0) | (wanted_h > known_h[-1]), column < 0],
        [OUTSIDE_FORECAST, OUTSIDE_GRID],
        JOINED,
    )

    usable = status == JOINED
    position = np.interp(wanted_h[usable], known_h, np.arange(times.size))
    before = np.minimum(position.astype(int), times.size - 2)
    joined = snapshots.assign(status=status)
    for predictor, variable in PREDICTORS.items():
        series = on_grid[variable].to_numpy().astype(float)
        earlier, later = series[before, column[usable]], series[before + 1, column[usable]]
        values = np.full(len(snapshots), np.nan)
        values[usable] = earlier + (position - before) * (later - earlier)
        joined[predictor] = values
    return joined
