"""Where a storm has been, from its best track and its earlier cycles. Tables are of fixes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from galeline.model.sphere import wrap_longitude

LONGEST_PAST = pd.Timedelta(days=30)
"""Cycles further back are of another storm that had the same name."""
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


@dataclass(frozen=True, eq=False)
class History:
    fixes: pd.DataFrame
    end: pd.Timestamp
    """Of the hours that the fixes stand for."""
    gridded: dict[pd.Timestamp, pd.Timestamp]
    """The gridded cycles that stand for other hours, each with when those end."""

    @classmethod
    def of(
        cls,
        best: pd.DataFrame | None,
        cycles: Mapping[pd.Timestamp, pd.DataFrame],
        gridded: Collection[pd.Timestamp],
        init: pd.Timestamp,
    ) -> Self:
        """Gridded cycles count only before the first position that is known, and after the last."""
        cycles = {at: fixes for at, fixes in cycles.items() if init - LONGEST_PAST <= at <= init}
        known = [at for at in cycles if at < init]
        if best is not None and len(best := best[best["time"] >= init - LONGEST_PAST]):
            known += list(best["time"].iloc[[0, -1]])
        else:
            best = None
        used = sorted(at for at in gridded if not (known and min(known) <= at <= max(known)))
        end = min((at for at in used if known and at > max(known)), default=init)
        ends = {at: min(later for later in [*used, *known, init] if later > at) for at in used}
        return cls(_past_fixes(best, cycles, end), end, ends)

    @property
    def is_empty(self) -> bool:
        return not (self.gridded or (self.fixes["time"] < self.end).any())

    @property
    def has_a_best_track(self) -> bool:
        return bool(self.fixes["cycle"].isna().any())


def _past_fixes(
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
