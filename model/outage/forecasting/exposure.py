"""What the outage model knows of each county and of the winds there, and the terms made of it."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.sphere import unit_vectors
from galeline.model.units import EARTH_RADIUS_KM, Floats


@dataclass(frozen=True)
class Places:
    """Over (county,)."""

    lat: Floats
    lon: Floats
    people_per_km2: Floats

    def __getitem__(self, chosen: np.ndarray) -> "Places":
        return Places(self.lat[chosen], self.lon[chosen], self.people_per_km2[chosen])

    @property
    def density(self) -> Floats:
        """Return ln(people per km2 / 40), within the range of US counties, and 0 where it is unknown."""
        typical = ASSUMED.exposure.typical_people_per_km2
        people = np.nan_to_num(self.people_per_km2, nan=typical)
        return np.asarray(np.log(people.clip(*ASSUMED.exposure.people_per_km2_range) / typical))

    @cached_property
    def distances_km(self) -> Floats:
        directions = unit_vectors(self.lat, self.lon)
        return np.asarray(
            2 * EARTH_RADIUS_KM * np.arcsin((cdist(directions, directions) / 2).clip(max=1))
        )

    def correlation(self, shared: float, range_km: float) -> Floats:
        """Between two places d km apart, shared x exp(-d / range)."""
        correlation: Floats = shared * np.exp(self.distances_km / -range_km)
        np.fill_diagonal(correlation, 1)
        return correlation


@dataclass(frozen=True)
class Exposure:
    """Winds are county means over (member, county) or (county,), and the rest are over (county,)."""

    peak_wind_ms: Floats
    rate_per_km: Floats
    people_per_km2: Floats
    lat: Floats
    lon: Floats
    tree_cover: Floats
    core_wind_ms: Floats | None = None
    """At the centroid. None for winds that come with no track."""
    windy_hours: Floats | None = None
    peak_hour: Floats | None = None
    """When the wind is highest, in hours from the forecast's first time."""

    @classmethod
    def of_table(cls, table: pd.DataFrame) -> Self:
        return cls(*(table[field.name].to_numpy(float) for field in fields(cls)))

    def of_members(self, members: slice) -> "Exposure":
        arrays = (getattr(self, field.name) for field in fields(self))
        return Exposure(*(each[members] if np.ndim(each) == 2 else each for each in arrays))

    def at(self, counties: np.ndarray) -> "Exposure":
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return Exposure(**{n: each[..., counties] for n, each in given.items() if each is not None})

    @cached_property
    def places(self) -> Places:
        return Places(self.lat, self.lon, self.people_per_km2)


class Term(NamedTuple):
    meaning: str
    value: Callable[[Exposure], Floats]


def _light_wind(exposure: Exposure) -> Floats:
    least_ms, light_ms = ASSUMED.exposure.least_peak_wind_ms, ASSUMED.exposure.light_wind_ms
    return np.log(exposure.peak_wind_ms.clip(least_ms, light_ms) / light_ms)


def _peak_wind(exposure: Exposure) -> Floats:
    light_ms = ASSUMED.exposure.light_wind_ms
    return np.maximum(exposure.peak_wind_ms, light_ms) + light_ms * _light_wind(exposure)


def _core_wind(exposure: Exposure) -> Floats:
    assert exposure.core_wind_ms is not None
    core_ms = np.maximum(exposure.core_wind_ms, ASSUMED.exposure.least_core_wind_ms)
    return np.log(core_ms / ASSUMED.exposure.reference_core_wind_ms)


def _duration(exposure: Exposure) -> Floats:
    assert exposure.windy_hours is not None
    return np.asarray(np.log1p(exposure.windy_hours) * np.maximum(_core_wind(exposure), 0))


def _low_latitude(exposure: Exposure) -> Floats:
    within_deg = ASSUMED.exposure.low_latitude_edge_deg - np.abs(exposure.lat)
    return (within_deg / ASSUMED.exposure.low_latitude_ramp_deg).clip(0, 1)


TERMS = {
    "peak_wind": Term(
        "the county's mean peak wind v in m/s; below 10, 10 (1 + ln(v / 10))", _peak_wind
    ),
    "wind_over_17": Term(
        "max(v - 17, 0)", lambda e: np.maximum(e.peak_wind_ms - ASSUMED.exposure.lower_bend_ms, 0)
    ),
    "wind_over_28": Term(
        "max(v - 28, 0)", lambda e: np.maximum(e.peak_wind_ms - ASSUMED.exposure.upper_bend_ms, 0)
    ),
    "light_wind": Term(
        "min(ln(v / 10), 0); not fitted, and there so that calm gives 0", _light_wind
    ),
    "core_wind": Term("ln(core wind / 20 m/s)", _core_wind),
    "duration": Term("ln(1 + hours at 15 m/s or more) x max(core_wind, 0)", _duration),
    "population_density": Term("ln(people per km2 / 40)", lambda e: e.places.density),
    "tree_cover": Term("the share of the land that is under trees", lambda e: e.tree_cover),
    "low_latitude": Term("0 poleward of 31 degrees, rising to 1 at 29", _low_latitude),
    "failure_rate": Term("ln(1 + the county's failures per km)", lambda e: np.log1p(e.rate_per_km)),
}
TRACK_TERMS = ("core_wind", "duration")
