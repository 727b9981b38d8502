"""A past storm's winds at its counties: the same winds and county means as a run's, with no stores."""

from collections.abc import Collection
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from galeline.inputs import identity
from galeline.inputs.forecasts.members import TrackMembers, track_members
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.shipped import shipped_counties, shipped_land, shipped_land_cover
from galeline.model.areas import AreaWeights, area_weights, estimated_customers
from galeline.model.domain import snap_outward, threatened_bbox, within_reach
from galeline.model.outage.exposure import Exposure
from galeline.model.outage.held_out import Case
from galeline.model.packing import pack_wind
from galeline.model.reduction import WindSums
from galeline.model.units import Floats
from galeline.schemas.settings import Settings
from galeline.tasks.winds import VALUES_IN_MEMORY

DEFAULT_MEMBERS = 200
NEAR_THE_PEAK = 0.8


@dataclass(frozen=True, eq=False)
class PastWinds:
    case: Case
    counties: pd.DataFrame
    """What labels.py needs of them, from the first member."""


def counties_near(
    track: TrackForecast, recorded: Collection[str], settings: Settings, *, adds_threatened: bool
) -> pd.Index:
    """The recorded counties within the storm's reach, and perhaps those of a run's default grid."""
    counties = shipped_counties()
    # Any box will do, since only the track is wanted, and it saves choosing one.
    members = _members(track, settings.updated({"grid": {"bbox": (0, 0, 10, 10)}}))
    bounds = counties.bounds.to_numpy()
    near = counties.index[counties.index.isin(recorded) & within_reach(members.tracks, bounds)]
    wind_ms = identity.threatening_wind_ms(settings)
    if adds_threatened and (
        bbox := threatened_bbox(
            members.tracks, members.wind_field, bounds, damaging_wind_ms=wind_ms
        )
    ):
        return near.union(counties.cx[bbox[0] : bbox[2], bbox[1] : bbox[3]].index)
    return near


def past_winds(
    forecast: TrackForecast, source: str, counties: pd.Index, settings: Settings
) -> PastWinds:
    areas = shipped_counties().loc[counties]
    bbox = snap_outward(tuple(areas.total_bounds), settings.grid.step_degrees)
    count = settings.forecast.members or DEFAULT_MEMBERS
    settings = settings.updated({"grid": {"bbox": bbox}, "forecast": {"members": count}})
    members = _members(forecast, settings)
    holland = _members(forecast, settings.updated({"forecast": {"wind": "holland"}}))
    weights = area_weights(areas, members.grid, "area")
    peak_ms, rate, windy_h = _county_means(members, weights, settings)
    exposure = Exposure.of_areas(weights.areas, shipped_land_cover(), peak_ms, rate)
    case = Case(
        forecast.storm,
        source,
        weights.areas.index,
        exposure.with_tracks(members.tracks, shipped_land(), windy_h),
        _county_means(holland, weights, settings)[1].mean(axis=0),
    )
    hourly_ms = weights.mean(members.winds(slice(1)).speed[0])
    return PastWinds(
        case, _facts(weights.areas, peak_ms[0], pd.DataFrame(hourly_ms, members.times))
    )


def _members(forecast: TrackForecast, settings: Settings) -> TrackMembers:
    return track_members(forecast, identity.subject_of(forecast, settings).ensemble, settings)


def _county_means(members: TrackMembers, weights: AreaWeights, settings: Settings) -> Floats:
    """Peak wind, failure rate and windy hours, each over (member, county)."""
    grid, times = members.grid, members.times.size
    sums = WindSums(settings.failure.law(), times=times, cells=grid.size, step_h=1)
    in_a_block, blocks = max(1, VALUES_IN_MEMORY // (times * grid.size)), []
    for start in range(0, members.tracks.sizes["member"], in_a_block):
        winds = members.winds(slice(start, start + in_a_block))
        block = sums.add(pack_wind(winds.speed).reshape(-1, times, grid.size))
        maps = (winds.peak, block.rate_per_km, block.windy_h)
        blocks.append(weights.mean(np.stack([each.reshape(-1, *grid.shape) for each in maps])))
    return np.concatenate(blocks, axis=1)


def _facts(areas: gpd.GeoDataFrame, peak_ms: Floats, hourly_ms: pd.DataFrame) -> pd.DataFrame:
    is_near_the_peak = hourly_ms > NEAR_THE_PEAK * hourly_ms.max()
    has_wind = is_near_the_peak.any()
    return pd.DataFrame(
        {
            "state": areas["state"],
            "customers": estimated_customers(areas),
            "peak_wind_ms": peak_ms,
            "first_windy": is_near_the_peak.idxmax().where(has_wind).to_numpy(),
            "last_windy": is_near_the_peak[::-1].idxmax().where(has_wind).to_numpy(),
        }
    )
