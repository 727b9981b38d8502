"""The shapes that a law can have, in terms of R = R_m in km and g = (V_m - V_crit) / V_crit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from galeline.model.units import Floats

Estimates = Mapping[str, float]


def excess_wind(max_wind_ms: ArrayLike, critical_wind_ms: float) -> Floats:
    """The paper's g = max(V_m / V_crit - 1, 0)."""
    return np.maximum(np.asarray(max_wind_ms, float) / critical_wind_ms - 1, 0)


def power_law(estimates: Estimates, radius_km: Floats, wind: Floats) -> Floats:
    """c R^p g^q, the paper's plain form for damage and loss."""
    size, intensity = estimates["size_exponent"], estimates["intensity_exponent"]
    return np.asarray(np.exp(estimates["log_scale"]) * radius_km**size * wind**intensity)


def sigmoid(estimates: Estimates, radius_km: Floats, g: Floats) -> Floats:
    """A power law that levels off: the ceiling times u / (1 + u)."""
    odds = power_law(estimates, radius_km, g)
    return estimates["ceiling"] * odds / (1 + odds)


@dataclass(frozen=True)
class Polynomial:
    """A sum of terms R^i g^j, where each j follows from exponents that are searched for."""

    formula: str
    bounds: Mapping[str, tuple[float, float]]
    powers: Callable[..., Mapping[str, tuple[int, float]]]
    """From the exponents to each coefficient's i and j."""

    def design(self, exponents: Estimates, radius_km: Floats, g: Floats) -> dict[str, Floats]:
        powers = self.powers(*(exponents[name] for name in self.bounds))
        return {name: radius_km**i * g**j for name, (i, j) in powers.items()}

    def __call__(self, estimates: Estimates, radius_km: Floats, g: Floats) -> Floats:
        """0 for a storm below the critical wind, and never negative."""
        terms = self.design(estimates, radius_km, np.where(g > 0, g, 1.0))
        total = sum(estimates[name] * term for name, term in terms.items())
        return np.where(g > 0, np.maximum(total, 0), 0.0)


# The paper searches p1 in 1..1.5, p2 in -0.5..0.5 and q in 1.2..2. These ranges are wider.
DAMAGE_POLYNOMIAL = Polynomial(
    "c1 + c2 R g^p1 + c3 R^2 g^2p1 + c4 R g^p2 + c5 R^2 g^2p2",
    {"p1": (0.5, 4.0), "p2": (-1.0, 2.0)},
    lambda p1, p2: {
        "c1": (0, 0),
        "c2": (1, p1),
        "c3": (2, 2 * p1),
        "c4": (1, p2),
        "c5": (2, 2 * p2),
    },
)

_LOSS_TERMS = [(0, 0), (1, 1), (2, 2), (3, 3), (4, 4), (2, 1), (3, 1), (3, 2), (4, 2)]
_LOSS_TERMS += [(1, 0), (2, 0), (3, 0), (4, 0)]
LOSS_POLYNOMIAL = Polynomial(
    "d1 + d2 R g^q + d3 R^2 g^2q + d4 R^3 g^3q + d5 R^4 g^4q + d6 R^2 g^q + d7 R^3 g^q "
    "+ d8 R^3 g^2q + d9 R^4 g^2q + d10 R + d11 R^2 + d12 R^3 + d13 R^4",
    {"q": (0.5, 4.0)},
    lambda q: {f"d{n}": (i, j * q) for n, (i, j) in enumerate(_LOSS_TERMS, start=1)},
)
