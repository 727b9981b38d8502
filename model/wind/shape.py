"""A storm's shape, fitted to its reported wind radii.

The shape is kept relative to the storm's intensity and to climatology, so that it can be
interpolated between fixes and lent to members that are stronger or weaker:

- ``radii_ratio`` (threshold, quadrant): how far each wind extends past the radius of maximum wind,
  against the usual distance;
- ``peak_share`` (bearing): the eyewall's wind at N, NE, ... NW, against the maximum wind.
"""

import numpy as np
import pandas as pd
import xarray as xr

from galeline.model.tracks import TRACK_DIMS, estimate_radius_of_max_wind_km
from galeline.model.units import (
    HOUR,
    KM_PER_NAUTICAL_MILE,
    MS_PER_KNOT,
    RADII,
    THRESHOLDS_MS,
    Floats,
)

BEARINGS = np.radians(np.arange(0, 360, 45))
# Keeps the ratio tame for a storm that barely reaches a threshold.
_LEAST_USUAL_GAP_KM = 28.0
_RADIUS_RATIO_AT_LEAST = 1.03
UNMEASURED_SIZE = 0.67
"""Times climatology's, from ``scripts/check_risk.py``."""


def usual_radii_km(max_wind_ms: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """The Atlantic climatology of Knaff and others (2007): V = V_m (r_m / r)^x, without asymmetry.

    Returns its r_m, and the radii of 34, 50 and 64 kt on a new last axis.
    """
    knots, poleward = max_wind_ms[..., np.newaxis] / MS_PER_KNOT, np.abs(lat)[..., np.newaxis] - 25
    inner_km = (36.1 - 0.0492 * knots + 0.574 * poleward) * KM_PER_NAUTICAL_MILE
    decay = np.clip(0.1147 + 0.0055 * knots - 0.001 * poleward, 0.1, 1)
    return inner_km, inner_km * np.maximum(knots * MS_PER_KNOT / THRESHOLDS_MS, 1) ** (1 / decay)


def _usual_gap_km(max_wind_ms: Floats, lat: Floats) -> Floats:
    """Over (..., threshold, 1). It closes smoothly as the storm falls below the threshold."""
    inner_km, radii_km = usual_radii_km(max_wind_ms, lat)
    reached = np.clip((max_wind_ms[..., np.newaxis] / THRESHOLDS_MS - 0.95) / 0.05, 0, 1)
    return np.asarray(reached * (radii_km - inner_km + _LEAST_USUAL_GAP_KM))[..., np.newaxis]


def reported_radii_km(fixes: pd.DataFrame) -> Floats:
    """Over (fix, threshold, quadrant); NaN where the threshold is not reached or has no report.

    Four zeros for a wind that the storm has are no report.
    """
    radii = fixes[RADII].to_numpy(float).reshape(len(fixes), 3, 4)
    is_reported = _reaches(fixes) & (radii > 0).any(axis=2)
    return np.where(is_reported[..., np.newaxis], radii, np.nan)


def _reaches(fixes: pd.DataFrame) -> np.ndarray:
    return np.asarray(fixes["max_wind_ms"].to_numpy()[:, np.newaxis] >= THRESHOLDS_MS)


def lacks_radii(fixes: pd.DataFrame) -> np.ndarray:
    """Which fixes reach a threshold for which some radius is not reported."""
    return np.asarray(
        (_reaches(fixes) & np.isnan(reported_radii_km(fixes)).any(axis=2)).any(axis=1)
    )


def with_radius_of_max_wind(fixes: pd.DataFrame) -> pd.DataFrame:
    """Estimate a missing one, keeping it inside the strongest wind's reported extent."""
    estimate = estimate_radius_of_max_wind_km(
        fixes["max_wind_ms"].to_numpy(), fixes["lat"].to_numpy()
    )
    extent = np.fmin.reduce(np.fmax.reduce(reported_radii_km(fixes), axis=2), axis=1)
    filled = fixes["radius_of_max_wind_km"].fillna(
        pd.Series(np.fmin(estimate, 0.75 * extent), fixes.index)
    )
    return fixes.assign(radius_of_max_wind_km=filled)


def with_shape(tracks: xr.Dataset, fixes: pd.DataFrame) -> xr.Dataset:
    """Add each member's hourly shape. Every fix must have its radius of maximum wind."""
    times = tracks["time"].to_numpy()
    wanted_h = (times - times[0]) / HOUR
    ratios, shares = [], []
    for member, (_, rows) in enumerate(fixes.groupby("member", sort=True)):
        known_h = (rows["time"].to_numpy() - times[0]) / HOUR
        east, north = (
            np.interp(known_h, wanted_h, tracks[name][member])
            for name in ("motion_east_ms", "motion_north_ms")
        )
        age_h = _age_h(tracks["max_wind_ms"][member].to_numpy(), rows, known_h, wanted_h)
        ratios.append(_radii_ratio(rows, known_h, age_h))
        share = np.column_stack(
            [np.interp(age_h, known_h, s) for s in _peak_share(rows, east, north).T]
        )
        shares.append(share / share.max(axis=1, keepdims=True))
    return tracks.assign(
        radii_ratio=((*TRACK_DIMS, "threshold", "quadrant"), np.stack(ratios)),
        peak_share=((*TRACK_DIMS, "bearing"), np.stack(shares)),
    )


def with_unmeasured_size(tracks: xr.Dataset, fixes: pd.DataFrame) -> xr.Dataset:
    """A best track with no radii at all gets the size at which recent storms' outages come out right."""
    if not np.isnan(reported_radii_km(fixes)).all():
        return tracks
    return tracks.assign(radii_ratio=tracks["radii_ratio"] * UNMEASURED_SIZE)


def _age_h(wind_ms: Floats, fixes: pd.DataFrame, known_h: Floats, wanted_h: Floats) -> Floats:
    """A clock that keeps pace with weakening, so that a storm held at sea keeps its shape too."""
    age_h, known_ms = wanted_h.copy(), fixes["max_wind_ms"].to_numpy()
    for fix in np.flatnonzero(np.diff(known_ms) < 0):
        between = (wanted_h > known_h[fix]) & (wanted_h < known_h[fix + 1])
        age_h[between] = np.interp(
            -wind_ms[between], -known_ms[fix : fix + 2], known_h[fix : fix + 2]
        )
    return age_h


def _radii_ratio(fixes: pd.DataFrame, known_h: Floats, wanted_h: Floats) -> Floats:
    """A missing ratio comes from the storm's other times, or else from its next weaker wind."""
    wind, lat = fixes["max_wind_ms"].to_numpy(), fixes["lat"].to_numpy()
    radii = reported_radii_km(fixes)
    if np.isnan(radii).all():
        usual = np.where(_reaches(fixes), usual_radii_km(wind, lat)[1], np.nan)
        radii = np.repeat(usual[..., np.newaxis], 4, axis=2)
    gap_km = np.maximum(
        radii - fixes["radius_of_max_wind_km"].to_numpy()[:, np.newaxis, np.newaxis], 0
    )
    known = gap_km / _usual_gap_km(wind, lat)

    ratio = np.ones((wanted_h.size, 3, 4))
    for threshold, quadrant in np.ndindex(3, 4):
        values = known[:, threshold, quadrant]
        if (valid := np.isfinite(values)).any():
            ratio[:, threshold, quadrant] = np.interp(wanted_h, known_h[valid], values[valid])
        elif threshold:
            ratio[:, threshold, quadrant] = np.minimum(ratio[:, threshold - 1, quadrant], 1)
    return ratio


def _peak_share(fixes: pd.DataFrame, east_ms: Floats, north_ms: Floats) -> Floats:
    """Strongest on the side where the motion adds, unless the quadrants' radii say otherwise."""
    wind = np.maximum(fixes["max_wind_ms"].to_numpy()[:, np.newaxis], 1e-6)
    # The part of the motion that shows in the wind: 1.5 c^0.63 in knots (Schwerdt and others 1979).
    asymmetry = 1.5 * (np.hypot(east_ms, north_ms) / MS_PER_KNOT) ** 0.63 * MS_PER_KNOT
    strong_side = np.arctan2(east_ms, north_ms) + np.where(fixes["lat"] >= 0, np.pi / 2, -np.pi / 2)
    lull = asymmetry[:, np.newaxis] * (1 - np.cos(BEARINGS - strong_side[:, np.newaxis]))
    peak = np.maximum(wind - lull, 0.3 * wind)

    radii, thresholds = reported_radii_km(fixes), THRESHOLDS_MS[:, np.newaxis]
    at_least = np.where(radii > 0, 1.02 * thresholds, 0).max(axis=1)
    at_most = np.maximum(np.where(radii == 0, 0.98 * thresholds, np.inf).min(axis=1), at_least)
    ceiling = np.minimum(by_bearing(at_most), wind)
    peak[:, 1::2] = np.maximum(peak[:, 1::2], at_least)
    peak = np.minimum(peak, ceiling)
    strongest = peak.argmax(axis=1)
    peak[np.arange(len(peak)), strongest] = wind[:, 0]
    return np.asarray(peak / wind)


def by_bearing(by_quadrant: Floats) -> Floats:
    """On the second axis, four quadrants to eight bearings: its own at each middle, the lesser between.

    A reported radius is its quadrant's largest extent, so nowhere in the quadrant may pass it.
    """
    between = np.minimum(by_quadrant, np.roll(by_quadrant, 1, axis=1))
    return np.stack([between, by_quadrant], axis=2).reshape(len(between), 8, *between.shape[2:])


def wind_radii_km(tracks: xr.Dataset) -> Floats:
    """Over (member, time, threshold, bearing), in falling order and outside the eyewall."""
    eyewall_km = tracks["radius_of_max_wind_km"].to_numpy()
    usual_km = _usual_gap_km(tracks["max_wind_ms"].to_numpy(), tracks["lat"].to_numpy())
    # With the short axes first, numpy's loops are long ones.
    gap_km = np.moveaxis(tracks["radii_ratio"].to_numpy() * usual_km, (2, 3), (0, 1)).copy()
    for threshold in (1, 2):
        np.minimum(gap_km[threshold], gap_km[threshold - 1], out=gap_km[threshold])
    radii, inside = eyewall_km + gap_km, eyewall_km
    for threshold in (2, 1, 0):
        inside = radii[threshold] = np.maximum(radii[threshold], _RADIUS_RATIO_AT_LEAST * inside)
    return np.moveaxis(by_bearing(radii), (0, 1), (2, 3))
