"""Moving a fitted model towards a utility's own records, when they are too few to fit one.

Only the intercepts move. The utility's lasting difference from the model has a normal prior, and each
storm updates it by generalised least squares, under the model's own errors between storms and counties.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.fitting.peaks import is_reached, is_scored
from galeline.model.outage.fitting.restoration import is_timed, terms_of
from galeline.model.outage.forecasting.exposure import Exposure
from galeline.model.outage.forecasting.parts import part_sd
from galeline.model.outage.forecasting.peak_model import PeakOutageModel, on_normal_scale
from galeline.model.outage.forecasting.restoration import RestorationModel
from galeline.model.units import Floats

OWN_SD = 0.25
"""Of either difference before any record: about that between storms. It is assumed, and not fitted."""


class Shift(NamedTuple):
    by: float
    sd: float
    """Of what is still unknown."""


def _shift(misses: Floats, slopes: Floats, covariance: Floats, prior_sd: float) -> Shift:
    weights = np.linalg.solve(covariance, slopes)
    precision = weights @ slopes + prior_sd**-2
    return Shift(float(weights @ misses / precision), float(precision**-0.5))


def shift_of_peaks(model: PeakOutageModel, storm: pd.DataFrame, prior_sd: float) -> Shift:
    rows = storm[is_scored(storm) & is_reached(storm)]
    exposure = Exposure.of_table(rows)
    means, spread = model.normal_scale(model.index(exposure), exposure.places.density)
    own_sd = part_sd((rows["customers"] / rows["county_customers"]).to_numpy())
    stretch = np.hypot(1, own_sd)
    misses = on_normal_scale(rows["seen"].to_numpy()) - on_normal_scale(ndtr(means * stretch))
    covariance = model.error_correlation(exposure.places) * np.outer(spread, spread)
    slopes = np.hypot(1, spread) / np.hypot(1, model.storm_sd)
    return _shift(misses / stretch, slopes, covariance + np.diag((own_sd / stretch) ** 2), prior_sd)


def shift_of_restoration(model: RestorationModel, storm: pd.DataFrame, prior_sd: float) -> Shift:
    rows = storm[is_timed(storm)]
    log_hours = np.log(rows["restoration_h"].clip(*ASSUMED.restoration.time_range_h)).to_numpy()
    misses = log_hours - model.log_hours(terms_of(storm).loc[rows.index])
    covariance = model.error_covariance(Exposure.of_table(rows).places)
    return _shift(misses, np.ones(len(rows)), covariance, prior_sd)
