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

from galeline.model.outage.forecasting.county_winds import PEAK_TIME_SD_H, CountyWinds
from galeline.model.outage.forecasting.exposure import half_common_errors
from galeline.model.outage.forecasting.reported import ReportedSeries
from galeline.model.outage.forecasting.restoration import LONGEST_RISE_SHARE, RISE_OVER_A_TENTH
from galeline.model.units import Floats, Singles, f32

LEAST_SHAPE, SHAPE_BY_PEAK = 1.1, 0.8
SHAPE_SD = 0.25
"""Of ln k."""
LN_10 = float(np.log(10))


def shape_of(peak: Any) -> Any:
    return LEAST_SHAPE + SHAPE_BY_PEAK * peak**2


@dataclass(frozen=True)
class Curves:
    """Over (part, draw)."""

    peak: Singles
    top_hour: Singles
    rise_hours: Singles
    fall_hours: Singles
    shape: Singles
    series: ReportedSeries

    @classmethod
    def of(
        cls,
        peak: Floats,
        storms: CountyWinds,
        hours: Floats,
        series: ReportedSeries,
        random: Generator,
    ) -> Self:
        """From (draw, part). A small outage is mended while the wind blows, so its rise is short."""
        rise_hours = np.minimum(storms.rise_hours, LONGEST_RISE_SHARE * hours)
        arrays = (
            peak,
            storms.top_hour + PEAK_TIME_SD_H * half_common_errors(peak.shape, random),
            rise_hours,
            hours - RISE_OVER_A_TENTH * rise_hours,
            shape_of(peak) * np.exp(SHAPE_SD * half_common_errors(peak.shape, random)),
        )
        peaks, tops, rises, falls, shapes = (np.ascontiguousarray(each.T, f32) for each in arrays)
        return cls(peaks, tops, rises, falls, shapes, series)

    def spans(self) -> tuple[Floats, Floats]:
        """The first and last hour of each part, outside which next to none are out."""
        start = (self.top_hour - self.rise_hours).min(axis=1)
        decades = np.log10((self.peak / 3e-4).clip(30))
        fall = self.fall_hours * decades ** (1 / self.shape)
        end = np.quantile(
            np.fmax(self.top_hour, self.series.latest_hour[:, None]) + fall, 0.98, axis=1
        )
        return np.floor(np.fmin(start, self.series.first_hour)), np.ceil(end) + 3

    def shares(self, part: int, hours: np.ndarray) -> Singles:
        """Over (hour, draw), for whole hours in order."""
        series, peak, top = self.series, self.peak[part], self.top_hour[part]
        k, start = self.shape[part], top - self.rise_hours[part]
        log_scale = f32(np.log(LN_10)) - k * np.log(self.fall_hours[part])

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

        def by_the_model() -> Singles:
            shares = peak * left(repaired(at, top))
            rising = slice(np.searchsorted(hours, top.max()))
            shares[rising] *= rise(at[rising], start, top)
            return np.asarray(shares)

        if np.isnan(series.latest[part]):
            return by_the_model()

        first_hour, now = series.first_hour[part], f32(series.latest_hour[part])
        before, after = at[hours < first_hour], at[hours > now]
        known, since = series.shares[part].to_numpy(f32), series.shares.index[0]
        first, highest = known[int(first_hour) - since], f32(series.highest[part])
        usual = peak * left(repaired(before, top))
        is_falling = (first_hour > top) & (first >= 0.8 * highest)
        earlier = np.where(is_falling, np.maximum(usual, first), np.minimum(usual, first)) * rise(
            before, start, top
        )

        new_top = np.maximum(top, now + 3)
        is_over = series.is_passed[part] or series.is_late[part]
        old_top = np.full_like(top, series.top_hour[part]) if is_over else new_top
        later = f32(series.latest[part]) * left(repaired(after, old_top) - repaired(now, old_top))
        if not (series.is_late[part] or series.is_final[part] or series.is_a_bound[part]):
            new = np.maximum(peak - highest, 0) * rise(after, np.maximum(start, now), new_top)
            later += new * left(repaired(after, new_top))
        reported = known[hours[(hours >= first_hour) & (hours <= now)] - since, np.newaxis]
        shares = np.concatenate([earlier, reported.repeat(peak.size, axis=1), later.clip(max=1)])
        return np.asarray(np.maximum(shares, by_the_model()) if series.is_a_bound[part] else shares)
