"""Fitting the peak-outage model to past storms: its mean, its spread, and what counties share.

The table has a row for each storm and county, with the columns of labels.py and of an Exposure.
"""

from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.special import ndtr, ndtri

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.fitting import labels
from galeline.model.outage.fitting.mean_share import MeanFit, fit_mean
from galeline.model.outage.forecasting.exposure import TRACK_TERMS, Exposure
from galeline.model.outage.forecasting.peak_model import PeakOutageModel, on_normal_scale
from galeline.model.units import Floats

FITTED_TERMS = (
    "peak_wind",
    "wind_over_17",
    "wind_over_28",
    *TRACK_TERMS,
    "population_density",
    "tree_cover",
    "low_latitude",
)
TERMS_WITHOUT_A_TRACK = tuple(name for name in FITTED_TERMS if name not in TRACK_TERMS)
USUAL_STORM_SD = 0.2
_DECILES = np.arange(1, 10)[:, np.newaxis] / 10
_NEIGHBOURS_WITHIN_KM = 400


@dataclass(frozen=True)
class Calibration:
    model: PeakOutageModel
    fit: MeanFit

    @property
    def fields(self) -> dict[str, object]:
        errors = dict.fromkeys(self.model.coefficients, 0.0) | self.fit.std_errors
        return asdict(self.model) | {"std_errors": errors}


def is_scored(table: pd.DataFrame) -> pd.Series:
    """The counties with a recorded peak, and not one inferred from hours or from a list's silence."""
    is_unlisted = table["seen"] < table["highest"]
    return table["seen"].notna() & (table["kind"] != labels.CUSTOMER_HOURS) & ~is_unlisted


def is_reached(table: pd.DataFrame) -> pd.Series:
    return table["peak_wind_ms"] >= ASSUMED.exposure.light_wind_ms


def storm_variance(effects: pd.Series, usual_sd: float, evidence: pd.Series | None = None) -> float:
    """With few storms it leans on the usual one, as if two more storms had shown that.

    A shrunken effect shows a part of the variance, and counts for that part of a storm.
    """
    storms = effects.size if evidence is None else evidence[effects.index].sum()
    return float((np.square(effects).sum() + 2 * usual_sd**2) / (storms + 1))


def mean_model(table: pd.DataFrame, fit: MeanFit) -> PeakOutageModel:
    """One that gives expected shares, but as yet no spread between counties."""
    effects = fit.storm_effects[table.loc[table["seen"].notna(), "storm"].unique()]
    variance = storm_variance(effects, USUAL_STORM_SD, fit.storm_evidence)
    # For a new storm, the mean of a few storms is itself uncertain.
    storm_sd = float(np.sqrt(variance * (1 + 1 / max(effects.size, 1))))
    return PeakOutageModel(fit.intercept, fit.coefficients, storm_sd, 1.0, 0.0, 100.0)


def calibrate(table: pd.DataFrame, terms: tuple[str, ...] = FITTED_TERMS) -> Calibration:
    """The mean by ``fit_mean``, the spread by pinball loss, and the correlation by a variogram."""
    fit = fit_mean(table, terms)
    rows = table[is_scored(table) & is_reached(table)]
    exposure, share = Exposure.of_table(rows), rows["seen"].to_numpy()
    model = _with_spread(mean_model(table, fit), exposure, share)
    means, spread = model.normal_scale(model.index(exposure), exposure.places.density)
    residuals = (on_normal_scale(share) - on_normal_scale(ndtr(means))) / spread
    spatial_share, range_km = fit_correlation(rows, residuals)
    return Calibration(replace(model, spatial_share=spatial_share, spatial_range_km=range_km), fit)


def _with_spread(model: PeakOutageModel, exposure: Exposure, share: Floats) -> PeakOutageModel:
    """By the pinball loss of the deciles, on the normal scale so that quiet counties count too."""
    index, density, seen = model.index(exposure), exposure.places.density, on_normal_scale(share)

    def changed(values: Floats) -> PeakOutageModel:
        sd, by_share, by_density = values.tolist()
        return replace(model, county_sd=sd, spread_by_share=by_share, spread_by_density=by_density)

    def loss(values: Floats) -> float:
        means, spread = changed(values).normal_scale(index, density)
        miss = seen - (means + spread * ndtri(_DECILES)).clip(*ndtri(ASSUMED.peaks.share_range))
        return float(np.maximum(_DECILES * miss, (_DECILES - 1) * miss).mean())

    # A steeper growth would let a low quantile fall as the wind rises.
    bounds = [(0.05, 3), (0, 1.2), (-0.3, 0.3)]
    best = optimize.minimize(
        loss,
        [0.6, 0.5, 0.01],
        method="Nelder-Mead",
        bounds=bounds,
        options={"xatol": 1e-3, "initial_simplex": [0.6, 0.5, 0] + 0.1 * np.eye(4, 3)},
    )
    return changed(best.x)


def fit_correlation(table: pd.DataFrame, residuals: Floats) -> tuple[float, float]:
    """Fit share x exp(-distance / range) to the products of neighbours' errors in one storm."""
    table = table.assign(residual=residuals)
    table["residual"] -= table.groupby("storm")["residual"].transform("mean")
    table["residual"] /= table["residual"].std() + 1e-9
    distances, products = [], []
    for _, rows in table.groupby("storm"):
        apart_km = Exposure.of_table(rows).places.distances_km
        pairs = np.triu(apart_km < _NEIGHBOURS_WITHIN_KM, 1)
        distances.append(apart_km[pairs])
        products.append(np.outer(rows["residual"], rows["residual"])[pairs])
    apart_km, product = np.concatenate(distances), np.concatenate(products)
    if product.size == 0:
        return 0.0, 100.0
    bins = pd.DataFrame({"km": apart_km, "product": product}).groupby(apart_km // 10)
    means, weights = bins.mean(), np.sqrt(bins.size())
    share, range_km = optimize.least_squares(
        lambda p: weights * (p[0] * np.exp(-means["km"] / p[1]) - means["product"]),
        [0.4, 100],
        bounds=([0, 20], [0.98, 1000]),
        x_scale=[1, 100],
    ).x
    return float(share), float(range_km)
