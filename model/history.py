"""Where a storm has been, from its best track and its earlier cycles. Tables are of fixes."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from galeline.model.sphere import wrap_longitude

# A forecast position this near the next cycle would kink the track that joins them.
_BEFORE_THE_NEXT_CYCLE = pd.Timedelta(hours=2)


def mean_track(fixes: pd.DataFrame) -> pd.DataFrame:
    """Of the members that have a storm, at the times when most of them do."""
    alive = fixes[fixes["max_wind_ms"] > 0].drop(columns="line", errors="ignore")
    if (members := fixes["member"].nunique()) > 1 and len(alive):
        start = alive["lon"].iloc[0]
        times = (
            alive.assign(lon=wrap_longitude(alive["lon"] - start))
            .drop(columns="member")
            .groupby("time")
        )
        alive = times.mean()[times.size() >= members / 2].reset_index()
        alive["lon"] = wrap_longitude(alive["lon"] + start)
    return alive.assign(member="past").reset_index(drop=True)


def past_fixes(
    best: pd.DataFrame | None, cycles: Mapping[pd.Timestamp, pd.DataFrame], end: pd.Timestamp
) -> pd.DataFrame:
    """The best track as far as it goes, and then each cycle's positions until the next cycle.

    The table ends with the first fix at or after ``end``. ``cycle`` says where a fix is from, and
    is NaT for the best track.
    """
    parts = [] if best is None else [best.assign(cycle=pd.NaT)]
    known = pd.Timestamp.min if best is None else best["time"].max()
    for cycle, following in pairwise([*sorted(cycles), pd.Timestamp.max]):
        times = cycles[cycle]["time"]
        is_own = (times > known) & (times < following - _BEFORE_THE_NEXT_CYCLE)
        parts.append(cycles[cycle][is_own].assign(cycle=cycle))
    if not parts:
        return pd.DataFrame({"time": pd.to_datetime([]), "cycle": pd.to_datetime([])})
    fixes = pd.concat(parts, ignore_index=True).astype({"cycle": "datetime64[ns]"})
    return fixes.iloc[: (fixes["time"] < end).sum() + 1]


def after_the_past(past: xr.Dataset, tracks: xr.Dataset) -> xr.Dataset:
    """Each member's track, with the one past track before it."""
    names = ["lat", "lon", "max_wind_ms"]
    before = past[names].isel(member=np.zeros(tracks.sizes["member"], int))
    return xr.concat([before.assign_coords(member=tracks["member"]), tracks[names]], "time")
