"""From the wind over water to the wind and gust that an anemometer on land would see.

With v the wind over water, and w the share of water in the surroundings:

    land wind = sqrt((r v)^2 + (1 - r^2) min(v, breeze)^2),   r = ratio + (1 - ratio) w^2
    gust      = land wind x (factor + (1.2 - factor) w^2)

So land slows a gale by the ratio, but not an everyday breeze, and the open sea slows nothing.
scripts/fit_land_wind.py fits the three defaults to airports.
"""

from dataclasses import dataclass

import numpy as np

from galeline.model.units import Floats

GUST_FACTOR_AT_SEA = 1.2  # as in NHC's advisories: "100 kt with gusts to 120 kt"


@dataclass(frozen=True)
class LandWind:
    """Winds are in m/s."""

    ratio: float = 0.44
    breeze_ms: float = 8.48
    gust_factor: float = 1.49

    def sustained(self, over_water_ms: Floats, water_share: Floats) -> Floats:
        """sqrt((r v)^2 + (1 - r^2) min(v, breeze)^2): our own form, fitted to airports."""
        kept, breeze_ms = self._ratio(water_share) ** 2, np.minimum(over_water_ms, self.breeze_ms)
        return np.asarray(np.sqrt(kept * over_water_ms**2 + (1 - kept) * breeze_ms**2))

    def gust(self, sustained_ms: Floats, water_share: Floats) -> Floats:
        """The land wind x (factor + (1.2 - factor) w^2)."""
        at_sea = GUST_FACTOR_AT_SEA - self.gust_factor
        return np.asarray(sustained_ms * (self.gust_factor + at_sea * water_share**2))

    def over_water(self, sustained_ms: Floats, water_share: Floats) -> Floats:
        """The inverse of ``sustained``."""
        kept, breeze_ms = self._ratio(water_share) ** 2, np.minimum(sustained_ms, self.breeze_ms)
        return np.asarray(np.sqrt((sustained_ms**2 - (1 - kept) * breeze_ms**2) / kept))

    def _ratio(self, water_share: Floats) -> Floats:
        return self.ratio + (1 - self.ratio) * water_share**2
