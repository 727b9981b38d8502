"""The winds that each county has already felt, and the members' winds with those before them.

A table of felt winds has a row for each county. Its columns are the names of ``county_winds``, with
times in hours from a common moment, and the wind and gust over land.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from galeline.model.areas import AreaWeights
from galeline.model.grid import Grid
from galeline.model.landfall import LandMask
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.forecasting.county_winds import TIMES, MemberMaps, county_winds
from galeline.model.units import WINDY_MS, Floats
from galeline.model.wind.over_land import LandWind

_NOTHING = {"member_arrival": np.inf, "own_overhead_line": np.nan}
_MEMBERS = ["member_peak_wind", "member_rate", "member_windy_hours", *TIMES]
_OVER_LAND = ["peak_land_wind_speed", "peak_gust_speed"]
NOTHING_FELT = pd.DataFrame(columns=[*_MEMBERS, *_OVER_LAND], dtype=float)


class Past:
    """What a run knows of the time before its cycle. Its hours count from the cycle."""

    # Without a __dict__, Prefect does not try to record it as a flow's parameter.
    __slots__ = ("felt", "fixes", "key", "rates_per_km", "source", "track", "warnings")

    def __init__(
        self,
        key: str,
        source: str,
        felt: pd.DataFrame,
        fixes: pd.DataFrame,
        track: xr.Dataset | None,
        warnings: list[str],
        rates_per_km: list[tuple[Grid, Floats]],
    ) -> None:
        """``rates_per_km`` are maps of the failures so far, one for each span of time."""
        self.rates_per_km = rates_per_km
        self.key, self.source, self.felt = key, source, felt
        self.fixes, self.track, self.warnings = fixes, track, warnings


def felt_winds(
    weights: AreaWeights, maps: MemberMaps, water_share: Floats, hours: Floats
) -> pd.DataFrame:
    """From one member's maps over these hours."""
    by_name = dict(maps)
    land_ms = LandWind().sustained(by_name["member_peak_wind"], water_share)
    by_name |= {
        "peak_land_wind_speed": land_ms,
        "peak_gust_speed": LandWind().gust(land_ms, water_share),
    }
    winds = county_winds(weights, by_name.items())
    felt = pd.DataFrame(
        {name: values[0] for name, values in winds.items()}, weights.areas.index, dtype=float
    )
    felt[list(TIMES)] += hours[0]
    felt["member_arrival"] = felt["member_arrival"].where(
        felt["member_arrival"] < hours[-1] + 1e-3, np.inf
    )
    return felt


def joined(spans: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The felt winds of several spans of time as one."""
    rows = pd.concat(spans).sort_values("member_peak_wind", ascending=False, kind="stable")
    rules = {"member_arrival": "min", "member_rate": "sum", "member_windy_hours": "sum"}
    return rows.groupby(level=0).agg(dict.fromkeys(rows.columns, "first") | rules)


def add_the_past(winds: dict[str, Floats], felt: pd.DataFrame, late_h: float) -> Floats:
    """Make a cycle's winds those of the whole storm, in place, since they can be large.

    Its failure rates are the paper's and stay, so the whole storm's are returned.
    ``felt`` is in the same order. The members start ``late_h`` after its 0.
    """
    past = {name: felt[name].fillna(_NOTHING.get(name, 0)).to_numpy() for name in _MEMBERS}
    past |= {name: past[name] - late_h for name in TIMES}
    was_windier = past["member_peak_wind"] > winds["member_peak_wind"]
    for name in ("member_peak_wind", "member_peak_hour"):
        np.copyto(winds[name], past[name], where=was_windier)
    winds["member_windy_hours"] += past["member_windy_hours"]
    np.minimum(winds["member_arrival"], past["member_arrival"], out=winds["member_arrival"])
    winds |= {
        name: np.fmax(winds[name], felt[name].to_numpy()) for name in _OVER_LAND if name in winds
    }
    rate = winds["member_rate"]
    return np.asarray(np.add(rate, past["member_rate"], out=np.empty_like(rate)))


def areas_hit(felt: pd.DataFrame) -> pd.Index:
    return felt.index[felt["member_peak_wind"] >= ASSUMED.exposure.light_wind_ms]


def has_reached_land(felt: pd.DataFrame, track: xr.Dataset | None, land: LandMask) -> bool:
    """Return whether the storm has hit some area, or its past track ends ashore."""
    ends_ashore = track is not None and land(track["lat"].values[0], track["lon"].values[0])[-1]
    return bool(ends_ashore or len(areas_hit(felt)))


def widened(name: str, values: Floats, own: pd.Index, every: pd.Index) -> Floats:
    """From (..., own counties) to (..., every county), with nothing in the others."""
    nothing = None if values.dtype.kind == "M" else _NOTHING.get(name, 0.0)
    wide = np.full((*values.shape[:-1], every.size), nothing, values.dtype)
    wide[..., every.get_indexer(own)] = values
    return wide


def starts_ashore(tracks: xr.Dataset | None, first_wind_ms: Floats, land: LandMask) -> bool:
    """Whether at the first time most centres are over land, or some county is already windy."""
    centres: Any = (
        []
        if tracks is None
        else land(tracks["lat"].to_numpy()[:, 0], tracks["lon"].to_numpy()[:, 0])
    )
    return bool(2 * np.sum(centres) > len(centres) or (first_wind_ms >= WINDY_MS).any())
