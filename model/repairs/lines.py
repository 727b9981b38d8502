"""How much line a utility has in a county, from its customers there.

    km for each customer = a (people per km2 / 40)^-b, times c for a cooperative
    share overhead       = 1 / (1 + customers per km / d)

``scripts/fit_lines.py`` fits the four constants to what utilities state.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from galeline.model.units import Floats

USUAL_COOPERATIVE_SHARE = 0.14
"""Of all the customers in EIA's table, for those whose utility is unknown."""


@dataclass(frozen=True)
class LineModel:
    km_per_customer: float = 0.0656
    fall_with_density: float = 0.437
    cooperative_factor: float = 2.51
    half_buried_at_customers_per_km: float = 45.7

    def line_km(self, density: Any, is_cooperative: Any) -> Floats:
        """For each customer, overhead and underground. ``density`` is ln(people per km2 / 40)."""
        usual = self.km_per_customer * np.exp(-self.fall_with_density * density)
        return np.asarray(usual * np.where(is_cooperative, self.cooperative_factor, 1))

    def overhead_km(self, density: Any, is_cooperative: Any) -> Floats:
        """For each customer."""
        km = self.line_km(density, is_cooperative)
        return np.asarray(km / (1 + 1 / (km * self.half_buried_at_customers_per_km)))
