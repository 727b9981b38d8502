"""One known storm's expected outages and broken poles, without drawing its curves.

A curve with peak P, rise R, fall F and shape k (forecasting/curve.py) holds

    P (R / 2 + F Gamma(1 + 1/k) / ln(10)^(1/k))

hours for each customer. The peaks are drawn, since neighbours' peaks lengthen repairs, and the errors of
the time and the shape are integrated by Gauss-Hermite quadrature.
"""

from typing import cast

import numpy as np
import pandas as pd
from scipy.special import gamma

from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.curve import LN_10, SHAPE_SD, shape_of
from galeline.model.outage.forecasting.peak_model import PeakOutageModel
from galeline.model.outage.forecasting.prediction import predict
from galeline.model.outage.forecasting.restoration import (
    HOURS_RANGE,
    LONGEST_RISE_SHARE,
    RISE_OVER_A_TENTH,
    RestorationModel,
    restoration_terms,
)
from galeline.model.repairs.laws import RepairLaw, wind_ratio
from galeline.model.units import Floats, f32

FIGURES = ("outage_fraction", "hours_out", "poles_per_km")
_DRAWS = 500
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def storm_figures(
    winds: CountyWinds, peaks: PeakOutageModel, restoration: RestorationModel, poles: RepairLaw
) -> pd.DataFrame:
    """FIGURES for each county, from one member. The poles are for a km that counts in full."""
    prediction = predict(peaks, winds.index, winds.places, draw_count=_DRAWS)
    shares, expected = cast(Floats, prediction.draws.astype(f32)), prediction.expected
    terms = restoration_terms(shares, winds.peak_wind_ms, winds.places, np.ones(expected.size))
    usual_h = np.exp(restoration.log_hours(terms))
    sd = np.hypot(restoration.storm_sd, restoration.county_sd)
    fall_area, hours = _fall_area(shares), np.zeros(expected.size)
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        long_h = (usual_h * np.exp(sd * node)).clip(*HOURS_RANGE)
        rise_h = np.minimum(winds.rise_hours, LONGEST_RISE_SHARE * long_h)
        area_h = rise_h / 2 + (long_h - RISE_OVER_A_TENTH * rise_h) * fall_area
        hours += weight * (shares * area_h).mean(axis=0)
    hours *= expected / shares.mean(axis=0, dtype=float).clip(1e-12)
    per_km = (
        poles.scale * poles.mean_over_median * wind_ratio(winds.peak_wind_ms[0]) ** poles.wind_power
    )
    return pd.DataFrame(dict(zip(FIGURES, (expected, hours, expected * per_km), strict=True)))


def _fall_area(peaks: Floats) -> Floats:
    """Over F, and averaged over the error of the shape."""
    levels = np.linspace(0, 1, 21)
    k = np.outer(shape_of(levels), np.exp(SHAPE_SD * _NODES))
    return np.asarray(np.interp(peaks, levels, gamma(1 + 1 / k) / LN_10 ** (1 / k) @ _WEIGHTS))
