"""From a track forecast to hourly members and the grid that they need."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from galeline.inputs.forecasts.gridded import GriddedForecast
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.places.areas import areas_for
from galeline.inputs.shipped import shipped_errors, shipped_land
from galeline.model.domain import snap_outward, threatened_bbox
from galeline.model.ensemble.enlargement import enlarge
from galeline.model.ensemble.sampling import sample_members
from galeline.model.grid import BoundingBox, Grid, points_between
from galeline.model.landfall import LandMask
from galeline.model.tracks import hourly_tracks
from galeline.model.units import HOUR, STRONGEST_STORM_MS
from galeline.model.wind.field import TrackMembers, WindField
from galeline.model.wind.holland import holland_winds
from galeline.model.wind.radii import packed_radii_winds, radii_winds
from galeline.model.wind.shape import (
    lacks_radii,
    with_radius_of_max_wind,
    with_shape,
    with_unmeasured_size,
)
from galeline.schemas.errors import InputError
from galeline.schemas.limits import MAX_TRACK_HOURS, check_wind_size
from galeline.schemas.manifest import Ensemble, EnsembleKind
from galeline.schemas.settings import ForecastSettings, Settings
from galeline.schemas.warning_kinds import Caveat

DEFAULT_MEMBERS = 1000
FEWEST_TO_ENLARGE = 5


def ensemble_of(forecast: TrackForecast | GriddedForecast, settings: ForecastSettings) -> Ensemble:
    if isinstance(forecast, GriddedForecast):
        origin = "simulated gridded" if forecast.simulated else "supplied gridded"
        return Ensemble(
            kind="gridded",
            members=forecast.members,
            simulated=forecast.simulated,
            description=f"{origin} winds, {_counted(forecast.members)}",
        )
    winds = {"holland": "Holland winds", "radii": "winds fitted to wind radii"}[settings.wind]
    supplied, wanted = forecast.fixes["member"].nunique(), settings.members
    kind: EnsembleKind
    if forecast.kind == "official":
        kind, members = "sampled", wanted or DEFAULT_MEMBERS
        origin = f"{_counted(members, 'simulated ')} round the official forecast"
    elif forecast.kind == "best_track":
        kind, members, origin = "best_track", 1, "best track, 1 member"
    elif wanted and wanted > supplied >= FEWEST_TO_ENLARGE:
        kind, members = "enlarged", wanted
        origin = f"{_counted(members, 'simulated ')} drawn from {supplied:,} supplied tracks"
    else:
        kind, members = "supplied_tracks", supplied
        origin = f"supplied tracks, {_counted(supplied)}"
    simulated, description = members > supplied or kind == "sampled", f"{origin}; {winds}"
    return Ensemble(kind=kind, members=members, simulated=simulated, description=description)


def _counted(count: int, kind: str = "") -> str:
    return f"{count:,} {kind}member{'' if count == 1 else 's'}"


def track_members(forecast: TrackForecast, settings: Settings) -> TrackMembers:
    """On the given box, or else on the land that they threaten."""
    members = ensemble_of(forecast, settings.forecast).members
    times = len(_hours(forecast, settings.forecast.hours))
    check_wind_size(members=members, times=times, rows=1, columns=1)
    bbox, step_degrees = settings.grid.bbox, settings.grid.step_degrees
    grid = _grid(bbox, step_degrees, members, times) if bbox else None
    tracks, wind_field, warnings = member_tracks(forecast, settings.forecast)
    if grid is None:
        bounds = areas_for(settings.counties).bounds.to_numpy()
        land = threatened_bbox(
            tracks, wind_field, bounds, damaging_wind_ms=settings.threatening_wind_ms
        )
        if land is None:
            warnings.append(
                f"The storm threatens no {'given area' if settings.counties.areas else 'US county'} in "
                "this cycle, so the grid covers only its first position; --bbox chooses another."
            )
            lat, lon = forecast.fixes["lat"].iloc[0], forecast.fixes["lon"].iloc[0]
            land = (lon - 1, lat - 1, lon + 1, lat + 1)
        grid = _grid(snap_outward(land, step_degrees), step_degrees, members, times)
    packed_field = packed_radii_winds if settings.forecast.wind == "radii" else None
    return TrackMembers(tracks, wind_field, grid, tuple(warnings), packed_field)


def member_tracks(
    forecast: TrackForecast, settings: ForecastSettings
) -> tuple[xr.Dataset, WindField, list[str]]:
    """Every member's hourly track, the wind field for them, and warnings."""
    ensemble = ensemble_of(forecast, settings)
    tracks, wind_field, warnings = _reported_tracks(forecast, settings)
    size = {"members": ensemble.members, "seed": settings.seed}
    if ensemble.kind == "sampled":
        lead_h = (tracks["time"].to_numpy()[0] - np.datetime64(forecast.init)) / HOUR
        tracks = sample_members(
            tracks, shipped_land(), shipped_errors(), **size, first_lead_h=lead_h
        )
    elif ensemble.kind == "enlarged":
        tracks = enlarge(tracks, **size)
    elif settings.members not in (None, ensemble.members):
        warnings.append(
            f"--members was not used: the file gives {ensemble.members:,}, and only an ensemble of "
            f"{FEWEST_TO_ENLARGE} or more can be enlarged."
        )
    return tracks, wind_field, warnings


def _reported_tracks(
    forecast: TrackForecast, settings: ForecastSettings
) -> tuple[xr.Dataset, WindField, list[str]]:
    """The file's own tracks by the hour, the wind field for them, and what had to be estimated."""
    hours, warnings = _hours(forecast, settings.hours), list(forecast.warnings)
    if forecast.kind == "official" and hours[0] > forecast.init:
        warnings.append(
            f"The forecast has no position at its cycle, so winds start at {hours[0]:%Y-%m-%d %H:%M} UTC."
        )
    land = None if forecast.kind == "best_track" else shipped_land()  # It has fixes at landfall.
    tracks, wind_field, estimates = shaped_tracks(forecast.fixes, hours, land, settings)
    if forecast.kind == "best_track" and settings.wind == "radii":
        tracks = with_unmeasured_size(tracks, forecast.fixes)
    tracks["max_wind_ms"] = (tracks["max_wind_ms"] * forecast.strength_factor).clip(
        max=STRONGEST_STORM_MS
    )
    return tracks, wind_field, warnings + estimates


def shaped_tracks(
    fixes: pd.DataFrame, hours: pd.DatetimeIndex, land: LandMask | None, settings: ForecastSettings
) -> tuple[xr.Dataset, WindField, list[str]]:
    warnings: list[str] = []
    if settings.radius_of_max_wind_km:
        fixes = fixes.assign(radius_of_max_wind_km=settings.radius_of_max_wind_km)
    if missing := fixes["radius_of_max_wind_km"].isna().sum():
        warnings.append(
            Caveat(
                f"{missing:,} of {len(fixes):,} positions have no radius of maximum wind; it was "
                "estimated from wind and latitude (Willoughby, Darling and Rahn 2006).",
                "note",
            )
        )
    if settings.wind == "holland":
        wind_field = partial(holland_winds, motion=settings.motion)
        return hourly_tracks(fixes, hours, land), wind_field, warnings

    if missing := lacks_radii(fixes).sum():
        warnings.append(
            Caveat(
                f"{missing:,} of {len(fixes):,} positions lack wind radii; they were estimated from "
                "climatology (Knaff and others 2007), scaled to any that the storm has.",
                "note",
            )
        )
    fixes = with_radius_of_max_wind(fixes)
    return with_shape(hourly_tracks(fixes, hours, land), fixes), radii_winds, warnings


def _hours(forecast: TrackForecast, longest_h: int) -> pd.DatetimeIndex:
    start, end = pd.Timestamp(forecast.init).ceil("h"), forecast.fixes["time"].max()
    if forecast.kind != "best_track":
        end = min(end, start + pd.Timedelta(hours=longest_h))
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
    rows = points_between(south, north, step_degrees)
    columns = points_between(west, east, step_degrees)
    if min(rows, columns) < 2:
        raise InputError(f"--bbox is narrower than one --step of {step_degrees:g} degrees")
    check_wind_size(members=members, times=times, rows=rows, columns=columns)
    return Grid.spanning(bbox, step_degrees)
