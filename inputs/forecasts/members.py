"""From a track forecast to hourly members and the grid that they need."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.identity import FEWEST_TO_ENLARGE, threatening_wind_ms
from galeline.inputs.places.areas import areas_for
from galeline.inputs.shipped import shipped_land
from galeline.model.domain import snap_outward, threatened_bbox
from galeline.model.enlargement import enlarge
from galeline.model.grid import BoundingBox, Grid, points_between
from galeline.model.members import sample_members
from galeline.model.tracks import hourly_tracks
from galeline.model.units import HOUR
from galeline.model.wind.field import WindField, Winds
from galeline.model.wind.holland import holland_winds
from galeline.model.wind.radii import radii_winds
from galeline.model.wind.shape import lacks_radii, with_radius_of_max_wind, with_shape
from galeline.schemas.errors import InputError
from galeline.schemas.limits import MAX_TRACK_HOURS, check_wind_size
from galeline.schemas.manifest import Ensemble
from galeline.schemas.settings import Settings
from galeline.schemas.stores import TRACK_PREFIX, TRACKS


@dataclass(frozen=True, eq=False)
class TrackMembers:
    """Offers what a gridded forecast does: a grid, times, and winds by the block."""

    tracks: xr.Dataset
    wind_field: WindField
    grid: Grid
    warnings: tuple[str, ...]

    @property
    def times(self) -> NDArray[np.datetime64]:
        return self.tracks["time"].to_numpy()

    def winds(self, members: slice, rows: slice = slice(None)) -> Winds:
        return self.wind_field(
            self.tracks.isel(member=members), Grid(self.grid.lat[rows], self.grid.lon)
        )

    def winds_among(self, block: range) -> Callable[[slice, slice], Winds]:
        """Like ``winds``, but carrying only these members' tracks."""
        own = replace(self, tracks=self.tracks.isel(member=slice(block.start, block.stop)))
        return lambda members, rows: own.winds(
            slice(members.start - block.start, members.stop - block.start), rows
        )

    def stored_tracks(self) -> xr.Dataset:
        stored = {name: self.tracks[name.removeprefix(TRACK_PREFIX)] for name in TRACKS.variables}
        return TRACKS.validate(xr.Dataset(stored))


def track_members(forecast: TrackForecast, ensemble: Ensemble, settings: Settings) -> TrackMembers:
    times = len(_hours(forecast, settings))
    check_wind_size(members=ensemble.members, times=times, rows=1, columns=1)
    bbox, step_degrees = settings.grid.bbox, settings.grid.step_degrees
    grid = _grid(bbox, step_degrees, ensemble.members, times) if bbox else None
    tracks, wind_field, warnings = _reported_tracks(forecast, settings)
    if ensemble.kind == "sampled":
        tracks = sample_members(
            tracks,
            shipped_land(),
            members=ensemble.members,
            seed=settings.forecast.seed,
            first_lead_h=(tracks["time"].to_numpy()[0] - np.datetime64(forecast.init)) / HOUR,
        )
    elif ensemble.kind == "enlarged":
        tracks = enlarge(tracks, members=ensemble.members, seed=settings.forecast.seed)
    elif settings.forecast.members not in (None, ensemble.members):
        warnings.append(
            f"--members was not used: the file gives {ensemble.members:,}, and only an ensemble of "
            f"{FEWEST_TO_ENLARGE} or more can be enlarged."
        )

    if grid is None:
        bounds = areas_for(settings.counties).bounds.to_numpy()
        land = threatened_bbox(
            tracks, wind_field, bounds, damaging_wind_ms=threatening_wind_ms(settings)
        )
        if land is None:
            warnings.append(
                f"The storm threatens no {'given area' if settings.counties.areas else 'US county'}, "
                "so the grid covers only its first position; --bbox chooses another."
            )
            lat, lon = forecast.fixes["lat"].iloc[0], forecast.fixes["lon"].iloc[0]
            land = (lon - 1, lat - 1, lon + 1, lat + 1)
        grid = _grid(snap_outward(land, step_degrees), step_degrees, ensemble.members, times)
    return TrackMembers(tracks, wind_field, grid, tuple(warnings))


def _reported_tracks(
    forecast: TrackForecast, settings: Settings
) -> tuple[xr.Dataset, WindField, list[str]]:
    """The file's own tracks by the hour, the wind field for them, and what had to be estimated."""
    fixes, warnings = forecast.fixes, list(forecast.warnings)
    if settings.forecast.radius_of_max_wind_km:
        fixes = fixes.assign(radius_of_max_wind_km=settings.forecast.radius_of_max_wind_km)
    if missing := fixes["radius_of_max_wind_km"].isna().sum():
        warnings.append(
            f"{missing:,} of {len(fixes):,} positions have no radius of maximum wind; it was "
            "estimated from wind and latitude (Willoughby, Darling and Rahn 2006)."
        )
    # A best track has fixes of its own at landfall.
    hours, land = (
        _hours(forecast, settings),
        None if forecast.kind == "best_track" else shipped_land(),
    )
    if forecast.kind == "official" and hours[0] > forecast.init:
        warnings.append(
            f"The forecast has no position at its cycle, so winds start at {hours[0]:%Y-%m-%d %H:%M} UTC."
        )
    if settings.forecast.wind == "holland":
        return (
            hourly_tracks(fixes, hours, land),
            partial(holland_winds, motion=settings.forecast.motion),
            warnings,
        )

    if missing := lacks_radii(fixes).sum():
        warnings.append(
            f"{missing:,} of {len(fixes):,} positions lack wind radii; they were estimated from "
            "climatology (Knaff and others 2007), scaled to any that the storm has."
        )
    fixes = with_radius_of_max_wind(fixes)
    return with_shape(hourly_tracks(fixes, hours, land), fixes), radii_winds, warnings


def _hours(forecast: TrackForecast, settings: Settings) -> pd.DatetimeIndex:
    start, end = pd.Timestamp(forecast.init).ceil("h"), forecast.fixes["time"].max()
    if forecast.kind != "best_track":
        end = min(end, start + pd.Timedelta(hours=settings.forecast.hours))
    if forecast.kind == "ensemble" and forecast.fixes["member"].nunique() > 1:
        # Every member may lose the storm at once.
        end = max(end, start + pd.Timedelta(hours=1)) if end >= start else end
    if forecast.kind == "official":
        # An archive that was cut by date lacks the first leads of its earliest cycles.
        start = max(start, forecast.fixes["time"].min().ceil("h"))
    hours = pd.date_range(start, end, freq="h")
    if not 2 <= len(hours) <= MAX_TRACK_HOURS:
        raise InputError(
            f"{forecast.source}: the track covers {max(len(hours) - 1, 0):,} h from "
            f"{start:%Y-%m-%dT%H}; it must cover 1 to {MAX_TRACK_HOURS:,} h, within forecast.hours"
        )
    return hours


def _grid(bbox: BoundingBox, step_degrees: float, members: int, times: int) -> Grid:
    west, south, east, north = bbox
    rows, columns = (
        points_between(south, north, step_degrees),
        points_between(west, east, step_degrees),
    )
    if min(rows, columns) < 2:
        raise InputError(f"--bbox is narrower than one --step of {step_degrees:g} degrees")
    check_wind_size(members=members, times=times, rows=rows, columns=columns)
    return Grid.spanning(bbox, step_degrees)
