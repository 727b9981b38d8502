"""The repairs that a storm leaves. Poles, spans and workers each follow

    count = scale x sum over places of (overhead km x peak share out x (v / 30 m/s)^power) x exp(sd e)

v is the place's peak wind, and at least 15 m/s. e is standard normal, and common to a drawn storm.
A cooperative's km counts for its own weight: they have long lines, and bring fewer workers for each km.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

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

    def counts(
        self, shares: Singles, lines: pd.DataFrame, ratio: Singles, errors: Floats
    ) -> Singles:
        """Return the count over (line, draw). The wind's ``ratio`` is over (the lines' county, draw)."""
        severity = ratio ** f32(self.wind_power) * np.exp(self.sd * errors).astype(f32)
        counts = shares * severity[lines["county"].to_numpy()]
        return np.asarray(counts * (self.scale * self.counted_km(lines)).astype(f32)[:, np.newaxis])


RepairLaws = Mapping[str, RepairLaw]
NO_REPAIRS = dict.fromkeys(REPAIRS, RepairLaw(0, 0, 0))
"""For those who ask only of outages."""
