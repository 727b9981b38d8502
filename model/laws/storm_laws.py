"""Every law of the paper, and the sigmoids that it proposes, fitted to a sweep."""

import numpy as np
import pandas as pd

from galeline.model.laws import fitting
from galeline.model.laws.forms import (
    DAMAGE_POLYNOMIAL,
    LOSS_POLYNOMIAL,
    Estimates,
    excess_wind,
    power_law,
    sigmoid,
)
from galeline.model.laws.sweep import Saturation, Sweep
from galeline.model.units import Floats

POLYNOMIALS = {"damage_polynomial": DAMAGE_POLYNOMIAL, "loss_polynomial": LOSS_POLYNOMIAL}

_POWER_LAW = "exp(log_scale) R^size_exponent {}^intensity_exponent"
FORMULAS = {
    "critical_radius": "a1 R (V_m / V_crit)^a2",
    "critical_area": "b1 R (V_m / V_crit)^a2 + b2 R^2 (V_m / V_crit)^2a2",
    "damage": _POWER_LAW.format("g"),
    "loss": _POWER_LAW.format("g"),
    "loss_against_wind": _POWER_LAW.format("V_m"),
    **{law: form.formula for law, form in POLYNOMIALS.items()},
}
SIGMOID_FORMULA = f"ceiling u / (1 + u), u = {_POWER_LAW.format('g')}"


def fit_storm_laws(storms: pd.DataFrame, sweep: Sweep) -> pd.DataFrame:
    """A row for each law and term, from the storms above the critical wind."""
    storms = storms[storms["damage"] > 0]
    column = {name: storms[name].to_numpy() for name in storms}
    wind, radius = column["max_wind_ms"], column["radius_of_max_wind_km"]
    g = excess_wind(wind, sweep.critical_wind_ms)
    fits = _fit_zone_laws(column, g)
    for total in ("damage", "loss"):
        fits[total] = fitting.fit_power_law(column[total], radius, g)
        law = f"{total}_polynomial"
        fits[law] = fitting.fit_polynomial(POLYNOMIALS[law], column[total], radius, g)
    fits["loss_against_wind"] = fitting.fit_power_law(column["loss"], radius, wind)
    for case, density in sweep.saturation_cases.items():
        saturation = Saturation(sweep.model, density)
        for total, ceiling in (
            ("damage", saturation.most_failures),
            ("loss", saturation.most_loss),
        ):
            fits[f"{case}_{total}"] = fitting.fit_sigmoid(
                column[f"{case}_{total}"], ceiling, radius, g
            )
    return pd.concat(fits, names=["law"]).reset_index()


def _fit_zone_laws(column: dict[str, Floats], g: Floats) -> dict[str, pd.DataFrame]:
    radius, critical_radius = column["radius_of_max_wind_km"], column["critical_radius_km"]
    line = fitting.fit_linear(
        np.log(critical_radius / radius), {"a1": np.ones_like(g), "a2": np.log1p(g)}
    )
    a1, a2 = np.exp(line["estimate"]["a1"]), line["estimate"]["a2"]
    line.loc["a1", ["estimate", "std_error"]] = a1, a1 * line["std_error"]["a1"]

    reach = radius * (1 + g) ** a2
    area = fitting.fit_linear(column["critical_area_km2"], {"b1": reach, "b2": reach**2})
    b1, b2 = area["estimate"]
    return {
        "critical_radius": fitting.with_quality(
            line, critical_radius, a1 * reach, in_logarithms=True
        ),
        "critical_area": fitting.with_quality(
            pd.concat([area, line.loc[["a2"]]]),
            column["critical_area_km2"],
            b1 * reach + b2 * reach**2,
        ),
    }


def evaluate(
    law: str, estimates: Estimates, max_wind_ms: Floats, radius_km: Floats, critical_wind_ms: float
) -> Floats:
    """A fitted law at any storms. Every law is 0 below the critical wind."""
    g = excess_wind(max_wind_ms, critical_wind_ms)
    if law in POLYNOMIALS:
        return POLYNOMIALS[law](estimates, radius_km, g)
    if law == "critical_radius":
        values = estimates["a1"] * radius_km * (1 + g) ** estimates["a2"]
    elif law == "critical_area":
        reach = radius_km * (1 + g) ** estimates["a2"]
        values = estimates["b1"] * reach + estimates["b2"] * reach**2
    elif law == "loss_against_wind":
        values = power_law(estimates, radius_km, max_wind_ms)
    else:
        values = (sigmoid if "ceiling" in estimates else power_law)(estimates, radius_km, g)
    return np.where(g > 0, values, 0.0)
