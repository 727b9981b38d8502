"""From an ensemble's winds to failure rates, distributions and losses (the paper's section 2)."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from galeline.model.distributions import (
    add_poisson_laws,
    fold_tail,
    moment,
    no_laws,
    poisson_law,
    saturate,
)
from galeline.model.grid import Grid
from galeline.model.intensity import DamageModel
from galeline.model.land_cover import LandCover
from galeline.model.reduction import WindSums
from galeline.model.units import HOUR, THRESHOLDS_MS, WIND_THRESHOLDS_KT, Floats
from galeline.model.wind.over_land import LandWind


def damage_coords(winds: xr.Dataset | xr.DataArray, model: DamageModel) -> dict[str, Any]:
    return {
        **{dim: winds[dim].to_numpy() for dim in ("member", "time", "lat", "lon")},
        "failures": np.arange(model.max_failures + 1),
        "threshold": np.array(WIND_THRESHOLDS_KT),
    }


class EnsembleDamage:
    """Takes blocks of members, then gives the ensemble's results. Memory does not grow.

    Arrays end in (lat, lon), as the density does. Counts and losses are for the lines in 1 km2.
    """

    def __init__(
        self,
        model: DamageModel,
        density_km_per_km2: Floats,
        cover: LandCover,
        coords: dict[str, Any],
    ) -> None:
        times, step_h = coords["time"].size, np.diff(coords["time"])[0] / HOUR
        water_share = cover.water_share(Grid(coords["lat"], coords["lon"]))
        self._model = model
        self._shape = density_km_per_km2.shape
        self._density = density_km_per_km2.ravel()
        self._lines = (self._density / model.line_length_km).round(9)
        cells = self._density.size
        self._sums = WindSums(model.intensity, times=times, cells=cells, step_h=step_h)
        # Saturated moments need a class for every line, however few classes are kept.
        classes = max(model.max_failures, math.ceil(self._lines.max())) + 1
        self._member_laws = no_laws(cells, classes)
        self._square_rates = np.zeros(cells)
        self._water_share, self._land_peaks_ms = water_share.ravel(), np.zeros(cells)
        self._thresholds_ms = np.array([model.intensity.critical_wind_ms, *THRESHOLDS_MS])
        self._exceedances = np.zeros((self._thresholds_ms.size, cells))

    def add(
        self, packed_winds: NDArray[np.uint16], true_peak_ms: Floats | None = None
    ) -> dict[str, Floats]:
        """As ``WindSums.add``."""
        maps = self._sums.add(packed_winds, true_peak_ms)
        rate = maps["member_rate"].reshape(len(packed_winds), -1)
        peak_ms = maps["member_peak_wind"].reshape(rate.shape)
        add_poisson_laws(self._member_laws, rate * self._density)
        land_peak_ms = LandWind().sustained(peak_ms, self._water_share)
        # One by one, so that the sums do not depend on the size of the blocks.
        for member_rate, member_peak_ms in zip(rate, land_peak_ms, strict=True):
            self._square_rates += member_rate**2
            self._land_peaks_ms += member_peak_ms
        self._exceedances += (peak_ms[:, np.newaxis] >= self._thresholds_ms[:, None]).sum(axis=0)
        return maps

    def results(self) -> dict[str, Floats]:
        """FR-1 = sum of lambda(mean v) dt, and FR-2 = mean of sum of lambda(v) dt.

        With l km of line, FD-A = Poisson(l FR-2), and FD-B is the mean of Poisson(l rate).
        """
        rates = self._rates()
        probabilities = self._exceedances / self._sums.members
        land_peak_ms = self._land_peaks_ms / self._sums.members
        arrays = {
            **rates,
            **self._counts(rates["fr2"]),
            "critical_zone_probability": probabilities[0],
            "wind_probability": probabilities[1:],
            "peak_land_wind_speed": land_peak_ms,
            "peak_gust_speed": LandWind().gust(land_peak_ms, self._water_share),
            "line_density": self._density,
        }
        return {name: each.reshape(*each.shape[:-1], *self._shape) for name, each in arrays.items()}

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
