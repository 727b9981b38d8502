"""The inner loops of the wind field in radii.py, which says what they compute.

The map is worked in patches whose arrays fit the fastest cache. Each loop is short on purpose: in one
long loop, the processor would wait on a chain of square roots. Lengths are in eyewall radii.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from galeline.model.intensity import IntensityLaw
from galeline.model.kernels import kernel, larger
from galeline.model.units import (
    EARTH_RADIUS_KM,
    MAX_WIND_MS,
    THRESHOLDS_MS,
    WIND_STEPS_PER_MS,
    Singles,
    f32,
)
from galeline.model.wind.lanes import LANES, look_up_line

PATCH_ROWS, PATCH_COLUMNS = 16, 16

_PATCH = PATCH_ROWS * PATCH_COLUMNS
_CRITICAL_SQUARED = f32(IntensityLaw.critical_wind_ms**2)
_V34, _V50, _V64 = THRESHOLDS_MS.astype(f32)
_FAR_AWAY = f32(1e6)
_STEPS_PER_MS, _UNSOUND = f32(WIND_STEPS_PER_MS), np.int32(np.iinfo(np.uint16).max)
# A kernel may assume that there is no NaN, but as an integer one lies above every number.
_WITHOUT_SIGN, _HIGHEST_BITS = np.uint32(2**31 - 1), f32(MAX_WIND_MS).view(np.uint32)

# The working arrays are rows of one, at fixed offsets, so the compiler knows that none overlap.
_ROW = _PATCH + 16
_X, _Y, _Z, _EAST, _NORTH, _R2, _OCTANT, _DIAGONAL, _TABLES, _Q = range(0, 10 * _ROW, _ROW)
_TOP, _S34, _S50, _S64, _SQUARES, _HIGH, _PEAK, _NEAREST_Q, _WORK = range(
    10 * _ROW, 19 * _ROW, _ROW
)
# _HIGH holds a near hour's excess over the critical wind, or an outer hour's highest sample.
# An octant is 4 if west, plus 2 if south, plus 1 if nearer the east-west line. These are the bearings,
# counted from north, of the axis and the diagonal that bound it.
_AXES, _DIAGONALS = (0, 2, 4, 2, 0, 6, 4, 6), (1, 1, 3, 3, 7, 7, 5, 5)

_inline = numba.njit(inline="always")


@_inline
def _profile(work: Singles, q_row: int, cell: int) -> f32:
    """The wind at a row of q = 1 / s, the fourth root of the squared distance."""
    top, s34, s50, s64 = work[_TOP + cell], work[_S34 + cell], work[_S50 + cell], work[_S64 + cell]
    q = work[q_row + cell]
    s_low, s_high, low, high = f32(0.5) * s34, s34, f32(0), _V34
    s_low, s_high, low, high = (s34, s50, _V34, _V50) if s34 * q < 1 else (s_low, s_high, low, high)
    s_low, s_high, low, high = (s50, s64, _V50, _V64) if s50 * q < 1 else (s_low, s_high, low, high)
    s_low, s_high, low, high = (
        (s64, f32(1), _V64, top) if s64 * q < 1 else (s_low, s_high, low, high)
    )
    low, high = min(low, top), min(high, top)
    share = min(max((f32(1) - s_low * q) / ((s_high - s_low) * q), f32(0)), f32(1))
    return f32((low + (high - low) * share) * min(q * q, f32(1)))


@_inline
def _outer_profile(work: Singles, q_row: int, cell: int) -> f32:
    """The same beyond the radius of 34 kt, before it is cut off at 0."""
    share = f32(2) / (work[_S34 + cell] * work[q_row + cell]) - f32(1)
    return f32(min(work[_TOP + cell], _V34) * share)


@_inline
def _place_sample(moved_east: f32, moved_north: f32, first: int, last: int, work: Singles) -> None:
    """Each cell's distance, and these knots of the profile on its bearing."""
    for cell in range(_PATCH):
        east, north = work[_EAST + cell] - moved_east, work[_NORTH + cell] - moved_north
        r2 = work[_R2 + cell] = max(east * east + north * north, f32(1e-8))
        work[_Q + cell] = np.sqrt(np.sqrt(r2))
        work[_DIAGONAL + cell] = (f32(2) * east * north / r2) ** 2
        work[_OCTANT + cell] = (
            (f32(4) if east < 0 else f32(0))
            + (f32(2) if north < 0 else f32(0))
            + (f32(1) if abs(north) < abs(east) else f32(0))
        )
    for knot in range(first, last + 1):
        for cell in range(0, _PATCH, LANES):
            table, out = _TABLES + 2 * LANES * knot, _TOP + _ROW * knot + cell
            look_up_line(work, (table, _OCTANT + cell, _DIAGONAL + cell, out))  # type: ignore[call-arg]


@_inline
def _find_nearest(steps: f32, step_east: f32, step_north: f32, work: Singles) -> None:
    """The nearest that the eyewall comes to each cell before the next sample takes over."""
    step2 = step_east * step_east + step_north * step_north
    per_step2 = f32(1) / (step2 + f32(1e-12))
    for cell in range(_PATCH):
        along = work[_EAST + cell] * step_east + work[_NORTH + cell] * step_north - steps * step2
        closest = min(max(along * per_step2, f32(-0.5)), f32(0.5))
        least2 = work[_R2 + cell] + closest * (closest * step2 - f32(2) * along)
        most2 = work[_R2 + cell] + abs(along) + f32(0.25) * step2
        work[_NEAREST_Q + cell] = np.sqrt(np.sqrt(min(max(f32(1), least2), most2)))


@_inline
def _add_near_sample(steps: f32, step_east: f32, step_north: f32, rise: f32, work: Singles) -> None:
    """``rise`` is the most by which a wind can pass its sample within half a step."""
    _place_sample(steps * step_east, steps * step_north, 0, 3, work)
    may_peak = np.int32(0)
    for cell in range(_PATCH):
        wind = _profile(work, _Q, cell)
        work[_SQUARES + cell] += wind**2
        work[_HIGH + cell] += max(wind**2 - _CRITICAL_SQUARED, f32(0))
        may_peak = np.int32(may_peak | np.int32(wind + rise > work[_PEAK + cell]))
    if may_peak:
        _find_nearest(steps, step_east, step_north, work)
        for cell in range(_PATCH):
            work[_PEAK + cell] = larger(work[_PEAK + cell], _profile(work, _NEAREST_Q, cell))


@_inline
def _steepest_slope(knots: Singles) -> f32:
    """Of the wind against s, on any bearing outside the eyewall."""
    top, first, second, third, last = f32(0), f32(1), f32(1), f32(1), f32(1)
    for bearing in range(8):
        own_top, s34, s50, s64 = knots[:, bearing]
        top, first, second = max(top, own_top), min(first, f32(0.5) * s34), min(second, s50 - s34)
        third, last = min(third, s64 - s50), min(last, f32(1) - s64)
    v34, v50, v64 = min(top, _V34), min(top, _V50), min(top, _V64)
    return max(v34 / first, (v50 - v34) / second, (v64 - v50) / third, (top - v64) / last)


@_inline
def _face_the_storm(eyewall_km: f32, frame: Singles, start: f32, work: Singles) -> None:
    """Each cell's place from the centre, and a fresh hour whose excess or highest wind is ``start``."""
    (ex, ey, _), (nx, ny, nz), (ux, uy, uz) = frame
    scale = f32(1) / eyewall_km
    for cell in range(_PATCH):
        x, y, z = work[_X + cell], work[_Y + cell], work[_Z + cell]
        is_this_side = x * ux + y * uy + z * uz > 0
        work[_EAST + cell] = (x * ex + y * ey) * scale if is_this_side else _FAR_AWAY
        work[_NORTH + cell] = (x * nx + y * ny + z * nz) * scale
        work[_SQUARES + cell], work[_HIGH + cell] = 0, start


@_inline
def _load_tables(knots: Singles, work: Singles) -> None:
    for knot in range(4):
        for octant in range(8):
            axis = work[_TABLES + 16 * knot + octant] = knots[knot, _AXES[octant]]
            work[_TABLES + 16 * knot + 8 + octant] = knots[knot, _DIAGONALS[octant]] - axis


@_inline
def _begin_an_hour(
    storm: Singles, knots: Singles, frame: Singles, start: f32, work: Singles
) -> tuple[f32, f32, f32]:
    """Returns the eyewall radii in a km, and the step east and north from one sample to the next."""
    eyewall_km, east_km, north_km, samples = storm
    scale, per_sample = f32(1) / eyewall_km, f32(1) / samples
    _load_tables(knots, work)
    _face_the_storm(eyewall_km, frame, start, work)
    return scale, east_km * scale * per_sample, north_km * scale * per_sample


@kernel
def _work_a_near_hour(
    storm: Singles, knots: Singles, frame: Singles, gap_km: f32, work: Singles
) -> None:
    """For a patch that stays ``gap_km`` from the centre. Leaves its wind in the row of squares."""
    scale, step_east, step_north = _begin_an_hour(storm, knots, frame, f32(0), work)
    samples, per_sample = storm[3], f32(1) / storm[3]
    rise, gap = _FAR_AWAY, gap_km * scale
    if gap > 1:  # Within half a step, s then grows by at most a quarter of the step / gap^1.5.
        growth = f32(0.25) * np.sqrt((step_east**2 + step_north**2) / (gap * gap * gap))
        rise = growth * _steepest_slope(knots) + f32(1e-3)
    for sample in range(int(samples)):
        steps = f32(sample) - f32(0.5) * (samples - f32(1))
        _add_near_sample(steps, step_east, step_north, rise, work)
    for cell in range(_PATCH):
        damaging = _CRITICAL_SQUARED + work[_HIGH + cell] * per_sample
        calm = work[_SQUARES + cell] * per_sample
        work[_SQUARES + cell] = np.sqrt(damaging if work[_HIGH + cell] > 0 else calm)


@kernel
def _work_an_outer_hour(
    storm: Singles, knots: Singles, frame: Singles, gap_km: f32, work: Singles
) -> None:
    """Likewise, for one that stays beyond every radius."""
    scale, step_east, step_north = _begin_an_hour(storm, knots, frame, -_V34, work)
    samples, per_sample = storm[3], f32(1) / storm[3]
    # If the eyewall passes 34 kt all round, its own wind, the first knot, makes no difference here.
    first_knot = 1 if knots[0].min() >= _V34 else 0
    if first_knot:
        for cell in range(_PATCH):
            work[_TOP + cell] = _V34
    for sample in range(int(samples)):
        steps = f32(sample) - f32(0.5) * (samples - f32(1))
        _place_sample(steps * step_east, steps * step_north, first_knot, 1, work)
        for cell in range(_PATCH):
            wind = _outer_profile(work, _Q, cell)
            work[_SQUARES + cell] += max(wind, f32(0)) ** 2
            work[_HIGH + cell] = larger(work[_HIGH + cell], wind)
    # Within half a step, s grows by at most this share, and so the wind by that of itself + 34 kt.
    growth = f32(0.25) * np.sqrt(step_east**2 + step_north**2) / (gap_km * scale) + f32(1e-5)
    may_peak = np.int32(0)
    for cell in range(_PATCH):
        work[_SQUARES + cell] = np.sqrt(work[_SQUARES + cell] * per_sample)
        wind = work[_HIGH + cell]
        may_peak = np.int32(may_peak | np.int32(wind + growth * (wind + _V34) > work[_PEAK + cell]))
    if not may_peak:
        return
    for sample in range(int(samples)):
        steps = f32(sample) - f32(0.5) * (samples - f32(1))
        _place_sample(steps * step_east, steps * step_north, first_knot, 1, work)
        _find_nearest(steps, step_east, step_north, work)
        for cell in range(_PATCH):
            work[_PEAK + cell] = larger(work[_PEAK + cell], _outer_profile(work, _NEAREST_Q, cell))


@_inline
def _load_patch(cells: Singles, top: int, left: int, work: Singles, box: Singles) -> None:
    """And the box round it in space. A patch at the edge of the map repeats its last cells."""
    _, rows, columns = cells.shape
    for axis in range(3):
        low, high = _FAR_AWAY, -_FAR_AWAY
        for row in range(PATCH_ROWS):
            line = cells[axis, min(top + row, rows - 1)]
            for column in range(PATCH_COLUMNS):
                place = line[min(left + column, columns - 1)]
                work[_X + axis * _ROW + row * PATCH_COLUMNS + column] = place
                low, high = min(low, place), max(high, place)
        box[axis, 0], box[axis, 1] = low, high


@_inline
def _least_gap_km(box: Singles, storm: Singles, frame: Singles) -> f32:
    """From the patch to the centre at any time in the hour, on the plane that touches the centre."""
    chord2 = 0.0
    for axis in range(3):
        centre = EARTH_RADIUS_KM * frame[2, axis]
        chord2 += max(box[axis, 0] - centre, centre - box[axis, 1], 0.0) ** 2
    chord2 = min(chord2, 2 * EARTH_RADIUS_KM**2)
    on_the_plane = np.sqrt(chord2 * (1 - chord2 / (2 * EARTH_RADIUS_KM) ** 2))
    return f32(on_the_plane - 0.5 * np.sqrt(storm[1] ** 2 + storm[2] ** 2) - 0.01)


@_inline
def _widest_radius_km(box: Singles, storm: Singles, knots: Singles, frame: Singles) -> f32:
    """Of 34 kt, among the quadrants in which some of the patch may lie during the hour."""
    east, east_spread = _span_km(box, frame, 0, storm[1])
    north, north_spread = _span_km(box, frame, 1, storm[2])
    least_s = f32(1)
    for bearing, to_east, to_north in ((1, 1, 1), (3, 1, -1), (5, -1, -1), (7, -1, 1)):
        if to_east * east + east_spread > 0 and to_north * north + north_spread > 0:
            least_s = min(least_s, knots[1, bearing])
    return f32(storm[0] / least_s**2)


@_inline
def _span_km(box: Singles, frame: Singles, direction: int, travel_km: f32) -> tuple[float, float]:
    """The middle of the box in this direction from the centre, and how far it spreads from there."""
    middle, spread = 0.0, 0.01 + 0.5 * abs(travel_km)
    for axis in range(3):
        middle += 0.5 * (box[axis, 1] + box[axis, 0]) * frame[direction, axis]
        spread += 0.5 * (box[axis, 1] - box[axis, 0]) * abs(frame[direction, axis])
    return middle, float(spread)


@_inline
def _copy_out(work: Singles, source: int, field: Singles, top: int, left: int) -> None:
    # Unsigned, or each index would be checked for a count from the end.
    width, first = np.uint64(min(PATCH_COLUMNS, field.shape[1] - left)), np.uint64(left)
    for row in range(min(PATCH_ROWS, field.shape[0] - top)):
        start = np.uint64(source + row * PATCH_COLUMNS)
        for column in range(width):
            field[top + row, first + column] = work[start + column]


@_inline
def _pack_out(work: Singles, field: NDArray[np.uint16], top: int, left: int) -> None:
    """The hour's wind in whole steps. One that is too high or no number stands out, for the schema."""
    bits = work.view(np.uint32)
    width, first = np.uint64(min(PATCH_COLUMNS, field.shape[1] - left)), np.uint64(left)
    for row in range(min(PATCH_ROWS, field.shape[0] - top)):
        start = np.uint64(_SQUARES + row * PATCH_COLUMNS)
        for column in range(width):
            steps = np.int32(np.rint(work[start + column] * _STEPS_PER_MS))
            is_sound = bits[start + column] & _WITHOUT_SIGN <= _HIGHEST_BITS
            field[top + row, first + column] = steps if is_sound else _UNSOUND


@kernel
def fill_winds(
    start: int,
    stop: int,
    storms: Singles,
    knots: Singles,
    frames: Singles,
    cells: Singles,
    corners: NDArray[np.int64],
    speed: Singles,
    steps: NDArray[np.uint16],
    peak: Singles,
) -> None:
    """For a range of (member, patch) pairs. ``speed`` and ``steps`` start calm, and one is empty."""
    work, box = np.empty(_WORK, f32), np.empty((3, 2), f32)
    times = storms.shape[1]
    gaps_km, radii_off = np.empty(times, f32), np.empty(times, f32)
    for pair in range(start, stop):
        member, (top, left) = pair // len(corners), corners[pair % len(corners)]
        _load_patch(cells, top, left, work, box)
        work[_PEAK : _PEAK + _PATCH] = 0
        for time in range(times):
            storm, frame = storms[member, time], frames[member, time]
            gaps_km[time] = _least_gap_km(box, storm, frame)
            widest_km = _widest_radius_km(box, storm, knots[member, time], frame)
            radii_off[time] = gaps_km[time] / widest_km if storm[3] > 0 else _FAR_AWAY
        # Outward in time from the nearest hour, so that few of the others can hold a peak.
        nearest = int(radii_off.argmin())
        for turn in range(times):
            time = nearest + turn if nearest + turn < times else times - 1 - turn
            if radii_off[time] >= 4:
                continue
            storm, frame = storms[member, time], frames[member, time]
            if radii_off[time] > 1:
                _work_an_outer_hour(storm, knots[member, time], frame, gaps_km[time], work)
            else:
                _work_a_near_hour(storm, knots[member, time], frame, gaps_km[time], work)
            if steps.size:
                _pack_out(work, steps[member, time], top, left)
            else:
                _copy_out(work, _SQUARES, speed[member, time], top, left)
        _copy_out(work, _PEAK, peak[member], top, left)
