"""The peak share of a county's customers that go dark, given one member's winds.

``index`` is linear in the terms of exposure.py. With m = index / sqrt(1 + storm_sd^2), the expected
share is Phi(m), and one storm's is

    share = Phi(m sqrt(1 + s^2) + s e)

e is standard normal. Part of it is common to a whole storm, and part is alike in nearby counties.
The spread s is its usual value times exp(spread_by_share Phi(m) + spread_by_density density).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.forecasting.exposure import TERMS, Exposure, Places
from galeline.model.units import Floats

_WIND_BENDS = ("wind_over_17", "wind_over_28")
_RISING_TERMS = ("duration", "core_wind", "failure_rate", "light_wind")


def on_normal_scale(share: Floats) -> Floats:
    """Return Phi^-1(share), with the share kept a little away from 0 and 1."""
    return np.asarray(ndtri(np.clip(share, *ASSUMED.peaks.share_range)))


def falling_term(coefficients: Mapping[str, float]) -> str | None:
    """A term by which more wind would mean fewer outages, if there is one."""
    slope = coefficients["peak_wind"]
    if slope <= 0:
        others = (name for name in (*_WIND_BENDS, *_RISING_TERMS) if name in coefficients)
        return next(others, "peak_wind")
    for bend in _WIND_BENDS:
        if (slope := slope + coefficients.get(bend, 0)) < 0:
            return bend
    return next((name for name in _RISING_TERMS if coefficients.get(name, 0) < 0), None)


@dataclass(frozen=True)
class PeakOutageModel:
    intercept: float
    coefficients: Mapping[str, float]
    storm_sd: float
    county_sd: float
    spatial_share: float
    """Of a county's own error, the part that it shares with its neighbours."""
    spatial_range_km: float
    spread_by_share: float = 0.0
    spread_by_density: float = 0.0

    def index(self, exposure: Exposure) -> Floats:
        """intercept + the sum of coefficient x term."""
        terms = (slope * TERMS[name].value(exposure) for name, slope in self.coefficients.items())
        return np.asarray(self.intercept + sum(terms))

    def expected_share(self, index: Floats) -> Floats:
        """Phi(index / sqrt(1 + storm_sd^2)): the mean over all storms and county errors."""
        return np.asarray(ndtr(index / np.hypot(1, self.storm_sd)))

    def normal_scale(self, index: Floats, density: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of Phi^-1(share)."""
        m = index / np.hypot(1, self.storm_sd)
        growth = np.exp(self.spread_by_share * ndtr(m) + self.spread_by_density * density)
        spread = np.sqrt(self._storm_variance + self.county_sd**2) * growth
        return m * np.sqrt(1 + spread**2), spread

    def error_correlation(self, places: Places) -> Floats:
        """Of e, between counties d km apart: the storm's part, plus one that falls as exp(-d / range)."""
        own = places.correlation(self.spatial_share, self.spatial_range_km)
        storm, county = self._storm_variance, self.county_sd**2
        return np.asarray((storm + county * own) / (storm + county))

    @property
    def _storm_variance(self) -> float:
        """From the scale of the index to that of a single county's share."""
        return (1 + self.county_sd**2) * self.storm_sd**2
