"""The paper's outage regression: a binomial GLM with a logit link, per snapshot and predictor."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.tools.sm_exceptions import ConvergenceWarning, PerfectSeparationWarning

from galeline.model.snapshots import JOINED, OUTSIDE_FORECAST, PREDICTORS
from galeline.model.units import Floats

FIT_STATUSES = {
    "ok": "fitted",
    OUTSIDE_FORECAST: "the snapshot lies outside the forecast's span",
    "too_few_counties": "fewer counties are joined than `outages.min_counties`",
    "no_variation": "the predictor, or the share of customers out, is the same everywhere",
    "separation": "the predictor splits dark counties from lit ones, so the slope has no bound",
    "not_converged": "the fit did not settle",
}
ESTIMATES = (
    "intercept",
    "slope",
    "p_value",
    "dispersion",
    "p_value_quasi",
    "slope_std_error_quasi",
    "mean_absolute_error",
    "r_squared",
)

# Before the storm arrives, counties differ by next to nothing and a slope would be in the
# millions. The rate's floor is one hour at 0.7 m/s above the default critical wind.
_SMALLEST_RANGE = {"failure_rate": 0.01, "cumulative_velocity": 1.0}
# Below this logit a probability is 0 to machine precision.
_LOWEST_LOGIT = -36.0


def fit_snapshots(joined: pd.DataFrame, *, min_counties: int) -> pd.DataFrame:
    """logit(share out) = intercept + slope x predictor, for each snapshot and predictor.

    Unless a row's status is "ok", its estimates are NaN.
    """
    fits = []
    for time, snapshot in joined.groupby("time", sort=True):
        rows = snapshot[snapshot["status"] == JOINED]
        for predictor in PREDICTORS:
            fit: dict[str, object]
            if (snapshot["status"] == OUTSIDE_FORECAST).all():
                fit = {"status": OUTSIDE_FORECAST}
            elif len(rows) < min_counties:
                fit = {"status": "too_few_counties"}
            else:
                columns = rows[[predictor, "customers_out", "customers"]].to_numpy(float).T
                fit = _fit(columns[0], columns[1], columns[2], _SMALLEST_RANGE[predictor])
            label = {"time": time, "predictor": predictor, "counties": len(rows)}
            fits.append({**label, **fit, "simulated": snapshot["simulated"].any()})
    names = ["time", "predictor", "counties", "status", *ESTIMATES, "simulated"]
    return pd.DataFrame(fits, columns=names).astype(dict.fromkeys(ESTIMATES, float))


def _fit(x: Floats, out: Floats, customers: Floats, smallest_range: float) -> dict[str, object]:
    share = out / customers
    if np.ptp(x) < smallest_range or np.ptp(share) == 0:
        return {"status": "no_variation"}
    some_out, some_lit = x[out > 0], x[out < customers]
    if some_lit.max() <= some_out.min() or some_out.max() <= some_lit.min():
        return {"status": "separation"}

    design = np.column_stack([np.ones_like(x), x])
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # Both become a status below.
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", PerfectSeparationWarning)
        result = GLM(share, design, family=Binomial(), var_weights=customers).fit(tol=1e-6)
    if (design @ result.params).min() < _LOWEST_LOGIT:
        return {"status": "separation"}
    if not result.converged:
        return {"status": "not_converged"}

    intercept, slope = result.params
    dispersion = result.pearson_chi2 / result.df_resid
    std_error = result.bse[1] * np.sqrt(dispersion)
    error = share - result.fittedvalues
    return {
        "status": "ok",
        "intercept": intercept,
        "slope": slope,
        "p_value": result.pvalues[1],
        "dispersion": dispersion,
        "p_value_quasi": 2 * stats.t.sf(abs(slope) / max(std_error, 1e-300), result.df_resid),
        "slope_std_error_quasi": std_error,
        "mean_absolute_error": np.abs(error).mean(),
        "r_squared": 1 - (error**2).mean() / share.var(),
    }
