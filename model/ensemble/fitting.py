"""Fitting the members' errors to past forecasts, each part by a proper score.

The track's and the size's are fitted by likelihood. The intensity's are fitted by the CRPS of members
that follow the true track, in the hours when that is near the US.
"""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, fields, replace
from typing import Any, Self, TypeVar

import numpy as np
from scipy import optimize
from scipy.special import poch

from galeline.model.ensemble.errors import (
    TODAY,
    Course,
    IntensityErrors,
    MemberErrors,
    Official,
    SizeErrors,
    TrackErrors,
    steady_heading,
)
from galeline.model.ensemble.past import FIRST_LEAD_H, HOURS, PastForecast
from galeline.model.ensemble.sampling import (
    INTENSITY_ERROR_MEMORY,
    correlate,
    course_of,
)
from galeline.model.landfall import LandMask
from galeline.model.sphere import distance_and_bearing
from galeline.model.units import THRESHOLDS_MS, Floats
from galeline.model.wind.shape import wind_radii_km

Part = TypeVar("Part", TrackErrors, IntensityErrors, SizeErrors)

NEAR_THE_US_KM = 300.0
_LEAD_H = FIRST_LEAD_H + np.arange(HOURS, dtype=float)
_IS_SCORED = (_LEAD_H % 6 == 0) & (_LEAD_H >= 12)
_MEMBERS = 4
# Typical changes, so that the optimiser's steps are alike.
_STEPS = {
    "by_year": 0.05,
    "freedom": 20.0,
    "floor_ms": 10.0,
    "floor_at_sea_ms": 10.0,
    "looks_ahead_h": 30.0,
    "bias_by_year": 0.05,
    "sd_by_root_lead": 0.1,
}


@dataclass(frozen=True, eq=False)
class Misses:
    """Over (forecast, hour). Past either track's end the values only fill the array."""

    season: Floats
    is_known: Floats
    official_ms: Floats
    official_ashore: Floats
    official_speed_ms: Floats
    true_ms: Floats
    true_ashore: Floats
    true_speed_ms: Floats
    is_near: Floats
    along_km: Floats
    across_km: Floats
    log_size_34: Floats
    log_size_50: Floats
    """Of the true radii over the forecast's, had it had the true wind."""

    @classmethod
    def of(cls, forecasts: Sequence[PastForecast], land: LandMask) -> Self:
        return cls(*np.stack([_misses_of(each, land) for each in forecasts], axis=1))

    def without(self, seasons: Sequence[int]) -> Self:
        kept = ~np.isin(self.season[:, 0], seasons)
        return type(self)(*(getattr(self, field.name)[kept] for field in fields(self)))

    @property
    def official(self) -> Official:
        course = Course(self.official_ashore, self.official_speed_ms)
        return Official(_LEAD_H, self.official_ms, course, TODAY - self.season)

    @property
    def is_scored(self) -> Any:
        return (self.is_known > 0) & _IS_SCORED


def _misses_of(past: PastForecast, land: LandMask) -> Floats:
    times = past.official["time"].to_index()
    both = past.official, past.truth.reindex(time=times, method="nearest")
    official, truth = (each.isel(member=0) for each in both)
    km, bearing = distance_and_bearing(
        *(each[n].to_numpy() for each in (official, truth) for n in ("lat", "lon"))
    )
    bearing -= steady_heading(
        official["motion_east_ms"].to_numpy(), official["motion_north_ms"].to_numpy()
    )
    as_strong = both[0].assign(max_wind_ms=both[1]["max_wind_ms"])
    forecast_km, true_km = (
        wind_radii_km(each)[0, :, :2].mean(axis=-1) for each in (as_strong, both[1])
    )
    rows = [
        np.full(len(times), past.season),
        times.isin(past.truth["time"].to_index()),
        official["max_wind_ms"],
        *course_of(official, land),
        truth["max_wind_ms"],
        *course_of(truth, land),
        truth["km_from_the_us"] < NEAR_THE_US_KM,
        km * np.cos(bearing),
        km * np.sin(bearing),
        *np.log(true_km / forecast_km).T,
    ]
    padded = np.pad(np.array(rows, float), ((0, 0), (0, HOURS - len(times))), "edge")
    padded[1, len(times) :] = 0
    return padded


def fit_errors(misses: Misses) -> MemberErrors:
    track = _best(
        TrackErrors(), lambda errors: track_score(_of_todays_size(errors, misses), misses)
    )
    return MemberErrors(
        _of_todays_size(track, misses),
        _best(IntensityErrors(), intensity_scorer(misses)),
        _best(SizeErrors(), lambda errors: size_score(errors, misses)),
    )


def _best(start: Part, score: Callable[[Part], float]) -> Part:
    steps = np.array([_STEPS.get(field.name, 1.0) for field in fields(start)])
    found = optimize.minimize(
        lambda values: score(type(start)(*(values * steps).tolist())),
        np.array(astuple(start)) / steps,
        method="L-BFGS-B",
        bounds=[_bounds(field.name) for field in fields(start)],
        options={"ftol": 2e-5, "eps": 1e-4},
    )
    return type(start)(*(found.x * steps).round(4).tolist())


def _bounds(name: str) -> tuple[float | None, float | None]:
    """In steps. Student's t needs over two degrees of freedom to have a variance."""
    return (0.1, 5) if name == "freedom" else (0 if name.endswith("sd") else None, None)


def _of_todays_size(errors: TrackErrors, misses: Misses) -> TrackErrors:
    """With the level at which these forecasts, made today, would have NHC's mean errors."""
    today, half = misses.official._replace(years_ago=0.0), errors.freedom / 2
    scales, usual = (np.hypot(*each.scales_km(today)) for each in (errors, TrackErrors()))
    by_the_tail = np.sqrt(half) / poch(half - 0.5, 0.5)  # the mean of sqrt(freedom / chi^2)
    excess = np.log(by_the_tail * (scales / usual)[misses.is_scored].mean())
    return replace(errors, level=errors.level - float(excess))


def track_score(errors: TrackErrors, misses: Misses) -> float:
    """Minus the logarithm of the density."""
    scored = misses.is_scored
    along_km, across_km = (each[scored] for each in errors.scales_km(misses.official))
    squares = (misses.along_km[scored] / along_km - errors.ahead) ** 2 + (
        misses.across_km[scored] / across_km
    ) ** 2
    return float(
        np.mean(
            np.log(along_km * across_km)
            + (errors.freedom / 2 + 1) * np.log1p(squares / errors.freedom)
        )
    )


def intensity_scorer(misses: Misses) -> Callable[[IntensityErrors], float]:
    """The fair CRPS in m/s, which does not depend on there being few members (Ferro 2014)."""
    scored, random = misses.is_scored & (misses.is_near > 0), np.random.default_rng(0)
    shape = (_MEMBERS, len(scored))
    noise = correlate(
        random.standard_normal((np.prod(shape), HOURS)), _LEAD_H, INTENSITY_ERROR_MEMORY
    )
    error, (rate, floor) = noise.reshape(*shape, HOURS), random.standard_normal((2, *shape, 1))
    official, course = misses.official, Course(misses.true_ashore, misses.true_speed_ms)

    def score(errors: IntensityErrors) -> float:
        wind_ms = errors.wind_ms(official, course, error, rate, floor)[:, scored]
        apart_ms = np.abs(wind_ms - wind_ms[:, np.newaxis]).sum(axis=0) / (_MEMBERS - 1)
        return float(np.mean(np.abs(wind_ms - misses.true_ms[scored]) - apart_ms / 2))

    return score


def size_score(errors: SizeErrors, misses: Misses) -> float:
    """Minus the logarithm of the density of both winds' misses, where the storm has 50 kt."""
    scored = misses.is_scored & (misses.is_near > 0) & (misses.true_ms >= THRESHOLDS_MS[1])
    outer = misses.log_size_34[scored] - errors.mean
    inner = misses.log_size_50[scored] - errors.mean - errors.inner
    own = errors.own_sd**2 + 1e-6
    both = own + 2 * errors.shared_sd(np.broadcast_to(_LEAD_H, scored.shape)[scored]) ** 2
    squares = (outer + inner) ** 2 / both + (outer - inner) ** 2 / own
    return float(np.mean(np.log(own * both) / 2 + squares / 4))
