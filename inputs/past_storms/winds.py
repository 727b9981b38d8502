"""A past storm's winds at its counties: the same winds and county means as a run's, with no stores."""

from collections.abc import Collection
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from galeline.inputs.exposure import county_exposure
from galeline.inputs.forecasts.members import member_tracks, track_members
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.shipped import shipped_counties
from galeline.model.areas import AreaWeights, area_weights, customers_from_population
from galeline.model.domain import snap_outward, threatened_bbox, within_reach
from galeline.model.grid import Grid
from galeline.model.outage.forecasting.county_winds import county_winds_from_tracks
from galeline.model.outage.scoring.held_out import ForecastCase
from galeline.model.units import Floats
from galeline.model.wind.field import TrackMembers
from galeline.schemas.settings import Settings

DEFAULT_MEMBERS, HOLLAND_MEMBERS = 200, 20
NEAR_THE_PEAK = 0.8


@dataclass(frozen=True, eq=False)
class PastWinds:
    case: ForecastCase
    counties: pd.DataFrame
    """What labels.py needs of them, from the first member."""


def counties_near(
    track: TrackForecast, recorded: Collection[str], settings: Settings, *, adds_threatened: bool
) -> pd.Index:
    """The recorded counties within the storm's reach, and perhaps those of a run's default grid."""
    counties = shipped_counties()
    tracks, wind_field, _ = member_tracks(track, settings.forecast)
    bounds, wind_ms = counties.bounds.to_numpy(), settings.threatening_wind_ms
    near = counties.index[counties.index.isin(recorded) & within_reach(tracks, bounds)]
    if adds_threatened and (
        bbox := threatened_bbox(tracks, wind_field, bounds, damaging_wind_ms=wind_ms)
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
    members, law = track_members(forecast, settings), settings.failure.law()
    weights = area_weights(areas, members.grid, settings.counties.weighting)
    areas, winds = weights.areas, county_winds_from_tracks(weights, members, law)
    exposure = county_exposure(areas, winds, members.tracks)
    holland_rate = holland_rate_per_km(forecast, weights, members.grid, settings)
    hourly_ms = pd.DataFrame(weights.mean(members.winds(slice(1)).speed[0]), members.times)
    case = ForecastCase(forecast.storm, source, areas.index, exposure, holland_rate)
    return PastWinds(case, _facts(areas, exposure.peak_wind_ms[0], hourly_ms))


def holland_rate_per_km(
    forecast: TrackForecast, weights: AreaWeights, grid: Grid, settings: Settings
) -> Floats:
    """The paper's predictor. It is only a mean, for which the first members will do."""
    holland = settings.forecast.model_copy(update={"wind": "holland"})
    tracks, wind_field, _ = member_tracks(forecast, holland)
    members = TrackMembers(tracks.isel(member=slice(HOLLAND_MEMBERS)), wind_field, grid)
    rates = county_winds_from_tracks(weights, members, settings.failure.law())["member_rate"]
    return np.asarray(rates.mean(axis=0))


def _facts(areas: gpd.GeoDataFrame, peak_ms: Floats, hourly_ms: pd.DataFrame) -> pd.DataFrame:
    is_near_the_peak = hourly_ms > NEAR_THE_PEAK * hourly_ms.max()
    has_wind = is_near_the_peak.any()
    return pd.DataFrame(
        {
            "state": areas["state"],
            "customers": customers_from_population(areas),
            "peak_wind_ms": peak_ms,
            "first_windy": is_near_the_peak.idxmax().where(has_wind).to_numpy(),
            "last_windy": is_near_the_peak[::-1].idxmax().where(has_wind).to_numpy(),
        }
    )
