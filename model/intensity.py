"""The Poisson intensity of line failures as a function of wind (the paper's eq. 5)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from galeline.model.units import Floats

# Each takes f = max(v, V_crit) / V_crit. It must be 0 at f = 1, rising and convex: convexity is
# what makes FR-2 >= FR-1. The paper names an exponential form but gives no formula for it.
INTENSITY_FORMS: dict[str, Callable[[Floats], Floats]] = {
    "quadratic": lambda f: f**2 - 1,
    "cubic": lambda f: f**3 - 1,
    "exponential": lambda f: np.expm1(f - 1),
}


@dataclass(frozen=True)
class IntensityLaw:
    """lambda(v) = lambda_norm (1 + alpha form(f)), in failures per hour and km of line."""

    form: str = "quadratic"
    critical_wind_ms: float = 20.6
    alpha: float = 4175.6
    nominal_intensity_per_km_h: float = 3.5e-5

    def __call__(self, wind_ms: Floats) -> Floats:
        ratio = np.maximum(wind_ms, self.critical_wind_ms) / self.critical_wind_ms
        excess = INTENSITY_FORMS[self.form](ratio)
        return self.nominal_intensity_per_km_h * (1 + self.alpha * excess)
