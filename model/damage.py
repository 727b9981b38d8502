"""From an ensemble's winds to failure rates, distributions and losses (the paper's section 2)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from galeline.model.distributions import add_poisson_laws, fold_tail, moment, poisson_law, saturate
from galeline.model.intensity import IntensityLaw
from galeline.model.reduction import WindSums
from galeline.model.units import THRESHOLDS_MS, Floats
from galeline.model.wind.over_land import LandWind


@dataclass(frozen=True)
class DamageModel:
    """How lines fail, how they are counted, and what a failure costs."""

    intensity: IntensityLaw
    line_length_km: float
    max_failures: int
    loss_per_failure_h: float
    repairs_per_h: float

    def loss(self, mean_square_failures: Floats) -> Floats:
        """L_f E[s^2] / (2 Y), for s failures repaired one after another at the rate Y."""
        return self.loss_per_failure_h * mean_square_failures / (2 * self.repairs_per_h)

    def excess_loss(
        self, excess: Floats, nominal: Floats | float, *, squares_the_mean: bool
    ) -> Floats:
        """What a storm adds to calm weather's loss, by adding to its mean count m.

        The paper takes E[s^2] to be m^2. For a Poisson count it is m^2 + m.
        """
        return self.loss(excess * (excess + 2 * nominal + (0 if squares_the_mean else 1)))


class EnsembleDamage:
    """Takes blocks of members, then gives the ensemble's results. Memory does not grow.

    Arrays end in (lat, lon), as the density does. Counts and losses are for the lines in 1 km2.
    """

    def __init__(
        self,
        model: DamageModel,
        density_km_per_km2: Floats,
        water_share: Floats,
        *,
        times: int,
        step_h: float,
    ) -> None:
        self._model = model
        self._shape = density_km_per_km2.shape
        self._density = density_km_per_km2.ravel()
        self._lines = (self._density / model.line_length_km).round(9)
        cells = self._density.size
        self._sums = WindSums(model.intensity, times=times, cells=cells, step_h=step_h)
        # Saturated moments need a class for every line, however few classes are kept.
        classes = max(model.max_failures, math.ceil(self._lines.max())) + 1
        self._member_laws = np.zeros((cells, classes))
        self._square_rates = np.zeros(cells)
        self._water_share, self._land_peaks_ms = water_share.ravel(), np.zeros(cells)
        self._thresholds_ms = np.array([model.intensity.critical_wind_ms, *THRESHOLDS_MS])
        self._exceedances = np.zeros((self._thresholds_ms.size, cells))

    def add(
        self, packed_winds: NDArray[np.uint16], true_peak_ms: Floats | None = None
    ) -> dict[str, Floats]:
        """Add (member, time, lat, lon) winds, and return the results of those members.

        ``true_peak_ms`` is their highest wind, where it is known between the samples too.
        """
        rate, peak_ms, arrival_h, windy_h = self._sums.add(
            packed_winds.reshape(*packed_winds.shape[:2], -1)
        )
        if true_peak_ms is not None:
            peak_ms = np.maximum(peak_ms, true_peak_ms.reshape(peak_ms.shape))
        add_poisson_laws(self._member_laws, rate * self._density)
        self._square_rates += (rate**2).sum(axis=0)
        self._land_peaks_ms += LandWind().sustained(peak_ms, self._water_share).sum(axis=0)
        self._exceedances += (peak_ms[:, np.newaxis] >= self._thresholds_ms[:, None]).sum(axis=0)
        return self._as_maps(
            {
                "member_rate": rate,
                "member_peak_wind": peak_ms,
                "member_arrival": arrival_h,
                "member_windy_hours": windy_h,
            }
        )

    def results(self) -> dict[str, Floats]:
        rates = self._rates()
        probabilities = self._exceedances / self._sums.members
        land_peak_ms = self._land_peaks_ms / self._sums.members
        return self._as_maps(
            {
                **rates,
                **self._counts(rates["fr2"]),
                "critical_zone_probability": probabilities[0],
                "wind_probability": probabilities[1:],
                "peak_land_wind_speed": land_peak_ms,
                "peak_gust_speed": LandWind().gust(land_peak_ms, self._water_share),
                "line_density": self._density,
            }
        )

    def _rates(self) -> dict[str, Floats]:
        step_h, mean_wind = self._sums.step_h, self._sums.mean_wind_ms
        intensity = self._sums.mean_intensity_per_km_h
        cumulative_rate = intensity.cumsum(axis=0) * step_h
        fr1 = self._model.intensity(mean_wind).sum(axis=0) * step_h
        fr2 = cumulative_rate[-1]
        return {
            "mean_wind_speed": mean_wind,
            "intensity": intensity,
            "cumulative_velocity": mean_wind.cumsum(axis=0) * step_h,
            "cumulative_rate": cumulative_rate,
            # Where the members agree the two are one number, summed in two orders.
            "fr1": np.where(np.isclose(fr1, fr2, rtol=1e-10, atol=0), fr2, fr1),
            "fr2": fr2,
        }

    def _counts(self, fr2: Floats) -> dict[str, Floats]:
        mean_failures = fr2 * self._density
        mean_square = self._density**2 * self._square_rates / self._sums.members + mean_failures
        fd_b = self._member_laws / self._sums.members
        fd_a = poisson_law(mean_failures, fd_b.shape[1])
        laws = {
            "fd_a": fd_a,
            "fd_b": fd_b,
            "fd_a_saturated": saturate(fd_a, self._lines),
            "fd_b_saturated": saturate(fd_b, self._lines),
        }
        return {
            **{name: fold_tail(law, self._model.max_failures + 1).T for name, law in laws.items()},
            "expected_failures": mean_failures,
            "expected_failures_saturated": moment(laws["fd_b_saturated"], 1),
            "expected_loss": self._model.loss(mean_square),
            "expected_loss_saturated": self._model.loss(moment(laws["fd_b_saturated"], 2)),
        }

    def _as_maps(self, arrays: dict[str, Floats]) -> dict[str, Floats]:
        return {
            name: values.reshape(*values.shape[:-1], *self._shape)
            for name, values in arrays.items()
        }
