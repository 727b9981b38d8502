"""How long repairs take.

T is the time for which a county has over a tenth of its peak out:

    ln T = intercept + a ln(peak share) + b (mean peak share within about 100 km) + c ln(wind) + e

Crews are shared, so the neighbours' outages count for more than a county's own. The error e is
normal. Part of it is common to a whole storm, and part is alike in nearby counties.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.forecasting.exposure import Places
from galeline.model.units import Floats

RESTORATION_TERMS = ("log_peak", "share_nearby", "log_wind")
RISE_OVER_A_TENTH = 0.804  # of a smooth step's length
LN_10 = float(np.log(10))


def shape_of(peak: Any) -> Any:
    """Return k of the fall 10^-((hours / F)^k).

    Where nearly all are out, the first days go to the main lines and few come back.
    """
    restoration = ASSUMED.restoration
    return restoration.least_exponent + restoration.exponent_per_squared_peak * peak**2


def with_the_rise(fall_hours: Any, rise_hours: Any) -> Any:
    """Return the hours with over a tenth of the peak out, given those that come after the top."""
    share = ASSUMED.timing.longest_rise_share
    longest = fall_hours * share / (1 - RISE_OVER_A_TENTH * share)
    return fall_hours + RISE_OVER_A_TENTH * np.minimum(rise_hours, longest)


def restoration_terms(
    peak: Floats, wind_ms: Floats, places: Places, weights: Floats
) -> dict[str, Floats]:
    """Over (..., county). ``weights`` say how much of a county each is, and are 0 for an unknown peak."""
    sigmas = places.distances_km / ASSUMED.restoration.nearby_sd_km
    nearness = np.exp(-0.5 * sigmas**2, out=np.zeros_like(sigmas), where=sigmas < 7) * weights
    nearness /= nearness.sum(axis=1, keepdims=True) + 1e-12
    # Products that underflow are very slow.
    nearby = np.fmax(peak, 1e-12) @ nearness.T.astype(peak.dtype)
    wind = wind_ms.clip(ASSUMED.exposure.light_wind_ms) / ASSUMED.restoration.reference_wind_ms
    values = (_log_peak(peak), nearby, np.log(wind))
    return dict(zip(RESTORATION_TERMS, values, strict=True))


def _log_peak(peak: Floats) -> Floats:
    return np.asarray(np.log(peak.clip(ASSUMED.restoration.peak_floor_share)))


@dataclass(frozen=True)
class RestorationModel:
    intercept: float
    coefficients: dict[str, float]
    storm_sd: float
    county_sd: float
    spatial_share: float
    spatial_range_km: float

    def log_hours(self, terms: dict[str, Floats] | pd.DataFrame) -> Floats:
        """The median of ln T."""
        parts = (self.coefficients.get(name, 0.0) * terms[name] for name in RESTORATION_TERMS)
        return np.asarray(self.intercept + sum(parts))

    def lengthening(self, peak: Floats, other_peak: Floats) -> Floats:
        """How many times as long T would be with the other peak, and the same round about."""
        slope = self.coefficients.get("log_peak", 0.0)
        return np.exp(slope * (_log_peak(other_peak) - _log_peak(peak)))

    def error_covariance(self, places: Places) -> Floats:
        own = places.correlation(self.spatial_share, self.spatial_range_km)
        return np.asarray(self.storm_sd**2 + self.county_sd**2 * own)

    def at_pace(self, pace: float) -> Self:
        """For crews that are so many times as fast."""
        return replace(self, intercept=self.intercept - float(np.log(pace)))
