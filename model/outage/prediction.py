"""The outage model applied member by member, with its own error, and updated by reports."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr, ndtri_exp, softmax

from galeline.model.outage.exposure import Places
from galeline.model.outage.peak_model import SHARE_RANGE, PeakOutageModel, on_normal_scale
from galeline.model.units import Floats

QUANTILES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
OUTAGE_LEVELS = (0.1, 0.5)
DRAWS = 4000
FEWEST_EFFECTIVE_MEMBERS = 30
# A county that neither expected nor had outages says nothing of how the storm runs.
_TELLING_EXPECTED, _TELLING_OBSERVED = 0.02, 0.05


def watch_name(total_name: str) -> str:
    """The variable that holds for the watch list what this one holds for all the counties."""
    return f"watch_{total_name.removeprefix('total_')}"


@dataclass(frozen=True)
class Reports:
    """What reports say of each county's peak."""

    highest: Floats
    """Its highest share so far, or NaN."""
    is_passed: NDArray[np.bool_]
    """Whether the storm has passed, so that this is near its peak."""
    unseen: Floats | float = 1.0
    """Over (member, county): how much of any excess over that share the reports cannot have seen."""
    creep: Floats | float = 0.0
    """The mean of what may yet be added after the wind, as a part of highest x (1 - highest)."""


@dataclass(frozen=True)
class Prediction:
    expected: Floats
    draws: Floats
    """Whole storms, over (draw, county), so that sums keep the correlation between counties."""
    members: NDArray[np.intp] | None = None
    """The member of each."""

    def within(self, counties: NDArray[np.bool_]) -> "Prediction":
        return Prediction(self.expected[counties], self.draws[:, counties], self.members)

    def summary(self, customers: Floats) -> dict[str, Floats]:
        levels = np.array(OUTAGE_LEVELS)
        quantiles = np.quantile(self.draws, QUANTILES, axis=0)
        return {
            "outage_fraction": self.expected,
            "outage_fraction_quantile": quantiles,
            "outage_probability": np.array([(self.draws > level).mean(axis=0) for level in levels]),
            "customers_out": self.expected * customers,
            "customers_out_quantile": quantiles * customers,
            **self.totals(customers),
        }

    def totals(self, customers: Floats) -> dict[str, Floats]:
        """They leave out counties whose customers are unknown, and are NaN if those are hit most."""
        known, is_unknown = np.nan_to_num(customers), np.isnan(customers)
        total, out, total_draws = known.sum(), self.expected @ known, self.draws @ known
        totals = {
            "total_customers": total,
            "total_customers_out": out,
            "total_outage_fraction": np.asarray(min(out / max(total, 1), 1)),
            "total_customers_out_quantile": np.quantile(total_draws, QUANTILES),
            "total_outage_probability": (
                total_draws[:, np.newaxis] > np.multiply(OUTAGE_LEVELS, total)
            ).mean(axis=0),
        }
        if is_unknown.any() and self.expected[is_unknown].sum() >= self.expected.sum() / 2:
            return {name: np.full_like(values, np.nan) for name, values in totals.items()}
        return totals


def predict(
    model: PeakOutageModel,
    index: Floats,
    places: Places,
    reports: Reports | None = None,
    draw_count: int = DRAWS,
) -> Prediction:
    """From each member's index, over (member, county).

    Counties that the storm has passed reweight the members by how well each foresaw it, and their
    errors shift the other counties': all by the storm's share, and neighbours by more.
    """
    members, counties = index.shape
    reports = reports or Reports(np.full(counties, np.nan), np.zeros(counties, bool))
    means, spread = model.normal_scale(index, places.density)
    covariance, weights = model.error_correlation(places), np.full(members, 1 / members)

    prior = model.expected_share(index).mean(axis=0)
    seen = reports.is_passed & ((prior > _TELLING_EXPECTED) | (reports.highest > _TELLING_OBSERVED))
    seen &= (
        prior > SHARE_RANGE[0]
    )  # Outages where we know of no wind are not this storm running high.
    if seen.any():
        misses = on_normal_scale(reports.highest[seen]) - on_normal_scale(ndtr(means[:, seen]))
        misses /= spread[:, seen]
        precision = np.linalg.inv(covariance[np.ix_(seen, seen)])
        weights = _tempered(
            -0.5 * (misses @ precision * misses).sum(axis=1) - np.log(spread[:, seen]).sum(axis=1)
        )
        gain = covariance[:, seen] @ precision
        means, covariance = means + spread * (misses @ gain.T), covariance - gain @ covariance[seen]

    random = np.random.default_rng(0)
    steps = (np.arange(draw_count) + 0.5) / draw_count
    chosen = np.searchsorted(weights.cumsum(), steps).clip(max=members - 1)
    root = np.linalg.cholesky(covariance + 1e-8 * np.eye(counties))
    errors = random.standard_normal((draw_count, counties)) @ root.T
    draws = ndtr(means[chosen] + spread[chosen] * errors)
    expected = weights @ ndtr(means / np.sqrt(1 + spread**2 * covariance.diagonal()))

    if np.isnan(reports.highest).all():
        return Prediction(expected, draws, chosen)

    # Each draw keeps its rank within what lies above the highest report, so no band closes on it.
    highest, sd = np.nan_to_num(reports.highest), np.sqrt(covariance.diagonal().clip(0) + 1e-8)
    own, above = highest > SHARE_RANGE[0], draws.copy()
    mean, scale = means[:, own][chosen], spread[:, own][chosen] * sd[own]
    room = log_ndtr((mean - on_normal_scale(highest[own])) / scale)
    above[:, own] = ndtr(mean - scale * ndtri_exp(room + log_ndtr(-errors[:, own] / sd[own])))
    unseen = np.broadcast_to(reports.unseen, index.shape)[chosen] * ~reports.is_passed
    creep = reports.creep * highest * (1 - highest) * random.exponential(size=draws.shape)
    settled = np.minimum(highest + unseen * (above - highest).clip(0) + (1 - unseen) * creep, 1)
    # The exact mean, moved by as much as the draws were.
    moved = expected * unseen.mean(axis=0) + (settled - unseen * draws).mean(axis=0)
    return Prediction(moved.clip(highest, settled.max(axis=0, initial=0)), settled, chosen)


def _tempered(log_likelihood: Floats) -> Floats:
    """Weights, flattened until enough members count: the error model is too rough to pick one."""
    fewest = min(FEWEST_EFFECTIVE_MEMBERS, log_likelihood.size / 2)
    while 1 / np.square(weights := softmax(log_likelihood)).sum() < fewest:
        log_likelihood = 0.8 * log_likelihood
    return np.asarray(weights)
