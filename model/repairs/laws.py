"""The repairs that a storm leaves. Poles, spans and workers each follow

    count = scale x sum over places of (overhead km x peak share out x (v / 30 m/s)^power) x exp(sd e)

v is the place's peak wind, and at least 15 m/s. e is standard normal, and common to a drawn storm.
A cooperative's km counts for its own weight: they have long lines, and bring fewer workers for each km.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from galeline.model.outage.forecasting.prediction import QUANTILES
from galeline.model.units import GOLDEN_RATIO, WINDY_MS, Floats, Singles, f32

REPAIRS = ("poles", "spans", "workers")
REFERENCE_WIND_MS, HIGHEST_WIND_POWER = 30.0, 4


def wind_ratio(peak_wind_ms: Any) -> Singles:
    return np.asarray(np.maximum(peak_wind_ms, WINDY_MS) / REFERENCE_WIND_MS, f32)


def even_errors(count: int) -> Floats:
    """Standard normal, and evenly spread in any run of them."""
    return np.asarray(ndtri(np.arange(1, count + 1) * GOLDEN_RATIO % 1))


@dataclass(frozen=True)
class RepairLaw:
    scale: float
    """The median count for each km of overhead line, with everyone out and a wind of 30 m/s."""
    wind_power: float
    sd: float
    cooperative_weight: float = 1.0

    def weights(self, lines: pd.DataFrame, ratio: Singles) -> Singles:
        """The median count with everyone out, from ``overhead_km`` and its ``cooperative_share``."""
        return np.asarray(
            (self.scale * self.counted_km(lines)).astype(f32) * ratio ** f32(self.wind_power)
        )

    def counted_km(self, lines: pd.DataFrame) -> Floats:
        discount = (1 - self.cooperative_weight) * lines["cooperative_share"].to_numpy(float)
        return np.asarray(lines["overhead_km"].to_numpy(float) * (1 - discount))

    @property
    def mean_over_median(self) -> float:
        return float(np.exp(self.sd**2 / 2))


RepairLaws = Mapping[str, RepairLaw]


@dataclass(frozen=True)
class RepairDraws:
    """The laws, in each drawn storm of an outage forecast."""

    laws: RepairLaws
    wind_ratio: Singles
    """Over (draw, county)."""
    errors: Floats

    @classmethod
    def of(cls, laws: RepairLaws, peak_wind_ms: Floats, members: Any) -> Self:
        return cls(laws, wind_ratio(peak_wind_ms)[members], even_errors(len(members)))

    def medians(
        self, shares: Floats, lines: pd.DataFrame, some: slice = slice(None)
    ) -> dict[str, Singles]:
        """Over (draw, place), from the shares out in ``some`` draws, and before the laws' own error.

        ``lines`` has a row for each place, which lies in the county numbered ``at``.
        """
        ratio, out = self.wind_ratio[some][:, lines["at"].to_numpy()], shares.astype(f32)
        return {name: out * law.weights(lines, ratio) for name, law in self.laws.items()}

    def summary(self, medians: Mapping[str, Any], some: slice = slice(None)) -> dict[str, Any]:
        """From (draw, ...): each one's mean, and its quantiles as ``<name>_quantile``."""
        found = {}
        for name, values in medians.items():
            law = self.laws[name]
            found[name] = values.mean(axis=0, dtype=float) * law.mean_over_median
            # numpy finds the quantiles of sorted rows sooner.
            drawn = np.sort(values.T * np.exp(law.sd * self.errors[some]).astype(f32))
            found[f"{name}_quantile"] = np.quantile(drawn, QUANTILES, axis=-1).astype(float)
        return found

    def totals(self, medians: Mapping[str, Any], some: slice = slice(None)) -> dict[str, Any]:
        """The same of their sum. Places whose line is unknown are left out, unless all are."""
        sums = {name: known_sum(each) for name, each in medians.items()}
        return self.summary(sums, some)


def known_sum(values: Any) -> Any:
    """Over the last axis; NaN if it has values and none is known."""
    is_unknown = np.isnan(values).all(axis=-1) & bool(values.shape[-1])
    return np.where(is_unknown, np.nan, np.nansum(values, axis=-1, dtype=float))
