"""How an official forecast errs. scripts/fit_members.py fits every field of these classes.

Arrays have the hour on their last axis, and any others broadcast.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d

from galeline.model.landfall import LandMask
from galeline.model.units import KM_PER_NAUTICAL_MILE, MS_PER_KNOT, Floats

# Mean absolute errors of the National Hurricane Center's Atlantic forecasts, 2021-2025.
TODAY = 2023
ERROR_LEADS_H = (0, 12, 24, 36, 48, 60, 72, 96, 120)
MEAN_TRACK_ERROR_NMI = (6.9, 22.3, 33.6, 44.0, 55.9, 70.5, 86.4, 124.9, 181.0)
MEAN_INTENSITY_ERROR_KT = (1.3, 5.0, 7.1, 8.5, 9.9, 10.8, 11.6, 13.3, 14.7)

USUAL_WIND_MS, USUAL_SPEED_MS = 35.0, 5.0
MEMBER_WIND_RANGE_MS = (5.0, 95.0)
HEADING_SMOOTHING_H = 12
CORE_DEGREES = 0.5


class Course(NamedTuple):
    """Where a storm goes, as far as its strength depends on that."""

    ashore: Floats
    """How much of its core is over land."""
    speed_ms: Floats

    @classmethod
    def of(cls, lat: Floats, lon: Floats, speed_ms: Floats, land: LandMask) -> Self:
        offsets = CORE_DEGREES * np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)])
        return cls(np.mean([land(lat + north, lon + east) for north, east in offsets], 0), speed_ms)


class Official(NamedTuple):
    lead_h: Floats
    wind_ms: Floats
    course: Course
    years_ago: Floats | float = 0.0
    """Before TODAY."""


@dataclass(frozen=True)
class TrackErrors:
    """Student's t in two dimensions, whose scale is NHC's mean error at that lead times

    exp(level + by_year years ago + by_wind ln(wind / 35 m/s) + by_speed ln((speed + 5) / 10 m/s))

    The wind and the speed are the forecast's means until then.
    """

    level: float = 0.0
    by_year: float = 0.0
    by_wind: float = 0.0
    by_speed: float = 0.0
    along_by_speed: float = 0.0
    along: float = 0.0
    """With the last: the logarithm of how far errors are stretched along the track, and pressed across it."""
    ahead: float = 0.0
    """The mean error along the track, in its own scales."""
    freedom: float = 8.0

    def scales_km(self, official: Official) -> tuple[Floats, Floats]:
        """Along the track, and across it."""
        wind = np.log(_so_far(official.wind_ms).clip(10) / USUAL_WIND_MS)
        speed = np.log((_so_far(official.course.speed_ms) / USUAL_SPEED_MS + 1) / 2)
        size = (
            self.level
            + self.by_year * official.years_ago
            + self.by_wind * wind
            + self.by_speed * speed
        )
        # The mean of a Rayleigh distance is sigma sqrt(pi / 2).
        usual_km = (
            at(official.lead_h, MEAN_TRACK_ERROR_NMI) * KM_PER_NAUTICAL_MILE / np.sqrt(np.pi / 2)
        )
        stretch = self.along + self.along_by_speed * speed
        return usual_km * np.exp(size + stretch), usual_km * np.exp(size - stretch)


@dataclass(frozen=True)
class IntensityErrors:
    """At sea a member follows the forecast's strength at sea, plus an error. Ashore it decays.

    The error is skewed toward strengthening, and its scale is NHC's mean error at that lead times
    exp(level + by_year years ago + by_wind ln(wind / 35 m/s)). The decay is Kaplan and DeMaria's (1995),
    dV/dt = -rate (V - floor), but each member has a rate and a floor of its own, both log-normal.
    """

    level: float = 0.0
    by_year: float = 0.0
    by_wind: float = 0.5
    skew: float = 0.1
    bias: float = 0.0
    bias_by_year: float = 0.0
    """Both in scales."""
    bias_by_gain: float = 0.0
    """As a share of what the forecast has gained."""
    log_rate_per_h: float = -2.35
    rate_by_wind: float = 0.0
    rate_sd: float = 0.3
    floor_ms: float = 5.0
    floor_by_official: float = 0.5
    looks_ahead_h: float = 6.0
    """While the forecast is ashore, the floor gains that share of the wind for which it is heading."""
    floor_at_sea_ms: float = 0.0
    floor_by_speed: float = 0.0
    floor_sd: float = 0.2
    log_recovery_h: float = 3.0
    log_forgetting_h: float = 4.0
    """Over which the forecast's strength at sea follows its strength ashore."""

    def wind_ms(
        self, official: Official, own: Course, error: Floats, rate: Floats, floor: Floats
    ) -> Floats:
        """``error`` is standard normal over the hours, and ``rate`` and ``floor`` are so for each member."""
        at_sea_ms = self._at_sea_ms(official)
        strength = np.log(at_sea_ms.clip(10) / USUAL_WIND_MS)
        aim_ms = self._aim_ms(official, at_sea_ms, strength, error)
        floor_ms = self._floor_ms(official, own) * np.exp(self.floor_sd * floor)
        log_rate = self.log_rate_per_h + self.rate_by_wind * strength + self.rate_sd * rate
        decay = own.ashore * -np.expm1(-np.exp(log_rate))
        recovery = (1 - own.ashore) * -np.expm1(-np.exp(-self.log_recovery_h))
        change_ms = (1 - own.ashore) * np.diff(aim_ms, prepend=aim_ms[..., :1])
        pull_ms = decay * floor_ms + recovery * aim_ms + (1 - recovery) * change_ms
        return _recurred(aim_ms[..., 0], 1 - decay - recovery, pull_ms).clip(*MEMBER_WIND_RANGE_MS)

    def _aim_ms(
        self, official: Official, at_sea_ms: Floats, strength: Floats, error: Floats
    ) -> Floats:
        """A member's wind, were it never to touch land."""
        # The mean of |normal| is sigma sqrt(2 / pi).
        usual_ms = at(official.lead_h, MEAN_INTENSITY_ERROR_KT) * MS_PER_KNOT * np.sqrt(np.pi / 2)
        size = self.level + self.by_year * official.years_ago + self.by_wind * strength
        bias = self.bias + self.bias_by_year * official.years_ago
        skewed = error + self.skew * (np.logaddexp(0, 2 * error) - _MEAN_SOFTPLUS)
        gain_ms = (at_sea_ms - at_sea_ms[..., :1]).clip(0)
        return np.asarray(
            at_sea_ms + self.bias_by_gain * gain_ms + usual_ms * np.exp(size) * (bias + skewed)
        )

    def _floor_ms(self, official: Official, own: Course) -> Floats:
        ashore, wind_ms = official.course.ashore, official.wind_ms
        falling_ms = np.gradient(wind_ms, axis=-1).clip(max=0)
        heading_for_ms = (wind_ms + self.looks_ahead_h * falling_ms).clip(0)
        return np.asarray(
            self.floor_ms
            + self.floor_by_speed * own.speed_ms
            + ashore * self.floor_by_official * heading_for_ms
            + (1 - ashore) * self.floor_at_sea_ms
        )

    def _at_sea_ms(self, official: Official) -> Floats:
        """The forecast, spared what it loses to land."""
        ashore, wind_ms = official.course.ashore, official.wind_ms
        lost_ms = ashore * -np.diff(wind_ms, prepend=wind_ms[..., :1]).clip(max=0)
        fading = ashore * np.exp(-self.log_forgetting_h) + (1 - ashore) * np.exp(
            -self.log_recovery_h
        )
        return np.asarray(wind_ms + _recurred(lost_ms[..., 0], np.exp(-fading), lost_ms))


@dataclass(frozen=True)
class SizeErrors:
    """The logarithm of the factor on all of a member's radii is normal."""

    mean: float = 0.0
    inner: float = 0.0
    """Added to the mean for 50 and 64 kt."""
    sd: float = 0.1
    sd_by_root_lead: float = 0.01
    own_sd: float = 0.2
    """Of what one wind's radii miss by themselves. Members have none of it."""

    def shared_sd(self, lead_h: Floats) -> Floats:
        return self.sd + self.sd_by_root_lead * np.sqrt(lead_h)


@dataclass(frozen=True)
class MemberErrors:
    track: TrackErrors
    intensity: IntensityErrors
    size: SizeErrors


_MEAN_SOFTPLUS = 1.0677  # of ln(1 + exp(2 z)) for a standard normal z


def at(lead_h: Floats, errors: tuple[float, ...]) -> Floats:
    """The table at any lead, continued in a straight line past its end."""
    last_h = ERROR_LEADS_H[-1]
    growth = (errors[-1] - errors[-2]) / (last_h - ERROR_LEADS_H[-2])
    within = PchipInterpolator(ERROR_LEADS_H, errors)(np.minimum(lead_h, last_h))
    return np.asarray(within + growth * np.maximum(lead_h - last_h, 0))


def steady_heading(east_ms: Floats, north_ms: Floats) -> Floats:
    """Smoothed, or members would be swung round the official track wherever it stalls or loops."""
    heading = np.unwrap(np.arctan2(east_ms, north_ms))
    return np.asarray(gaussian_filter1d(heading, HEADING_SMOOTHING_H, mode="nearest"))


def _so_far(values: Floats) -> Floats:
    return np.asarray(values.cumsum(axis=-1) / np.arange(1, values.shape[-1] + 1))


def _recurred(first: Floats, kept: Floats, added: Floats) -> Floats:
    """x[t] = kept[t] x[t - 1] + added[t]"""
    kept, values = (np.moveaxis(each, -1, 0).copy() for each in np.broadcast_arrays(kept, added))
    values[0] = first
    for hour in range(1, len(values)):
        values[hour] += kept[hour] * values[hour - 1]
    return np.moveaxis(values, 0, -1)
