"""The share out, hour by hour, in each of many drawn storms.

It rises along a smooth step to the peak P at the top, and a hours later it is

    P 10^-((a / F)^k),   k = 1.1 + 0.8 P^2

so nine tenths are back after F hours. Where nearly all are out, the first days go to the main lines
and few come back, which k describes. After a report, the same fall goes on from the reported share.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from galeline.model.outage.forecasting.exposure import Places, correlated_errors
from galeline.model.outage.forecasting.reported import ReportedSeries
from galeline.model.outage.forecasting.restoration import HOURS_RANGE, RestorationModel
from galeline.model.units import Floats, Singles, f32

LEAST_SHAPE, SHAPE_BY_PEAK = 1.1, 0.8
LONGEST_RISE_SHARE = 0.4
_RISE_OVER_A_TENTH = 0.804  # of a smooth step's length
# The pace is read from the fall of these last hours, and is less sure the smaller that fall is.
PACE_WINDOW_H, PACE_NOISE, PACE_NOISE_BY_FALL = 72, 0.15, 0.1
# Little is mended on the first night, so a short series says little.
FIRST_DAY_H = 12.0
PACE_DRIFT_SD = 0.25
_LEAST_TELLING_SHARE = 0.01
_LN_10 = float(np.log(10))


def shape_of(peak: Any) -> Any:
    return LEAST_SHAPE + SHAPE_BY_PEAK * peak**2


def draw_hours(
    model: RestorationModel,
    log_hours: Floats,
    places: Places,
    series: ReportedSeries,
    rise_hours: Floats,
    random: Generator,
) -> Floats:
    """T over (draw, part), given the pace of each fall so far, by Gaussian conditioning.

    A county that is slow makes the whole storm slower, and its neighbours most.
    """
    covariance = model.error_covariance(places)
    drawn = log_hours + correlated_errors(covariance, len(log_hours), random)
    seen, fall_h, noise = _paces(series, log_hours)
    if seen.size:
        longest_rise_h = fall_h * LONGEST_RISE_SHARE / (1 - _RISE_OVER_A_TENTH * LONGEST_RISE_SHARE)
        shown = np.log(
            fall_h + _RISE_OVER_A_TENTH * np.minimum(rise_hours[:, seen], longest_rise_h)
        )
        misses = shown + noise * random.standard_normal(shown.shape) - drawn[:, seen]
        gain = np.linalg.solve(covariance[np.ix_(seen, seen)] + np.diag(noise**2), covariance[seen])
        drawn += misses.astype(drawn.dtype) @ gain.astype(drawn.dtype)
        # Crews come and go, so the pace to come is not quite the pace so far.
        drift = random.standard_normal((len(drawn), 1)) + random.standard_normal(shown.shape)
        drawn[:, seen] += PACE_DRIFT_SD * drift
    return np.asarray(np.exp(drawn).clip(*HOURS_RANGE))


def _paces(series: ReportedSeries, log_hours: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """The parts whose fall says something, the F that it implies, and the sd of its logarithm."""
    found = []
    is_falling = (series.is_passed | series.is_late) & (series.highest > _LEAST_TELLING_SHARE)
    for part in np.flatnonzero(is_falling):
        top, least = series.top_hour[part], series.highest[part] / 100
        shares = series.shares[part].loc[np.ceil(top) :].dropna()
        # Once nearly all are back, what is left is everyday outages.
        if (is_back := shares.to_numpy() <= least).any():
            shares = shares.iloc[: is_back.argmax() + 1]
        if len(shares := shares.iloc[-PACE_WINDOW_H:].clip(lower=least)) < 2:
            continue
        k = float(shape_of(series.highest[part]))
        span = np.diff((shares.index[[0, -1]].to_numpy() - top) ** k)[0]
        usual_fall = _LN_10 * span / np.exp(k * float(np.median(log_hours[:, part])))
        fall = max(np.log(shares.max() / shares.iloc[-1]), min(usual_fall / 4, 0.05))
        noise = PACE_NOISE + PACE_NOISE_BY_FALL / np.sqrt(fall * usual_fall)
        noise += FIRST_DAY_H / len(shares) * np.exp(-fall)
        found.append((part, (_LN_10 * span / fall) ** (1 / k), noise))
    parts, fall_h, noises = np.array(found).reshape(-1, 3).T
    return parts.astype(int), fall_h.clip(*HOURS_RANGE), noises


@dataclass(frozen=True)
class Curves:
    """Over (part, draw)."""

    peak: Singles
    top_hour: Singles
    rise_hours: Singles
    fall_hours: Singles
    series: ReportedSeries

    @classmethod
    def of(
        cls,
        peak: Floats,
        top_hour: Floats,
        rise_hours: Floats,
        hours: Floats,
        series: ReportedSeries,
    ) -> Self:
        """From (draw, part). A small outage is mended while the wind blows, so its rise is short."""
        rise_hours = np.minimum(rise_hours, LONGEST_RISE_SHARE * hours)
        arrays = (peak, top_hour, rise_hours, hours - _RISE_OVER_A_TENTH * rise_hours)
        peaks, tops, rises, falls = (np.ascontiguousarray(each.T, f32) for each in arrays)
        return cls(peaks, tops, rises, falls, series)

    def spans(self) -> tuple[Floats, Floats]:
        """The first and last hour of each part, outside which next to none are out."""
        start = (self.top_hour - self.rise_hours).min(axis=1)
        decades = np.log10((self.peak / 3e-4).clip(30))
        fall = self.fall_hours * decades ** (1 / shape_of(self.peak))
        end = np.quantile(
            np.fmax(self.top_hour, self.series.latest_hour[:, None]) + fall, 0.98, axis=1
        )
        return np.floor(np.fmin(start, self.series.first_hour)), np.ceil(end) + 3

    def shares(self, part: int, hours: np.ndarray) -> Singles:
        """Over (hour, draw), for whole hours in order."""
        series, peak, top = self.series, self.peak[part], self.top_hour[part]
        k, start = shape_of(peak).astype(f32), top - self.rise_hours[part]
        log_scale = f32(np.log(_LN_10)) - k * np.log(self.fall_hours[part])

        def rise(at: Singles, start: Singles, top: Singles) -> Singles:
            x = np.clip((at - start) / (top - start), 0, 1)
            return np.asarray(x * x * (3 - 2 * x))

        def repaired(at: Singles | np.float32, top: Singles) -> Singles:
            """-ln of the share that is left."""
            power = np.maximum(at - top, f32(1e-6))
            # numpy vectorises a logarithm and an exponential, and not a power.
            np.log(power, out=power)
            power *= k
            power += log_scale
            return np.asarray(np.exp(power, out=power))

        def left(after_repairs: Singles) -> Singles:
            """It stops short of subnormal numbers, which are very slow."""
            share = np.minimum(after_repairs, f32(40))
            return np.asarray(np.exp(np.negative(share, out=share), out=share))

        at = hours[:, np.newaxis].astype(f32)
        if np.isnan(series.latest[part]):
            shares = peak * left(repaired(at, top))
            rising = slice(np.searchsorted(hours, top.max()))
            shares[rising] *= rise(at[rising], start, top)
            return np.asarray(shares)

        first_hour, now = series.first_hour[part], f32(series.latest_hour[part])
        before, after = at[hours < first_hour], at[hours > now]
        known = series.shares[part].loc[first_hour : float(now)]
        first, highest = f32(known.iloc[0]), f32(series.highest[part])
        usual = peak * left(repaired(before, top))
        is_falling = (first_hour > top) & (first >= 0.8 * highest)
        earlier = np.where(is_falling, np.maximum(usual, first), np.minimum(usual, first)) * rise(
            before, start, top
        )

        new_top = np.maximum(top, now + 3)
        is_over = series.is_passed[part] or series.is_late[part]
        old_top = np.full_like(top, series.top_hour[part]) if is_over else new_top
        later = f32(series.latest[part]) * left(repaired(after, old_top) - repaired(now, old_top))
        if not (series.is_late[part] or series.is_final[part]):
            new = np.maximum(peak - highest, 0) * rise(after, np.maximum(start, now), new_top)
            later += new * left(repaired(after, new_top))
        reported = (
            known.reindex(hours).dropna().to_numpy(f32)[:, np.newaxis].repeat(peak.size, axis=1)
        )
        return np.concatenate([earlier, reported, np.minimum(later, 1)])
