"""Hourly tracks from a forecast's few fixes.

Tracks are a dataset over (member, time): ``lat``, ``lon``, ``max_wind_ms``,
``radius_of_max_wind_km``, ``motion_east_ms`` and ``motion_north_ms``. A member whose
``max_wind_ms`` is 0 has not formed yet or has dissipated, and is calm everywhere.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import PchipInterpolator

from galeline.model.landfall import LandMask, hold_until_landfall
from galeline.model.sphere import wrap_longitude
from galeline.model.units import HOUR, KM_PER_DEGREE, Floats

TRACK_DIMS = ("member", "time")


def estimate_radius_of_max_wind_km(max_wind_ms: Floats, lat: Floats) -> Floats:
    """46.4 exp(-0.0155 V + 0.0169 |lat|): Willoughby, Darling and Rahn (2006), eq. 7a.

    They fitted it to flight-level winds. The surface wind stands in for those here.
    """
    return 46.4 * np.exp(-0.0155 * max_wind_ms + 0.0169 * np.abs(lat))


def hourly_tracks(
    fixes: pd.DataFrame, times: pd.DatetimeIndex, land: LandMask | None = None
) -> xr.Dataset:
    """Interpolate each member's fixes, estimating the radius of maximum wind where it is absent.

    Given the land, a storm keeps its strength until it reaches the coast between two fixes.
    """
    members = [_hourly_track(rows, times, land) for _, rows in fixes.groupby("member", sort=True)]
    tracks = xr.Dataset(
        {name: (TRACK_DIMS, np.stack([member[name] for member in members])) for name in members[0]},
        coords={"member": np.arange(len(members)), "time": times},
    )
    return with_motion(tracks)


def _hourly_track(
    fixes: pd.DataFrame, times: pd.DatetimeIndex, land: LandMask | None
) -> dict[str, Floats]:
    known_h = (fixes["time"].to_numpy() - times[0].to_datetime64()) / HOUR
    wanted_h = (times.to_numpy() - times[0].to_datetime64()) / HOUR
    lat, wind = fixes["lat"].to_numpy(), fixes["max_wind_ms"].to_numpy()
    lon = np.unwrap(fixes["lon"].to_numpy(), period=360)
    radius = fixes["radius_of_max_wind_km"].to_numpy()
    radius = np.where(np.isnan(radius), estimate_radius_of_max_wind_km(wind, lat), radius)
    track = {
        "lat": _curve(wanted_h, known_h, lat),
        "lon": wrap_longitude(_curve(wanted_h, known_h, lon)),
        "max_wind_ms": np.interp(wanted_h, known_h, wind, left=0.0, right=0.0),
        "radius_of_max_wind_km": np.interp(wanted_h, known_h, radius),
    }
    if land:
        fix_hours = [int(hour) for hour in known_h if hour in wanted_h]
        track["max_wind_ms"] = hold_until_landfall(
            track["max_wind_ms"], land(track["lat"], track["lon"]), fix_hours
        )
    return track


def _curve(wanted_h: Floats, known_h: Floats, values: Floats) -> Floats:
    """A shape-preserving cubic: motion has no jumps, and a stall does not overshoot."""
    if known_h.size == 1:
        return np.full(wanted_h.shape, values[0])
    return np.asarray(PchipInterpolator(known_h, values)(wanted_h.clip(known_h[0], known_h[-1])))


def with_motion(tracks: xr.Dataset) -> xr.Dataset:
    """Add the storm's motion, from the centred difference of its positions."""
    lat = tracks["lat"].to_numpy()
    lon = np.unwrap(tracks["lon"].to_numpy(), period=360, axis=1)
    seconds = (tracks["time"] - tracks["time"][0]).to_numpy() / np.timedelta64(1, "s")
    metres_per_degree = 1000 * KM_PER_DEGREE
    east = np.gradient(lon, seconds, axis=1) * metres_per_degree * np.cos(np.radians(lat))
    north = np.gradient(lat, seconds, axis=1) * metres_per_degree
    return tracks.assign(motion_east_ms=(TRACK_DIMS, east), motion_north_ms=(TRACK_DIMS, north))
