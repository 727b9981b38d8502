"""Least squares for each shape of law. A fit is a table with a row for each term."""

import itertools
import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import optimize, stats
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import OLS
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

from galeline.model.laws.forms import Polynomial, sigmoid
from galeline.model.units import Floats

SIGNIFICANCE = 0.05
SEARCH_STEP = 0.1
_ON_BOUND = 1e-3


def fit_linear(
    values: Floats, design: Mapping[str, Floats], *, robust: bool = False
) -> pd.DataFrame:
    """Ordinary least squares. ``robust`` allows for scatter that varies from row to row."""
    # R^4 g^8 is 1e10 times the intercept, which the solver would take for a loss of rank.
    columns = pd.DataFrame(design)
    scales = np.sqrt((columns**2).mean()).replace(0, 1)
    result = OLS(values, columns / scales).fit(cov_type="HC1" if robust else "nonrobust")
    return _terms(result.params / scales, result.bse / scales, result.df_resid)


def fit_power_law(values: Floats, radius_km: Floats, wind: Floats) -> pd.DataFrame:
    """A straight line in logarithms. R2 is that of the logarithms."""
    design = _log_design(radius_km, wind)
    terms = fit_linear(np.log(values), design)
    fitted = pd.DataFrame(design).to_numpy() @ terms["estimate"].to_numpy()
    return with_quality(terms, values, np.exp(fitted), in_logarithms=True)


def fit_sigmoid(values: Floats, ceiling: float, radius_km: Floats, g: Floats) -> pd.DataFrame:
    """A fractional logit on the share of the ceiling, which is known and not fitted."""
    share = np.clip(values / ceiling, 0, 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PerfectSeparationWarning)  # shows in the fit's quality
        result = GLM(share, pd.DataFrame(_log_design(radius_km, g)), Binomial()).fit(scale="X2")
    terms = _terms(result.params, result.bse, result.df_resid)
    terms.loc["ceiling"] = {"estimate": ceiling, "significant": False, "on_bound": False}
    return with_quality(terms, values, sigmoid(terms["estimate"], radius_km, g))


def fit_polynomial(form: Polynomial, values: Floats, radius_km: Floats, g: Floats) -> pd.DataFrame:
    """Search the exponents, then fit the coefficients.

    Standard errors come from the model linearised in its exponents, so they allow for the search.
    """
    exponents = _search(form, values, radius_km, g)
    design = form.design(exponents, radius_km, g)
    coefficients = fit_linear(values, design)["estimate"]

    def predict(at: Mapping[str, float]) -> Floats:
        return np.asarray(pd.DataFrame(form.design(at, radius_km, g)) @ coefficients)

    slopes = {
        name: (
            predict(exponents | {name: value + 1e-5}) - predict(exponents | {name: value - 1e-5})
        )
        / 2e-5
        for name, value in exponents.items()
    }
    std_errors = fit_linear(values, design | slopes)["std_error"]
    estimates = pd.concat([coefficients, pd.Series(exponents)])
    terms = _terms(estimates, std_errors, values.size - len(estimates))
    for name, bounds in form.bounds.items():
        terms.loc[name, "on_bound"] = np.abs(np.subtract(bounds, exponents[name])).min() < _ON_BOUND
    return with_quality(terms, values, form(estimates, radius_km, g))


def _search(form: Polynomial, values: Floats, radius_km: Floats, g: Floats) -> dict[str, float]:
    """The best point of a grid, refined. Exponents that could swap are kept in falling order."""
    scaled = values / np.abs(values).max()

    def residuals(point: Floats) -> Floats:
        design = form.design(dict(zip(form.bounds, point, strict=True)), radius_km, g)
        columns = np.column_stack([term / term.max() for term in design.values()])
        return np.asarray(scaled - columns @ np.linalg.lstsq(columns, scaled)[0])

    axes = [
        np.linspace(low, high, round((high - low) / SEARCH_STEP) + 1)
        for low, high in form.bounds.values()
    ]
    points = [
        np.array(point) for point in itertools.product(*axes) if (np.diff(point) < -1e-9).all()
    ]
    start = min(points, key=lambda point: np.square(residuals(point)).sum())
    low, high = np.transpose(list(form.bounds.values()))
    best = optimize.least_squares(residuals, start, bounds=(low, high), gtol=1e-14).x
    return dict(zip(form.bounds, best.tolist(), strict=True))


def _log_design(radius_km: Floats, wind: Floats) -> dict[str, Floats]:
    return {
        "log_scale": np.ones_like(wind),
        "size_exponent": np.log(radius_km),
        "intensity_exponent": np.log(wind),
    }


def _terms(estimates: pd.Series, std_errors: pd.Series, degrees_of_freedom: float) -> pd.DataFrame:
    p_values = 2 * stats.t.sf(estimates.abs() / std_errors.clip(lower=1e-150), degrees_of_freedom)
    return pd.DataFrame(
        {
            "estimate": estimates,
            "std_error": std_errors,
            "p_value": p_values,
            "significant": p_values < SIGNIFICANCE,
            "on_bound": False,
        }
    ).rename_axis("term")


def with_quality(
    terms: pd.DataFrame, values: Floats, fitted: Floats, *, in_logarithms: bool = False
) -> pd.DataFrame:
    relative_error = np.abs(fitted / values - 1)
    if in_logarithms:
        values, fitted = np.log(values), np.log(fitted)
    return terms.assign(
        storms=values.size,
        r_squared=1 - np.mean((values - fitted) ** 2) / values.var() if np.ptp(values) else np.nan,
        median_relative_error=np.median(relative_error),
        max_relative_error=relative_error.max(),
    )
