"""The Poisson intensity of line failures as a function of wind (the paper's eq. 5), and their cost."""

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


@dataclass(frozen=True)
class DamageModel:
    """How lines fail, how they are counted, and what a failure costs."""

    intensity: IntensityLaw
    line_length_km: float
    max_failures: int
    loss_per_failure_h: float
    repairs_per_h: float

    def loss(self, mean_square_failures: Floats) -> Floats:
        """L_f E[s^2] / (2 Y), for s failures repaired one after another at the rate Y (the paper's loss)."""
        return self.loss_per_failure_h * mean_square_failures / (2 * self.repairs_per_h)

    def excess_loss(
        self, excess: Floats, nominal: Floats | float, *, squares_the_mean: bool
    ) -> Floats:
        """What a storm adds to calm weather's loss, by adding to its mean count m.

        The paper takes E[s^2] to be m^2. For a Poisson count it is m^2 + m.
        """
        return self.loss(excess * (excess + 2 * nominal + (0 if squares_the_mean else 1)))
