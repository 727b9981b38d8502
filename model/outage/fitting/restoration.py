"""Fitting the time to restore, on the table of calibration.py."""

import numpy as np
import pandas as pd
from statsmodels.robust.robust_linear_model import RLM

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.fitting.peaks import fit_correlation, is_reached, storm_variance
from galeline.model.outage.forecasting.exposure import Exposure
from galeline.model.outage.forecasting.restoration import RestorationModel, restoration_terms

FEWEST_COUNTIES, FEWEST_STORMS, FEWEST_COUNTIES_OF_A_STORM = 30, 2, 10
USUAL_STORM_SD = 0.3


def is_timed(table: pd.DataFrame) -> pd.Series:
    """The counties whose restoration time can be fitted and scored."""
    return (
        (table["restoration_h"] > 0)
        & (table["seen"] > ASSUMED.restoration.least_peak_share)
        & is_reached(table)
    )


def terms_of(table: pd.DataFrame) -> pd.DataFrame:
    """From the peaks that were seen."""
    parts = []
    for _, rows in table.groupby("storm"):
        seen, exposure = rows["seen"].to_numpy(), Exposure.of_table(rows)
        terms = restoration_terms(
            seen, exposure.peak_wind_ms, exposure.places, np.isfinite(seen) * 1.0
        )
        parts.append(pd.DataFrame(terms, rows.index))
    return pd.concat(parts).loc[table.index]


def fit_restoration(table: pd.DataFrame) -> RestorationModel | None:
    """By Huber's regression; None if too few counties have a time.

    A term by which a worse storm would be mended sooner is dropped.
    """
    rows = table[is_timed(table)]
    if len(rows) < FEWEST_COUNTIES or rows["storm"].nunique() < FEWEST_STORMS:
        return None
    design = (
        terms_of(table[table["storm"].isin(rows["storm"])]).loc[rows.index].assign(intercept=1.0)
    )
    log_hours = np.log(rows["restoration_h"].clip(*ASSUMED.restoration.time_range_h))
    while (slopes := (params := RLM(log_hours, design).fit().params).drop("intercept")).min() < 0:
        design = design.drop(columns=slopes.idxmin())
    residuals = log_hours - design @ params
    effects = residuals.groupby(rows["storm"]).median()
    within = residuals - rows["storm"].map(effects)
    effects = effects[rows["storm"].value_counts() >= FEWEST_COUNTIES_OF_A_STORM]
    return RestorationModel(
        float(params["intercept"]),
        slopes.to_dict(),
        float(np.sqrt(storm_variance(effects, USUAL_STORM_SD))),
        # The sd of a normal law with the same 80% range, since a few records are far off.
        max(float(within.quantile(0.9) - within.quantile(0.1)) / 2.563, 0.1),
        *fit_correlation(rows, within.to_numpy()),
    )
