"""The paper's stylised storm: a steady Holland vortex (B = 1) heading north over a plane."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import lambertw

from galeline.model.intensity import IntensityLaw
from galeline.model.units import KM_PER_H_PER_MS, Floats


def critical_radius_km(
    max_wind_ms: ArrayLike,
    radius_of_max_wind_km: ArrayLike,
    critical_wind_ms: float = IntensityLaw.critical_wind_ms,
) -> Floats:
    """Where the wind falls to the critical wind outside the eyewall; 0 if it never reaches it.

    R_crit = R_m / -W0(-(V_crit / V_m)^2 / e), with Lambert's W. The paper only fits it.
    """
    wind = np.asarray(max_wind_ms, float)
    squared_ratio = (critical_wind_ms / np.maximum(wind, critical_wind_ms)) ** 2
    # SciPy's W is NaN at the branch point itself, where it should be -1.
    x = np.where(squared_ratio < 1, -lambertw(-squared_ratio / np.e).real, 1.0)
    return np.where(wind >= critical_wind_ms, np.asarray(radius_of_max_wind_km, float) / x, 0.0)


def obround_area_km2(radius_km: ArrayLike, length_km: float) -> Floats:
    """2 R L + pi R^2: a disc swept along a line."""
    radius = np.asarray(radius_km, float)
    return 2 * radius * length_km + np.pi * radius**2


@dataclass(frozen=True)
class StylisedStorm:
    """It is sampled ``hours`` times, an hour apart, starting at the origin."""

    max_wind_ms: float
    radius_of_max_wind_km: float
    speed_ms: float
    hours: int
    with_motion: bool = False

    @property
    def km_per_h(self) -> float:
        return self.speed_ms * KM_PER_H_PER_MS

    @property
    def track_length_km(self) -> float:
        return (self.hours - 1) * self.km_per_h

    @property
    def added_motion_ms(self) -> float:
        return self.speed_ms if self.with_motion else 0.0

    def reach_km(self, critical_wind_ms: float) -> float:
        """No wind is critical beyond this distance, and the eye lies within it."""
        swirl_needed = critical_wind_ms - self.added_motion_ms
        radius = critical_radius_km(self.max_wind_ms, self.radius_of_max_wind_km, swirl_needed)
        return max(float(radius), self.radius_of_max_wind_km)

    def wind_ms(self, east_km: Floats, north_km: Floats) -> Floats:
        """At offsets from the centre. All of the motion is added everywhere, as in the paper."""
        distance = np.maximum(np.sqrt(east_km**2 + north_km**2), 1e-9)
        x = self.radius_of_max_wind_km / distance
        swirl: Floats = self.max_wind_ms * np.sqrt(x * np.exp(1 - x))
        if not self.with_motion:
            return swirl
        return np.hypot(swirl * north_km / distance, swirl * east_km / distance + self.speed_ms)


class Swath:
    """What a storm does to columns at the given offsets from its track, over all that it reaches.

    Rows are spaced at a whole fraction of an hour's travel, no wider than ``cell_km``. Each hour's
    wind is then the same field shifted by whole rows, and is computed once.
    """

    def __init__(
        self, storm: StylisedStorm, law: IntensityLaw, east_km: Floats, cell_km: float
    ) -> None:
        self._storm, self._law, self._east_km = storm, law, east_km
        self._rows_per_h = math.ceil(storm.km_per_h / cell_km)
        self.row_km = storm.km_per_h / self._rows_per_h
        half = self._rows_per_h * math.ceil(storm.reach_km(law.critical_wind_ms) / storm.km_per_h)
        rows = np.arange(-half, half + (storm.hours - 1) * self._rows_per_h)
        self.north_km = np.asarray((rows + 0.5) * self.row_km, np.float64)
        self._ahead_km = self.north_km[: 2 * half, np.newaxis]
        self._wind_ms = storm.wind_ms(east_km, self._ahead_km)

    @property
    def beside_track(self) -> NDArray[np.bool_]:
        """The rows between the track's two ends."""
        return (self.north_km > 0) & (self.north_km < self._storm.track_length_km)

    @property
    def nominal_rate_per_km(self) -> float:
        return self._law.nominal_intensity_per_km_h * self._storm.hours

    def excess_rate_per_km(self) -> Floats:
        """The failure rate above that of calm weather, over (north, east)."""
        return self._over_all_hours(self._law(self._wind_ms) - self._law.nominal_intensity_per_km_h)

    def critical_zone(self) -> NDArray[np.bool_]:
        """Ever in critical wind, or in the eye of a storm that has some."""
        storm, critical_ms = self._storm, self._law.critical_wind_ms
        in_eye = np.hypot(self._east_km, self._ahead_km) < storm.radius_of_max_wind_km
        is_damaging = storm.max_wind_ms + storm.added_motion_ms >= critical_ms
        return (
            self._over_all_hours(
                ((self._wind_ms >= critical_ms) | (in_eye & is_damaging)).astype(float)
            )
            > 0
        )

    def _over_all_hours(self, field: Floats) -> Floats:
        hours = self._storm.hours
        by_hour = field.reshape(-1, self._rows_per_h * field.shape[1])
        running = np.pad(by_hour, [(hours, hours - 1), (0, 0)]).cumsum(axis=0)
        return np.asarray(running[hours:] - running[:-hours]).reshape(-1, field.shape[1])
