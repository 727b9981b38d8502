"""Winds that pass through a storm's wind radii and peak at its maximum wind.

Along any bearing the wind rises linearly to the eyewall, then falls through 64, 50 and 34 kt at
their radii to 0 at four times the last. Between those it is linear in s = sqrt(R_m / r).

A storm is sampled several times in each hour, more often the faster it crosses its own eye, so
that it leaves no beads along its track. The hour's wind is the steady one that would do the same
damage under the default law: the root mean square of the samples, with those below the critical
wind raised to it if any is above. The peak is followed between the samples.
"""

import numba
import numpy as np
import xarray as xr

from galeline.model.grid import Grid
from galeline.model.intensity import IntensityLaw
from galeline.model.sphere import local_frames
from galeline.model.threads import EXACT_MATH, in_threads
from galeline.model.units import EARTH_RADIUS_KM, KM_PER_H_PER_MS, THRESHOLDS_MS, Singles, f32
from galeline.model.wind.field import Winds
from galeline.model.wind.shape import wind_radii_km

SAMPLES_IN_AN_EYEWALL_RADIUS = 2.5
MOST_SAMPLES_IN_AN_HOUR = 24
_CRITICAL_SQUARED = f32(IntensityLaw.critical_wind_ms**2)
_CELLS_IN_A_PATCH = 1024
_V34, _V50, _V64 = THRESHOLDS_MS.astype(f32)

Eight = tuple[f32, f32, f32, f32, f32, f32, f32, f32]


def radii_winds(tracks: xr.Dataset, grid: Grid) -> Winds:
    """For tracks that have a shape."""
    eyewall_km, radii_km = tracks["radius_of_max_wind_km"].to_numpy(), wind_radii_km(tracks)
    peaks = tracks["peak_share"].to_numpy() * tracks["max_wind_ms"].to_numpy()[..., np.newaxis]
    knots = np.concatenate(
        [peaks[:, :, np.newaxis], np.sqrt(eyewall_km[..., None, None] / radii_km)], axis=2
    )
    east_km, north_km = (
        tracks[n].to_numpy() * KM_PER_H_PER_MS for n in ("motion_east_ms", "motion_north_ms")
    )
    travel_km = np.hypot(east_km, north_km)
    samples = np.clip(
        np.ceil(SAMPLES_IN_AN_EYEWALL_RADIUS * travel_km / eyewall_km), 1, MOST_SAMPLES_IN_AN_HOUR
    ) * peaks.any(axis=2)
    reach_km = 4 * radii_km.max(axis=(2, 3)) + travel_km
    storms = np.stack([eyewall_km, east_km, north_km, samples, reach_km], axis=-1)
    frames = local_frames(tracks["lat"].to_numpy().ravel(), tracks["lon"].to_numpy().ravel())

    members, times = eyewall_km.shape
    speed, peak = np.zeros((members, times, grid.size), f32), np.zeros((members, grid.size), f32)
    in_threads(
        _fill_winds,
        grid.size,
        storms.astype(f32),
        knots.astype(f32),
        frames.reshape(members, times, 3, 3).astype(f32),
        (EARTH_RADIUS_KM * grid.unit_vectors).astype(f32),
        speed,
        peak,
    )
    return Winds(speed.reshape(members, times, *grid.shape), peak.reshape(members, *grid.shape))


@numba.njit(inline="always")
def _eight(a: Singles) -> Eight:
    return a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7]


@numba.njit(inline="always")
def _at_bearing(values: Eight, east: f32, north: f32, diagonal: f32) -> f32:
    """Choices, not an index: they vectorise."""
    n, ne, e, se, s, sw, w, nw = values
    middle = (ne if north >= 0 else se) if east >= 0 else (nw if north >= 0 else sw)
    edge = (n if north >= 0 else s) if abs(north) >= abs(east) else (e if east >= 0 else w)
    return edge + diagonal * (middle - edge)


@numba.njit(inline="always")
def _ramp(s: f32, low: f32, per_s: f32) -> f32:
    return min(max((s - low) * per_s, f32(0)), f32(1))


@numba.njit(inline="always")
def _profile(r: f32, top: f32, s34: f32, s50: f32, s64: f32) -> f32:
    """The wind at r eyewall radii."""
    s = f32(1) / np.sqrt(r)
    v34, v50, v64 = min(top, _V34), min(top, _V50), min(top, _V64)
    outside = (
        v34 * _ramp(s, f32(0.5) * s34, f32(2) / s34)
        + (v50 - v34) * _ramp(s, s34, f32(1) / (s50 - s34))
        + (v64 - v50) * _ramp(s, s50, f32(1) / (s64 - s50))
        + (top - v64) * _ramp(s, s64, f32(1) / (f32(1) - s64))
    )
    return f32(outside * min(r, f32(1)))


@numba.njit(nogil=True, cache=True, fastmath=EXACT_MATH, error_model="numpy")
def _add_hour(
    storm: Singles,
    knots: Singles,
    frame: Singles,
    x: Singles,
    y: Singles,
    z: Singles,
    speed: Singles,
    peak: Singles,
) -> None:
    eyewall_km, east_km, north_km, samples, _ = storm
    (ex, ey, _), (nx, ny, nz), (ux, uy, uz) = frame
    tops, s34s, s50s, s64s = _eight(knots[0]), _eight(knots[1]), _eight(knots[2]), _eight(knots[3])
    scale = f32(1) / eyewall_km
    step_east, step_north = east_km * scale / samples, north_km * scale / samples
    excess = np.zeros(speed.size, f32)
    for sample in range(int(samples)):
        steps = f32(sample) - f32(0.5) * (samples - f32(1))
        for cell in range(speed.size):
            east = (x[cell] * ex + y[cell] * ey) * scale - steps * step_east
            north = (x[cell] * nx + y[cell] * ny + z[cell] * nz) * scale - steps * step_north
            r2 = max(east * east + north * north, f32(1e-8))
            r, diagonal = np.sqrt(r2), (f32(2) * east * north / r2) ** 2
            this_side = x[cell] * ux + y[cell] * uy + z[cell] * uz > 0
            top = _at_bearing(tops, east, north, diagonal) if this_side else f32(0)
            s34 = _at_bearing(s34s, east, north, diagonal)
            s50 = _at_bearing(s50s, east, north, diagonal)
            s64 = _at_bearing(s64s, east, north, diagonal)
            wind = _profile(r, top, s34, s50, s64)
            speed[cell] += wind * wind
            excess[cell] += max(wind * wind - _CRITICAL_SQUARED, f32(0))

            # The nearest that the eyewall comes to this cell before the next sample takes over.
            along, step2 = east * step_east + north * step_north, step_east**2 + step_north**2
            closest = min(max(along / (step2 + f32(1e-12)), f32(-0.5)), f32(0.5))
            least = np.sqrt(max(r2 + closest * (closest * step2 - f32(2) * along), f32(1e-8)))
            most = np.sqrt(r2 + abs(along) + f32(0.25) * step2)
            nearest = min(max(f32(1), least), most)
            peak[cell] = max(peak[cell], _profile(nearest, top, s34, s50, s64))
    for cell in range(speed.size):
        damaging = _CRITICAL_SQUARED + excess[cell] / samples
        speed[cell] = np.sqrt(damaging if excess[cell] > 0 else speed[cell] / samples)


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _fill_winds(
    start: int,
    stop: int,
    storms: Singles,
    knots: Singles,
    frames: Singles,
    cells: Singles,
    speed: Singles,
    peak: Singles,
) -> None:
    for first in range(start, stop, _CELLS_IN_A_PATCH):
        last = min(first + _CELLS_IN_A_PATCH, stop)
        x, y, z = cells[0, first:last], cells[1, first:last], cells[2, first:last]
        box = ((x.min(), x.max()), (y.min(), y.max()), (z.min(), z.max()))
        for member in range(speed.shape[0]):
            for time in range(speed.shape[1]):
                storm, frame = storms[member, time], frames[member, time]
                gap2 = 0.0
                for axis in range(3):
                    centre = EARTH_RADIUS_KM * frame[2, axis]
                    gap2 += max(box[axis][0] - centre, centre - box[axis][1], 0.0) ** 2
                if storm[3] > 0 and gap2 < (1.1 * storm[4]) ** 2:
                    _add_hour(
                        storm,
                        knots[member, time],
                        frame,
                        x,
                        y,
                        z,
                        speed[member, time, first:last],
                        peak[member, first:last],
                    )
