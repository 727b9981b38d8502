"""The peak share of a county's customers that go dark, given one member's winds.

    share = Phi(sqrt(1 + county_sd^2) (index + u) + county_sd e)

``index`` is linear in the terms below. u is normal with ``storm_sd`` and common to a whole storm.
e is standard normal, and alike in nearby counties. So a typical storm's mean share is Phi(index).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from galeline.model.sphere import distance_and_bearing
from galeline.model.units import Floats

LIGHT_WIND_MS = 10.0
TYPICAL_PEOPLE_PER_KM2 = 40.0
# Shares of exactly 0 and 1 are common, and infinite on the normal scale.
SHARE_RANGE = (0.005, 0.995)

TERMS = {
    "peak_wind": "the county's mean peak wind in m/s; below 10, 10 (1 + ln(v / 10)), so calm gives 0",
    "failure_rate": "ln(1 + the county's failures per km)",
    "population_density": "ln(people per km2 / 40)",
}
WIND_TERMS = ("peak_wind", "failure_rate")


@dataclass(frozen=True)
class Exposure:
    """County means: the first two over (member, county) or (county,), the others over (county,)."""

    peak_wind_ms: Floats
    rate_per_km: Floats
    people_per_km2: Floats
    lat: Floats
    lon: Floats

    def term(self, name: str) -> Floats:
        if name == "peak_wind":
            light = LIGHT_WIND_MS * (1 + np.log(np.maximum(self.peak_wind_ms, 0.1) / LIGHT_WIND_MS))
            return np.where(self.peak_wind_ms < LIGHT_WIND_MS, light, self.peak_wind_ms)
        if name == "failure_rate":
            return np.log1p(self.rate_per_km)
        # Kept to the range of the counties that it was fitted on. An unknown density is typical.
        density = np.nan_to_num(self.people_per_km2, nan=TYPICAL_PEOPLE_PER_KM2).clip(2, 4000)
        return np.asarray(np.log(density / TYPICAL_PEOPLE_PER_KM2))


def distances_km(lat: Floats, lon: Floats) -> Floats:
    return distance_and_bearing(lat[:, np.newaxis], lon[:, np.newaxis], lat, lon)[0]


def on_normal_scale(share: Floats) -> Floats:
    return np.asarray(ndtri(np.clip(share, *SHARE_RANGE)))


@dataclass(frozen=True)
class PeakOutageModel:
    intercept: float
    coefficients: Mapping[str, float]
    storm_sd: float
    county_sd: float
    spatial_share: float
    """Of a county's error, the part that it shares with its neighbours."""
    spatial_range_km: float

    def index(self, exposure: Exposure) -> Floats:
        return np.asarray(
            self.intercept
            + sum(slope * exposure.term(name) for name, slope in self.coefficients.items())
        )

    def expected_share(self, index: Floats) -> Floats:
        """Over all storms and county errors."""
        return np.asarray(ndtr(index / np.hypot(1, self.storm_sd)))

    @property
    def stretch(self) -> float:
        """From the index to the normal scale of a single county's share."""
        return float(np.hypot(1, self.county_sd))

    def error_covariance(self, lat: Floats, lon: Floats) -> Floats:
        """Between counties, on that normal scale."""
        shared = self.spatial_share * np.exp(-distances_km(lat, lon) / self.spatial_range_km)
        correlation = shared + (1 - self.spatial_share) * np.eye(lat.size)
        return np.asarray((self.stretch * self.storm_sd) ** 2 + self.county_sd**2 * correlation)
