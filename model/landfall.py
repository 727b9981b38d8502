"""Weakening over land, after Kaplan and DeMaria (1995): V - V_b falls by 9.5% an hour."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from galeline.model.units import MS_PER_KNOT, Floats

DECAY_PER_H = 0.095
BACKGROUND_WIND_MS = 26.7 * MS_PER_KNOT
LANDFALL_REDUCTION = 0.9


@dataclass(frozen=True, eq=False)
class LandMask:
    """The whole globe in square cells, from the south-west corner."""

    is_land: NDArray[np.bool_]

    def __call__(self, lat: Floats, lon: Floats) -> NDArray[np.bool_]:
        rows, columns = self.is_land.shape
        row = np.clip(((lat + 90) * rows / 180).astype(int), 0, rows - 1)
        return np.asarray(self.is_land[row, ((lon + 180) * columns / 360).astype(int) % columns])


def _land_in_each_hour(on_land: NDArray[np.bool_]) -> Floats:
    return np.asarray((on_land[..., 1:] * 1.0 + on_land[..., :-1]) / 2)


def hold_until_landfall(
    wind_ms: Floats, on_land: NDArray[np.bool_], fix_hours: list[int]
) -> Floats:
    """Move the weakening between two fixes onto the hours over land, as far as land explains it.

    ``wind_ms`` is hourly and linear between the fixes, where it stays as it is. So it does after
    a fix that is already ashore, as a best track would.
    """
    held = wind_ms.copy()
    for first, last in pairwise(fix_hours):
        land_h = np.concatenate([[0], _land_in_each_hour(on_land[first : last + 1]).cumsum()])
        start, drop = wind_ms[first], wind_ms[first] - wind_ms[last]
        if land_h[-1] == 0 or drop <= 0 or on_land[first]:
            continue
        decayed = -np.expm1(-DECAY_PER_H * land_h)
        # The prompt loss at the coast is taken over the first hour ashore.
        lost = 1 - (1 - decayed) * LANDFALL_REDUCTION ** np.minimum(land_h, 1)
        explained = min(
            drop,
            max(start - BACKGROUND_WIND_MS, 0) * lost[-1]
            + (1 - LANDFALL_REDUCTION) * BACKGROUND_WIND_MS,
        )
        held[first : last + 1] += explained * (np.linspace(0, 1, land_h.size) - lost / lost[-1])
    return held
