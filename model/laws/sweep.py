"""Damage and loss of axisymmetric stylised storms over a range of intensity and size."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from galeline.model.distributions import moment, poisson_law, saturate
from galeline.model.intensity import DamageModel
from galeline.model.laws.stylised import StylisedStorm, Swath, critical_radius_km, obround_area_km2
from galeline.model.units import KM_PER_H_PER_MS, Floats

PAPER_DENSITIES_KM_PER_KM2 = {"rural": 0.65, "urban": 7.08}
COLUMNS_ON_ONE_SIDE = 96
REGION_COLUMNS_ON_ONE_SIDE = 32
ROWS_IN_THE_REACH = 24


@dataclass(frozen=True)
class Sweep:
    """The storms, and the lines under them."""

    max_winds_ms: Floats
    radii_km: Floats
    speed_ms: float
    zone_hours: int
    damage_hours: int
    region_half_width_km: float
    squares_the_mean: bool
    model: DamageModel
    density_km_per_km2: float

    @property
    def critical_wind_ms(self) -> float:
        return self.model.intensity.critical_wind_ms

    @property
    def zone_length_km(self) -> float:
        return self.zone_hours * self.speed_ms * KM_PER_H_PER_MS

    @property
    def saturation_cases(self) -> Mapping[str, float]:
        """The paper's two densities, and the configured one if it is neither."""
        if self.density_km_per_km2 in PAPER_DENSITIES_KM_PER_KM2.values():
            return PAPER_DENSITIES_KM_PER_KM2
        return {**PAPER_DENSITIES_KM_PER_KM2, "configured": self.density_km_per_km2}


class Saturation:
    """Expected failures and loss in 1 km2, with no more failures than lines, by failure rate."""

    def __init__(self, model: DamageModel, density_km_per_km2: float) -> None:
        lines = round(density_km_per_km2 / model.line_length_km, 9)
        # The last mean breaks every line, so it also stands for any larger one.
        means = np.linspace(0, lines + 12 * math.sqrt(lines) + 30, 2000)
        law = saturate(poisson_law(means, math.ceil(lines) + 1), np.full(means.size, lines))
        self._rates_per_km = means / density_km_per_km2
        self._failures, self._loss = moment(law, 1), model.loss(moment(law, 2))
        self.most_failures, self.most_loss = float(self._failures[-1]), float(self._loss[-1])

    def failures(self, rate_per_km: Floats) -> Floats:
        return np.interp(rate_per_km, self._rates_per_km, self._failures)

    def loss(self, rate_per_km: Floats) -> Floats:
        return np.interp(rate_per_km, self._rates_per_km, self._loss)


def run_sweep(sweep: Sweep) -> pd.DataFrame:
    """A row for each storm.

    ``damage`` and ``loss`` are totals over the whole critical zone, above those of calm weather.
    The saturated columns are means for 1 km2 of the region beside the track.
    """
    cases = {
        name: Saturation(sweep.model, density) for name, density in sweep.saturation_cases.items()
    }
    storms = [
        StylisedStorm(wind, radius, sweep.speed_ms, sweep.damage_hours)
        for radius in sweep.radii_km
        for wind in sweep.max_winds_ms
    ]
    table = pd.DataFrame(
        {
            "max_wind_ms": storm.max_wind_ms,
            "radius_of_max_wind_km": storm.radius_of_max_wind_km,
            **_totals(storm, sweep),
            **_saturated(storm, sweep, cases),
        }
        for storm in storms
    )
    radius_km = critical_radius_km(
        table["max_wind_ms"], table["radius_of_max_wind_km"], sweep.critical_wind_ms
    )
    return table.assign(
        critical_radius_km=radius_km,
        critical_area_km2=obround_area_km2(radius_km, sweep.zone_length_km),
    )


def _swath(storm: StylisedStorm, sweep: Sweep, east_km: Floats) -> Swath:
    # A weak storm's critical winds are a thin ring, which needs finer rows than a wide zone does.
    cell_km = storm.reach_km(sweep.critical_wind_ms) / ROWS_IN_THE_REACH
    return Swath(storm, sweep.model.intensity, east_km, cell_km)


def _totals(storm: StylisedStorm, sweep: Sweep) -> dict[str, float]:
    # Columns widen away from the eyewall, so that every storm is resolved with the same number.
    radius_km = storm.radius_of_max_wind_km
    stretch = np.arcsinh(storm.reach_km(sweep.critical_wind_ms) / radius_km)
    edges_km = radius_km * np.sinh(np.linspace(0, stretch, COLUMNS_ON_ONE_SIDE + 1))
    swath = _swath(storm, sweep, (edges_km[1:] + edges_km[:-1]) / 2)
    area_km2 = 2 * np.diff(edges_km) * swath.row_km

    excess = sweep.density_km_per_km2 * swath.excess_rate_per_km()
    nominal = sweep.density_km_per_km2 * swath.nominal_rate_per_km
    loss = sweep.model.excess_loss(excess, nominal, squares_the_mean=sweep.squares_the_mean)
    return {
        "damage": excess.sum(axis=0) @ area_km2,
        "loss": loss.sum(axis=0) @ area_km2,
        "max_rate_per_km": (excess.max() + nominal) / sweep.density_km_per_km2,
    }


def _saturated(
    storm: StylisedStorm, sweep: Sweep, cases: Mapping[str, Saturation]
) -> dict[str, float]:
    columns = REGION_COLUMNS_ON_ONE_SIDE
    swath = _swath(storm, sweep, (np.arange(columns) + 0.5) * sweep.region_half_width_km / columns)
    rate = swath.nominal_rate_per_km + swath.excess_rate_per_km()[swath.beside_track]
    means = {}
    for name, case in cases.items():
        means[f"{name}_damage"] = float(case.failures(rate).mean())
        means[f"{name}_loss"] = float(case.loss(rate).mean())
    return means
