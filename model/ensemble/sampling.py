"""Simulated members around an official forecast, with the errors that NHC's have had."""

import numpy as np
import xarray as xr
from scipy.special import chdtri, ndtr

from galeline.model.ensemble.errors import (
    Course,
    MemberErrors,
    Official,
    steady_heading,
)
from galeline.model.landfall import LandMask
from galeline.model.sphere import displace
from galeline.model.tracks import TRACK_DIMS, with_motion
from galeline.model.units import HOUR, Floats

# Fitted to the correlation between the errors of one forecast at different leads, in NHC's of 2018-2022.
# The unit is the square root of an hour: errors persist longer at longer leads.
TRACK_ERROR_MEMORY = 2.72
INTENSITY_ERROR_MEMORY = 1.22

_SIZES = ("radius_of_max_wind_km", "radii_ratio")


def sample_members(
    official: xr.Dataset,
    land: LandMask,
    errors: MemberErrors,
    *,
    members: int,
    seed: int,
    first_lead_h: float = 0,
    years_ago: float = 0,
) -> xr.Dataset:
    """Perturb one hourly track along its heading, across it, in intensity and in size.

    A seed gives the same first members whatever the size of the ensemble.
    """
    track = official.isel(member=0, drop=True)
    lead_h = first_lead_h + (track["time"] - track["time"][0]).to_numpy() / HOUR
    forecast = Official(lead_h, track["max_wind_ms"].to_numpy(), course_of(track, land), years_ago)
    noise = np.random.default_rng(seed).standard_normal((members, 4, 1 + lead_h.size))
    tail, rate, floor, _ = noise[..., :1].swapaxes(0, 1)
    memories = (TRACK_ERROR_MEMORY, TRACK_ERROR_MEMORY, INTENSITY_ERROR_MEMORY, TRACK_ERROR_MEMORY)
    along, across, strength, size = (
        correlate(noise[:, number, 1:], lead_h, memory) for number, memory in enumerate(memories)
    )

    along_km, across_km = errors.track.scales_km(forecast)
    stretch = np.sqrt(errors.track.freedom / chdtri(errors.track.freedom, ndtr(tail)))
    along_km, across_km = (
        along_km * (errors.track.ahead + stretch * along),
        across_km * stretch * across,
    )
    heading = steady_heading(
        track["motion_east_ms"].to_numpy(), track["motion_north_ms"].to_numpy()
    )
    lat, lon = displace(
        track["lat"].to_numpy(),
        track["lon"].to_numpy(),
        np.hypot(along_km, across_km),
        heading + np.arctan2(across_km, along_km),
    )
    sampled = track.expand_dims(member=np.arange(members))
    sampled = with_motion(sampled.assign(lat=(TRACK_DIMS, lat), lon=(TRACK_DIMS, lon)))

    course = course_of(sampled, land)
    wind_ms = errors.intensity.wind_ms(forecast, course, strength, rate, floor)
    factor = xr.DataArray(
        np.exp(errors.size.mean + errors.size.shared_sd(lead_h) * size),
        dims=TRACK_DIMS,
    )
    sampled = sampled.assign({name: sampled[name] * factor for name in _SIZES if name in sampled})
    if "radii_ratio" in sampled:
        sampled["radii_ratio"] *= xr.DataArray(
            np.exp(errors.size.inner * np.array([0, 1, 1])), dims="threshold"
        )
    return sampled.assign(max_wind_ms=(TRACK_DIMS, wind_ms))


def course_of(tracks: xr.Dataset, land: LandMask) -> Course:
    speed_ms = np.hypot(tracks["motion_east_ms"].to_numpy(), tracks["motion_north_ms"].to_numpy())
    return Course.of(tracks["lat"].to_numpy(), tracks["lon"].to_numpy(), speed_ms, land)


def correlate(noise: Floats, lead_h: Floats, memory: float) -> Floats:
    """Smooth rows of white noise to the Matern 3/2 (1 + a) exp(-a), a = |diff sqrt(lead)| / memory."""
    apart = np.abs(np.sqrt(lead_h)[:, None] - np.sqrt(lead_h)) / memory
    correlation = (1 + apart) * np.exp(-apart) + 1e-10 * np.eye(lead_h.size)
    # Not matmul: BLAS rounds differently with the number of rows and threads.
    series: Floats = np.einsum("ms,ts->mt", noise, np.linalg.cholesky(correlation))
    return series
