"""The share out, hour by hour, in each part of a county and each drawn storm.

It rises along a smooth step to the peak P at the top, and a hours later it is

    P 10^-((a / F)^k)

so nine tenths are back after F hours. After a report, the same fall goes on from the reported share.
Hours are whole, and count from the forecast's first time.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from galeline.model.kernels import kernel
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.forecasting.restoration import LN_10
from galeline.model.units import Floats, Singles, f32

Hours = NDArray[np.int32]
Flags = NDArray[np.bool_]

# Kernels can read only plain globals, and keep them in numba's cache until this file changes.
_MOST_MISCOUNT = ASSUMED.counts.most_error_share
_SOONEST_NEW_TOP_H = ASSUMED.curves.soonest_new_top_h
_ALREADY_FALLING_SHARE = ASSUMED.curves.already_falling_share

_LOG_HOURS = np.log(np.arange(8192).clip(1e-6)).astype(f32)
_NEVER = 1_000_000


class Curves(NamedTuple):
    """The curve of each (part, draw). One whose peak is 0 has zeros for all the rest."""

    peak: Singles
    top_hour: Hours
    rise_hours: Singles
    fall_hours: Singles
    exponent: Singles
    miscount: Singles
    """The relative error of the part's reports."""


class Reports(NamedTuple):
    """What the curve of each part must pass through. The flags are those of ``ReportedSeries``."""

    shares: Floats
    """Over (part, hours since its first report), with zeros after its latest."""
    is_reported: Flags
    first_hour: Hours
    latest_hour: Hours
    fall_hour: Hours
    """When its fall began, if it is passed or late."""
    is_passed: Flags
    is_late: Flags
    is_final: Flags
    is_a_bound: Flags
    leader: NDArray[np.int32]
    """For the rest of a county, the reported part whose rise and fall it may follow, or -1."""


class Spans(NamedTuple):
    """The first and last hour of each curve, over (part, draw)."""

    first: Hours
    last: Hours


def spans_of(curves: Curves, reports: Reports) -> Spans:
    is_hit, is_reported = curves.peak > 0, reports.is_reported[:, np.newaxis]
    first = np.floor(curves.top_hour - curves.rise_hours)
    first = np.minimum(first, np.where(is_reported, reports.first_hour[:, np.newaxis], _NEVER))
    soonest = np.where(
        is_reported, reports.latest_hour[:, np.newaxis] + ASSUMED.curves.soonest_new_top_h, -_NEVER
    )
    fall_h = curves.fall_hours * ASSUMED.curves.fall_powers_of_ten ** (
        1 / curves.exponent.clip(0.1)
    )
    longest_h = ASSUMED.curves.longest_fall_factor * ASSUMED.restoration.time_range_h[1]
    last = np.maximum(curves.top_hour, soonest) + np.ceil(fall_h.clip(max=longest_h))
    first, last = np.where(is_hit, first, _NEVER), np.where(is_hit, last, -_NEVER)
    led = np.flatnonzero(reports.leader >= 0)
    first[led] = np.minimum(first[led], first[reports.leader[led]])
    last[led] = np.maximum(last[led], last[reports.leader[led]])
    return Spans(first.astype(np.int32), last.astype(np.int32))


@kernel
def miscounted(share: Any, miscount: Any) -> Any:
    """Return the true share behind a counted one.

    The error shrinks as the share nears 1, so that the count stays the mean and no draw passes 1.
    """
    return share + miscount * np.minimum(share, (f32(1) - share) / f32(_MOST_MISCOUNT))


@kernel
def _risen(hour: int, start: Any, top: int) -> Any:
    x = min(max(f32(hour - start) / f32(top - start), f32(0)), f32(1))
    return x * x * (f32(3) - f32(2) * x)


@kernel
def _repaired(age_h: int, exponent: Any, log_scale: Any) -> Any:
    """Return -ln of the share that is left so long after the top."""
    if age_h <= 0:
        return f32(0)
    return np.exp(exponent * _LOG_HOURS[min(age_h, _LOG_HOURS.size - 1)] + log_scale)


@kernel
def _left(repaired: Any) -> Any:
    """It stops short of subnormal numbers, which are very slow."""
    return np.exp(-min(repaired, f32(40)))


@kernel
def _trace(
    out: Singles, first: int, curves: Curves, reports: Reports, part: int, draw: int
) -> None:
    """Fill ``out`` with one curve, from the hour ``first`` on."""
    peak, top, k = curves.peak[part, draw], curves.top_hour[part, draw], curves.exponent[part, draw]
    start = f32(top) - curves.rise_hours[part, draw]
    scale = f32(np.log(LN_10)) - k * np.log(curves.fall_hours[part, draw])
    if not reports.is_reported[part]:
        for at in range(out.size):
            age_h = first + at - top
            rise = _risen(first + at, start, top) if age_h < 0 else f32(1)
            out[at] = peak * rise * _left(_repaired(age_h, k, scale))
        return

    since, now = reports.first_hour[part], reports.latest_hour[part]
    known = reports.shares[part, : now - since + 1]
    earliest, latest, highest = f32(known[0]), f32(known[-1]), f32(known.max())
    was_falling = since > top and earliest >= _ALREADY_FALLING_SHARE * highest
    new_top = max(top, now + _SOONEST_NEW_TOP_H)
    is_late, is_a_bound = reports.is_late[part], reports.is_a_bound[part]
    old_top = reports.fall_hour[part] if reports.is_passed[part] or is_late else new_top
    to_come = f32(0) if is_late or is_a_bound or reports.is_final[part] else peak - highest
    repaired_so_far = _repaired(now - old_top, k, scale)
    for at in range(out.size):
        hour = first + at
        if hour < since:
            usual = peak * _left(_repaired(hour - top, k, scale))
            share = max(usual, earliest) if was_falling else min(usual, earliest)
            share *= _risen(hour, start, top)
        elif hour <= now:
            share = f32(known[hour - since])
        else:
            share = latest * _left(_repaired(hour - old_top, k, scale) - repaired_so_far)
            if to_come > 0:
                rise = _risen(hour, max(start, f32(now)), new_top)
                share += to_come * rise * _left(_repaired(hour - new_top, k, scale))
        if is_a_bound:
            usual = peak * _risen(hour, start, top) * _left(_repaired(hour - top, k, scale))
            share = max(share, usual)
        out[at] = min(share, peak)


@kernel
def _add_at_pace(total: Floats, own: Singles, weight: float, pace: float, turn: int) -> int:
    """Add a curve whose clock runs ``pace`` times as fast after ``turn``, and return its length."""
    for at in range(min(turn + 1, own.size)):
        total[at] += weight * own[at]
    length = own.size if turn >= own.size else turn + 1 + int((own.size - 1 - turn) / pace)
    for at in range(turn + 1, length):
        clock = turn + pace * (at - turn)
        before = min(int(clock), own.size - 2)
        total[at] += weight * (own[before] + (clock - before) * (own[before + 1] - own[before]))
    return length


@kernel
def add_curves(
    curves: Curves,
    reports: Reports,
    spans: Spans,
    parts: NDArray[np.intp],
    peaks: Floats,
    paces: Floats,
    pace_hour: int,
    origin: int,
    series: Singles,
    facts: Floats,
) -> None:
    """Add up these parts' curves, each scaled to its peak in ``peaks``, which is over (part, draw).

    Repairs go at each one's pace from its top, or from ``pace_hour`` if that is later. The sum is
    written to ``series``, over (hour from ``origin``, draw). For each draw with any outage, ``facts``
    gets the most out, its hour, the area, the hours over a tenth of the most, and when those end.
    """
    total = np.zeros(len(series))
    buffer, led = np.empty(len(series), f32), np.empty(len(series), f32)
    for draw in range(series.shape[1]):
        low, high = len(series), 0
        for lane in range(parts.size):
            part = parts[lane]
            peak, miscount = curves.peak[part, draw], curves.miscount[part, draw]
            if peaks[lane, draw] <= 0:
                continue
            first = spans.first[part, draw]
            own = buffer[: spans.last[part, draw] - first + 1]
            _trace(own, first, curves, reports, part, draw)
            # We do not know how far a county's rest follows its reported part, so draws take every blend.
            leader = reports.leader[part]
            if leader >= 0:
                _trace(led[: own.size], first, curves, reports, leader, draw)
                ratio, blend = peak / curves.peak[leader, draw], f32(draw * np.sqrt(2) % 1)
                for at in range(own.size):
                    own[at] += blend * (led[at] * ratio - own[at])
            if miscount != 0:
                for at in range(own.size):
                    own[at] = miscounted(own[at], miscount)
            weight = peaks[lane, draw] / miscounted(peak, miscount)
            turn = own.size if paces[lane] == 1 else max(own.argmax(), pace_hour - first)
            length = _add_at_pace(total[first - origin :], own, weight, paces[lane], turn)
            low, high = min(low, first - origin), max(high, first - origin + length)
        if low < high:
            top = low + int(total[low:high].argmax())
            most, area, over, back = total[top], 0.0, 0, top
            for at in range(low, high):
                area += total[at]
                if total[at] > most / 10:
                    over, back = over + 1, at
                series[at, draw], total[at] = total[at], 0
            facts[0, draw], facts[1, draw], facts[2, draw] = most, origin + top, area
            facts[3, draw], facts[4, draw] = over, origin + back + 1
