"""Fitting the peak-outage model to past storms.

The table has a row for each storm and county with a record: storm, peak_wind_ms, rate_per_km,
people_per_km2, lat, lon and peak_fraction.
"""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.special import ndtr, ndtri
from statsmodels.genmod.families import Binomial, links
from statsmodels.genmod.generalized_linear_model import GLM

from galeline.model.outage.peak_model import (
    SHARE_RANGE,
    WIND_TERMS,
    Exposure,
    PeakOutageModel,
    distances_km,
    on_normal_scale,
)
from galeline.model.units import Floats

OPTIONAL_TERMS = ("population_density", "failure_rate")
LEAST_GAIN_IN_ERROR = 0.001
HUBER_DEVIATIONS = 2.0
_REWEIGHTINGS = 6
_DECILES = np.arange(1, 10)[:, np.newaxis] / 10
_NEIGHBOURS_WITHIN_KM = 400


@dataclass(frozen=True)
class Calibration:
    model: PeakOutageModel
    std_errors: dict[str, float]
    storm_effects: dict[str, float]
    held_out_error: dict[str, float]
    """The mean absolute error on storms left out, for each set of terms that was tried."""


def exposure_of(table: pd.DataFrame) -> Exposure:
    return Exposure(*(table[field.name].to_numpy(float) for field in fields(Exposure)))


def calibrate(table: pd.DataFrame) -> Calibration:
    """Peak wind always; another term if it lowers the error on storms left out, and keeps more
    wind from meaning fewer outages. With under three storms nothing can be left out, and no other
    term enters."""
    terms, errors = ["peak_wind"], {}
    if table["storm"].nunique() >= 3:
        best = errors["peak_wind"] = _held_out_error(table, terms)
        for term in OPTIONAL_TERMS:
            error = errors[" + ".join([*terms, term])] = _held_out_error(table, [*terms, term])
            slopes = _fit_mean(table, [*terms, term])[1]
            if error < best - LEAST_GAIN_IN_ERROR and (slopes.filter(WIND_TERMS) > 0).all():
                terms, best = [*terms, term], error

    effects, slopes, std_errors, index = _fit_mean(table, terms)
    share = table["peak_fraction"].to_numpy()
    county_sd = _county_sd(index, share)
    residuals = on_normal_scale(share) - on_normal_scale(ndtr(np.hypot(1, county_sd) * index))
    model = PeakOutageModel(
        float(effects.mean()),
        slopes.to_dict(),
        _storm_sd(effects),
        county_sd,
        *_spatial_fit(table, residuals),
    )
    return Calibration(model, std_errors.to_dict(), (effects - effects.mean()).to_dict(), errors)


def _fit_mean(
    table: pd.DataFrame, terms: list[str]
) -> tuple[pd.Series, pd.Series, pd.Series, Floats]:
    """Each storm's intercept, the slopes, their errors, and every row's index.

    A fractional probit. Each storm has its own intercept, so that one that runs high or low does not
    bend the slopes, and Huber's weights keep wrong labels from flattening them.
    """
    exposure, share = exposure_of(table), table["peak_fraction"].to_numpy()
    storms = pd.get_dummies(table["storm"], dtype=float)
    design = np.column_stack([storms, *(exposure.term(name) for name in terms)])
    weights = np.ones(len(table))
    for _ in range(_REWEIGHTINGS):
        result = GLM(share, design, Binomial(links.Probit()), var_weights=weights).fit(
            cov_type="HC0"
        )
        misses = np.abs(share - result.mu) / np.sqrt(result.mu * (1 - result.mu) + 1e-9) + 1e-9
        weights = np.minimum(1, HUBER_DEVIATIONS * 1.4826 * np.median(misses) / misses)
    count = storms.shape[1]
    return (
        pd.Series(result.params[:count], storms.columns),
        pd.Series(result.params[count:], terms),
        pd.Series(result.bse[count:], terms),
        design @ result.params,
    )


def _storm_sd(effects: pd.Series) -> float:
    """For a new storm: the mean of a few storms is itself uncertain."""
    return float(effects.std() * np.sqrt(1 + 1 / len(effects)))


def _held_out_error(table: pd.DataFrame, terms: list[str]) -> float:
    errors = []
    for storm, rows in table.groupby("storm"):
        effects, slopes, _, _ = _fit_mean(table[table["storm"] != storm], terms)
        model = PeakOutageModel(effects.mean(), slopes.to_dict(), _storm_sd(effects), 0, 0, 1)
        errors.append(
            np.abs(model.expected_share(model.index(exposure_of(rows))) - rows["peak_fraction"])
        )
    return float(np.concatenate(errors).mean())


def _county_sd(index: Floats, share: Floats) -> float:
    """By the pinball loss of the deciles, which a few wrong labels hardly move."""

    def loss(sd: float) -> float:
        miss = np.clip(share, *SHARE_RANGE) - ndtr(np.hypot(1, sd) * index + sd * ndtri(_DECILES))
        return float(np.maximum(_DECILES * miss, (_DECILES - 1) * miss).mean())

    return float(optimize.minimize_scalar(loss, bounds=(0.05, 3), method="bounded").x)


def _spatial_fit(table: pd.DataFrame, residuals: Floats) -> tuple[float, float]:
    """Fit share x exp(-distance / range) to the products of neighbours' errors in one storm."""
    distances, products = [], []
    for _, rows in table.assign(residual=residuals).groupby("storm"):
        scaled = (rows["residual"] - rows["residual"].mean()).to_numpy() / (residuals.std() + 1e-9)
        apart_km = distances_km(rows["lat"].to_numpy(), rows["lon"].to_numpy())
        pairs = np.triu(apart_km < _NEIGHBOURS_WITHIN_KM, 1)
        distances.append(apart_km[pairs])
        products.append(np.outer(scaled, scaled)[pairs])
    apart_km, product = np.concatenate(distances), np.concatenate(products)
    if product.size == 0:
        return 0.0, 100.0
    share, range_km = optimize.least_squares(
        lambda p: p[0] * np.exp(-apart_km / p[1]) - product,
        [0.4, 100],
        bounds=([0, 20], [0.9, 1000]),
        x_scale=[1, 100],
    ).x
    return float(share), float(range_km)
