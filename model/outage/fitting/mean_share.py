"""The expected share: a fractional probit, fitted to labels that may be only bounds.

Each round of the fit gives every county the share nearest to the model's own that its label allows,
and takes one step of Fisher scoring on those. So a bound that the model already meets does not move it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from galeline.model.outage.fitting import labels
from galeline.model.outage.forecasting.exposure import TERMS, Exposure
from galeline.model.outage.forecasting.peak_model import falling_term
from galeline.model.units import Floats

FIXED_COEFFICIENTS = {"light_wind": 1.0}
TYPICAL_CUSTOMERS = 20_000
HUBER_DEVIATIONS = 3.0
"""Only a gross miss is cut. Where few are expected out, only an upward one can be, which biases the fit."""
# Made-up counties that pull each storm's intercept, and each optional slope, toward 0.
STORM_PRIOR_COUNTIES, SLOPE_PRIOR_COUNTIES = 15.0, 2.0
_WEIGHT_WITHIN_BOUNDS = 0.1
_MOST_ROUNDS, _SETTLED_INDEX = 60, 2e-3


@dataclass(frozen=True)
class MeanFit:
    intercept: float
    coefficients: dict[str, float]
    std_errors: dict[str, float]
    storm_effects: pd.Series
    storm_evidence: pd.Series
    """The part of each effect that its own counties decide, and the prior does not."""


def fit_mean(table: pd.DataFrame, terms: Sequence[str]) -> MeanFit:
    """E[share] = Phi(storm's intercept + terms), by quasi-likelihood (Papke and Wooldridge 1996).

    A term by which more wind would mean fewer outages is dropped.
    """
    fit = _fit(table, terms)
    falling = falling_term({name: fit.coefficients[name] for name in terms})
    if falling in (None, "peak_wind"):
        return fit
    return fit_mean(table, [name for name in terms if name != falling])


def _fit(table: pd.DataFrame, terms: Sequence[str]) -> MeanFit:
    """Each storm has its own intercept, so that one that runs high or low does not bend the slopes,
    and Huber's weights keep wrong labels from flattening them."""
    exposure, storms = Exposure.of_table(table), pd.get_dummies(table["storm"], dtype=float)
    values = [TERMS[name].value(exposure) for name in terms]
    design = np.column_stack([np.ones(len(table)), *values, storms])
    offset = sum(slope * TERMS[name].value(exposure) for name, slope in FIXED_COEFFICIENTS.items())
    priors = np.r_[
        0,
        [SLOPE_PRIOR_COUNTIES * (name != "peak_wind") for name in terms],
        np.full(storms.shape[1], STORM_PRIOR_COUNTIES),
    ]
    prior_design, weights, bounds = np.diag(priors > 0)[priors > 0], _weights(table), _Bounds(table)
    with_priors = np.vstack([design, prior_design])
    params = np.r_[-1.0, np.zeros(design.shape[1] - 1)]
    for _ in range(_MOST_ROUNDS):
        expected = ndtr(design @ params + offset).clip(1e-9, 1 - 1e-9)
        share = bounds.nearest(expected)
        misses = np.abs(share - expected) / np.sqrt(expected * (1 - expected))
        huber = HUBER_DEVIATIONS / np.maximum(misses, HUBER_DEVIATIONS)
        trust = np.where(misses > 1e-6, huber, _WEIGHT_WITHIN_BOUNDS)
        scores, information = _derivatives(
            with_priors,
            np.r_[share, np.full(len(prior_design), 0.5)],
            with_priors @ params + np.r_[offset, np.zeros(len(prior_design))],
            np.r_[weights * trust, priors[priors > 0]],
        )
        step = np.linalg.solve(information, scores @ with_priors)
        # Shortened, since a county that leaves its bounds brings back its whole weight.
        params = params + 0.7 * step
        if np.abs(design @ step).max() < _SETTLED_INDEX:
            break
    # By the sandwich formula, with counties taken as independent.
    covariance, slopes = np.linalg.inv(information), slice(1, 1 + len(terms))
    std_errors = np.linalg.norm(scores[:, None] * with_priors @ covariance, axis=0)
    # At an index of 0, one county's information is 2 / pi.
    evidence = 1 - 2 / np.pi * priors * covariance.diagonal()
    return MeanFit(
        float(params[0]),
        dict(zip(terms, params[slopes].tolist(), strict=True)) | FIXED_COEFFICIENTS,
        dict(zip(terms, std_errors[slopes].tolist(), strict=True)),
        pd.Series(params[slopes.stop :], storms.columns),
        pd.Series(evidence[slopes.stop :], storms.columns),
    )


def _derivatives(
    design: Floats, share: Floats, index: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Of the quasi-likelihood: each row's score by its index, and the expected information."""
    expected = ndtr(index).clip(1e-15, 1 - 1e-15)
    slope = np.exp(-0.5 * index**2) / np.sqrt(2 * np.pi)
    gain = weights * slope / (expected * (1 - expected))
    return gain * (share - expected), (design.T * (gain * slope)) @ design


def _weights(table: pd.DataFrame) -> Floats:
    """Large counties count for more, since their records are surer and they make up the totals."""
    size = (table["customers"] / TYPICAL_CUSTOMERS).clip(0.1, 25) ** 0.25
    part = (table["customers"] / table["county_customers"]).clip(0.25, 1)
    kind = table["kind"]
    doubt = np.select([kind == labels.ONE_UTILITY, kind == labels.CUSTOMER_HOURS], [part, 0.5], 1)
    return np.asarray(size * doubt)


class _Bounds:
    def __init__(self, table: pd.DataFrame) -> None:
        self._lowest, self._highest = table["lowest"].to_numpy(), table["highest"].to_numpy()
        self._is_open = (table["seen"].isna() & table["state_hours"].notna()).to_numpy()
        self._state = table.groupby(["storm", "state"]).ngroup().to_numpy()
        self._customers = self._is_open * table["customers"].to_numpy()
        self._least_hours = labels.hours_from_peak(self._lowest)
        spare_hours = table["state_hours"].fillna(0).to_numpy() - self._by_state(self._least_hours)
        self._spare_hours = spare_hours.clip(0)

    def nearest(self, expected: Floats) -> Floats:
        """Within each county's bounds, and together within each state's customer-hours."""
        share = expected.clip(self._lowest, self._highest)
        extra_hours = labels.hours_from_peak(share) - self._least_hours
        kept = np.minimum(self._spare_hours / (self._by_state(extra_hours) + 1e-9), 1)
        lowered = labels.peak_from_hours(self._least_hours + kept * extra_hours)
        return np.where(self._is_open, lowered, share)

    def _by_state(self, hours_a_customer: Floats) -> Floats:
        sums = np.bincount(self._state, self._customers * hours_a_customer)
        return np.asarray(sums[self._state], float)
