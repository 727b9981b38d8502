"""Simulated members around an official forecast, with errors of the size NHC's have had."""

import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from galeline.model.landfall import LandMask, wind_for_own_landfall
from galeline.model.sphere import displace
from galeline.model.tracks import TRACK_DIMS, with_motion
from galeline.model.units import HOUR, KM_PER_NAUTICAL_MILE, MS_PER_KNOT, Floats

# Mean absolute errors of the National Hurricane Center's Atlantic forecasts, 2018-2022.
ERROR_LEADS_H = (0, 12, 24, 36, 48, 72, 96, 120)
MEAN_TRACK_ERROR_NMI = (7.3, 23.8, 35.7, 47.8, 61.4, 90.5, 125.7, 172.1)
MEAN_INTENSITY_ERROR_KT = (1.6, 5.1, 7.6, 8.9, 10.1, 11.5, 13.3, 15.5)

# The spread of log(observed / forecast) mean 34 kt radius in NHC's forecasts of Matthew, Irma,
# Florence and Michael, smoothed, and held past 72 h, where radii were not forecast.
LOG_SIZE_ERROR = (0.10, 0.14, 0.16, 0.18, 0.21, 0.23, 0.23, 0.23)
# Decay over land draws intensities together.
ERROR_SHARE_OVER_LAND = 0.5

# Fitted to the correlation between the errors of one forecast at different leads, over the same
# years. The unit is the square root of an hour: errors persist longer at longer leads.
TRACK_ERROR_MEMORY = 2.72
INTENSITY_ERROR_MEMORY = 1.22

_SIZES = ("radius_of_max_wind_km", "radii_ratio")
HEADING_SMOOTHING_H = 12
MEMBER_WIND_RANGE_MS = (5.0, 95.0)


def sample_members(
    official: xr.Dataset, land: LandMask, *, members: int, seed: int, first_lead_h: float = 0
) -> xr.Dataset:
    """Perturb one hourly track along its heading, across it, in intensity and in size.

    A seed gives the same first members whatever the size of the ensemble.
    """
    track = official.isel(member=0, drop=True)
    lead_h = first_lead_h + (track["time"] - track["time"][0]).to_numpy() / HOUR
    noise = np.random.default_rng(seed).standard_normal((4 * members, lead_h.size))

    # The mean of a Rayleigh distance is sigma sqrt(pi/2); that of |normal| is sigma sqrt(2/pi).
    track_sigma_km = _at(lead_h, MEAN_TRACK_ERROR_NMI) * KM_PER_NAUTICAL_MILE / np.sqrt(np.pi / 2)
    wind_sigma_ms = _at(lead_h, MEAN_INTENSITY_ERROR_KT) * MS_PER_KNOT * np.sqrt(np.pi / 2)
    along_km = track_sigma_km * correlate(noise[0::4], lead_h, TRACK_ERROR_MEMORY)
    across_km = track_sigma_km * correlate(noise[1::4], lead_h, TRACK_ERROR_MEMORY)
    wind_error_ms = wind_sigma_ms * correlate(noise[2::4], lead_h, INTENSITY_ERROR_MEMORY)

    lat, lon = displace(
        track["lat"].to_numpy(),
        track["lon"].to_numpy(),
        np.hypot(along_km, across_km),
        _steady_heading(track) + np.arctan2(across_km, along_km),
    )
    on_land = land(lat, lon)
    official_on_land = land(track["lat"].to_numpy(), track["lon"].to_numpy())
    wind_ms = wind_for_own_landfall(track["max_wind_ms"].to_numpy(), official_on_land, on_land)
    ashore = lfilter([0.5], [1, -0.5], on_land.astype(float), axis=1)
    wind_ms += wind_error_ms * (1 - (1 - ERROR_SHARE_OVER_LAND) * ashore)

    log_size = _at(lead_h, LOG_SIZE_ERROR) * correlate(noise[3::4], lead_h, TRACK_ERROR_MEMORY)
    size = xr.DataArray(np.exp(log_size), dims=TRACK_DIMS)
    sampled = track.expand_dims(member=np.arange(members))
    sampled = sampled.assign({name: sampled[name] * size for name in _SIZES if name in sampled})
    sampled = sampled.assign(
        lat=(TRACK_DIMS, lat),
        lon=(TRACK_DIMS, lon),
        max_wind_ms=(TRACK_DIMS, wind_ms.clip(*MEMBER_WIND_RANGE_MS)),
    )
    return with_motion(sampled)


def correlate(noise: Floats, lead_h: Floats, memory: float) -> Floats:
    """Smooth rows of white noise to the Matern 3/2 (1 + a) exp(-a), a = |diff sqrt(lead)| / memory."""
    apart = np.abs(np.sqrt(lead_h)[:, None] - np.sqrt(lead_h)) / memory
    correlation = (1 + apart) * np.exp(-apart) + 1e-10 * np.eye(lead_h.size)
    # Not matmul: BLAS rounds differently with the number of rows and threads.
    series: Floats = np.einsum("ms,ts->mt", noise, np.linalg.cholesky(correlation))
    return series


def _at(lead_h: Floats, errors: tuple[float, ...]) -> Floats:
    """The table at any lead, continued in a straight line past its end."""
    last_h = ERROR_LEADS_H[-1]
    growth = (errors[-1] - errors[-2]) / (last_h - ERROR_LEADS_H[-2])
    within = PchipInterpolator(ERROR_LEADS_H, errors)(np.minimum(lead_h, last_h))
    return np.asarray(within + growth * np.maximum(lead_h - last_h, 0))


def _steady_heading(track: xr.Dataset) -> Floats:
    """Smoothed, or members would be swung round the official track wherever it stalls or loops."""
    heading = np.arctan2(track["motion_east_ms"].to_numpy(), track["motion_north_ms"].to_numpy())
    return np.asarray(gaussian_filter1d(np.unwrap(heading), HEADING_SMOOTHING_H, mode="nearest"))
