"""The outage model applied member by member, with its own error, and updated by reports."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr, ndtri_exp, softmax

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.forecasting.errors import correlated_errors
from galeline.model.outage.forecasting.exposure import Places
from galeline.model.outage.forecasting.parts import CountyParts, part_sd
from galeline.model.outage.forecasting.peak_model import PeakOutageModel, on_normal_scale
from galeline.model.threads import by_rows, mapped, row_blocks
from galeline.model.units import Floats, Singles, f32

_MOST_SHIFT = 0.25
_Some = slice | NDArray[np.intp]


@dataclass(frozen=True)
class ReportedPeaks:
    """What reports say of the peak in each county, or in each of its ``parts``."""

    highest: Floats
    """Its highest share so far, or NaN."""
    is_passed: NDArray[np.bool_]
    """Whether the storm has passed, so that this is near its peak."""
    unseen: Floats | float = 1.0
    """Over (member, part): how much of any excess over that share the reports cannot have seen."""
    late_rise: Floats | float = 0.0
    """The mean of what may yet be added after the wind, as a part of highest x (1 - highest)."""
    parts: CountyParts | None = None

    def seen(self) -> tuple[NDArray[np.intp], Floats, Floats, NDArray[np.str_]]:
        """Each county with parts that the storm has passed: their peak, their size, and whose most are."""
        parts, passed = self.parts, np.flatnonzero(self.is_passed)
        if parts is None:
            return passed, self.highest[passed], np.ones(passed.size), np.full(passed.size, "")
        passed = passed[np.argsort(-parts.weight[passed], kind="stable")]
        counties, largest = np.unique(parts.county[passed], return_index=True)
        size = parts.summed(parts.weight * self.is_passed)[counties]
        out = parts.summed(np.where(self.is_passed, parts.weight * self.highest, 0))[counties]
        return counties, out / size, size, parts.whose[passed[largest]]


@dataclass(frozen=True)
class Prediction:
    draws: Floats
    """Whole storms, over (draw, county), so that sums keep the correlation between counties."""
    members: NDArray[np.intp] | None = None
    """The member of each."""

    @property
    def expected(self) -> Floats:
        return np.asarray(self.draws.mean(axis=0))


def predict(
    model: PeakOutageModel,
    index: Floats,
    places: Places,
    reports: ReportedPeaks | None = None,
    draw_count: int = ASSUMED.curves.drawn_storms,
) -> Prediction:
    """From each member's index, over (member, county). It is by part, if the reports have parts.

    Counties that the storm has passed reweight the members by how well each foresaw it, and their
    errors shift the other counties': all by the storm's share, and neighbours by more.
    """
    members, counties = index.shape
    reports = reports or ReportedPeaks(np.full(counties, np.nan), np.zeros(counties, bool))
    scale = _NormalScale.given(reports, model, index, places)

    random = np.random.default_rng(0)
    steps = (np.arange(draw_count) + 0.5) / draw_count
    # Where members must be skipped, an even stride could fall in step with a pattern among them.
    order = random.permutation(members) if members > draw_count else np.arange(members)
    chosen = order[np.searchsorted(scale.weights[order].cumsum(), steps).clip(max=members - 1)]
    errors = correlated_errors(scale.covariance, draw_count, random)

    means, spread = scale.mean_and_spread(chosen)
    errors = _centred(errors, means, spread, scale.expected_shares())
    draws, parts = ndtr(means + spread * errors), reports.parts
    county, size = (
        (parts.county, parts.weight) if parts else (np.arange(counties), np.ones(counties))
    )
    if county.size > counties:
        draws = draws[:, county]
    if not (own := np.flatnonzero(~np.isnan(reports.highest) | (size < 1))).size:
        return Prediction(draws, chosen)

    own_sd, at = part_sd(size[own]), county[own]
    left_sd = np.sqrt(scale.covariance.diagonal()[at].clip(0) + 1e-8)
    highest = np.nan_to_num(reports.highest[own])
    late_rise = np.broadcast_to(reports.late_rise, county.size)[own] * highest * (1 - highest)
    is_open = np.where(np.isnan(reports.highest), 1, reports.unseen)
    is_open = np.broadcast_to(is_open, (members, county.size))[:, own] * ~reports.is_passed[own]
    part_errors = random.standard_normal((draw_count, own.size), f32)
    # Half of what reports miss is common to them all.
    missed = random.standard_exponential((draw_count, 1 + own.size), f32) / 2

    def settled(rows: slice) -> Floats:
        """Each draw keeps its rank within what lies above the highest report, so no band closes on it."""
        means, spread = (
            each * np.hypot(1, own_sd) for each in scale.mean_and_spread(chosen[rows], at)
        )
        error = spread * errors[rows, at] + own_sd * part_errors[rows]
        sd, unseen = np.hypot(spread * left_sd, own_sd), is_open[chosen[rows]]
        above = ndtr(means + error)
        is_raised = (highest > ASSUMED.peaks.share_range[0]) & (unseen > 1e-4)
        room = log_ndtr(((means - on_normal_scale(highest)) / sd)[is_raised])
        rank = ndtri_exp(room + log_ndtr((-error / sd)[is_raised]))
        above[is_raised] = ndtr(means[is_raised] - sd[is_raised] * rank)
        more = late_rise * (missed[rows, :1] + missed[rows, 1:])
        after = highest + unseen * (above - highest).clip(0) + (1 - unseen) * more
        return np.asarray(after.clip(max=1))

    draws[:, own] = by_rows(settled, part_errors.shape)
    return Prediction(draws, chosen)


def _centred(errors: Singles, means: Floats, spread: Floats, exact: Floats) -> Singles:
    """Shift each county's errors a little, so that its draws have the model's exact mean.

    Then an expected peak changes between runs only when the forecast does. One step of Newton's
    method, on the logarithm of the mean, is enough.
    """
    z = means + spread * errors
    drawn = ndtr(z).mean(axis=0)
    slope = (spread * np.exp(-z * z / 2)).mean(axis=0) / np.sqrt(2 * np.pi)
    shift = np.log((exact + 1e-12) / (drawn + 1e-12)) * drawn / (slope + 1e-12)
    return np.asarray(errors + shift.clip(-_MOST_SHIFT, _MOST_SHIFT), f32)


@dataclass(frozen=True)
class _NormalScale:
    """The law of Phi^-1(share) in each member and county, given the counties that have been seen.

    It is worked out for a few members at a time, since there may be thousands of both.
    """

    model: PeakOutageModel
    index: Floats
    density: Floats
    weights: Floats
    """Of the members."""
    covariance: Floats
    """Of the errors that remain."""
    misses: Floats
    """The errors over (member, seen county)."""
    gain: Floats
    """How far each of those shifts the error, over (county, seen county)."""

    @classmethod
    def given(
        cls, reports: ReportedPeaks, model: PeakOutageModel, index: Floats, places: Places
    ) -> Self:
        passed, highest, size, whose = reports.seen()
        prior = model.expected_share(index[:, passed]).mean(axis=0)
        is_telling = prior > ASSUMED.peaks.informative_expected_share
        is_telling |= highest > ASSUMED.peaks.informative_reported_share
        # Outages where we know of no wind are not this storm running high.
        is_telling &= prior > ASSUMED.peaks.share_range[0]
        seen, whose = passed[is_telling], whose[is_telling]
        highest, size = highest[is_telling], size[is_telling]

        covariance, own_sd = model.error_correlation(places), part_sd(size)
        means, spread = model.normal_scale(index[:, seen], places.density[seen])
        stretch = np.hypot(1, own_sd)
        misses = (
            (on_normal_scale(highest) - on_normal_scale(ndtr(means * stretch))) / stretch / spread
        )
        # A part can fare otherwise than its county, and all of one utility's in the same way.
        noise = own_sd / stretch / spread.mean(axis=0)
        common = ASSUMED.coverage.utility_variance_share * np.equal.outer(whose, whose)
        alike = np.maximum(common, np.eye(seen.size))
        precision = np.linalg.inv(covariance[np.ix_(seen, seen)] + alike * np.outer(noise, noise))
        weights = _tempered(
            -0.5 * (misses @ precision * misses).sum(axis=1) - np.log(spread).sum(axis=1)
        )
        gain = covariance[:, seen] @ precision
        covariance -= gain @ covariance[seen]
        return cls(model, index, places.density, weights, covariance, misses, gain)

    def mean_and_spread(
        self, members: _Some, counties: _Some = slice(None)
    ) -> tuple[Floats, Floats]:
        """Return the mean, and the spread that multiplies the error. Members may be repeated."""
        own, repeats = np.unique(np.arange(len(self.index))[members], return_inverse=True)
        means, spread = self.model.normal_scale(
            self.index[own][:, counties], self.density[counties]
        )
        means += spread * (self.misses[own] @ self.gain[counties].T)
        return means[repeats], spread[repeats]

    def expected_shares(self) -> Floats:
        """Return each county's exact mean share, over every member and error."""

        def weighted(members: slice) -> Floats:
            means, spread = self.mean_and_spread(members)
            shares = ndtr(means / np.sqrt(1 + spread**2 * self.covariance.diagonal()))
            return np.asarray((self.weights[members, np.newaxis] * shares).sum(axis=0))

        return np.asarray(sum(mapped(weighted, row_blocks(*self.index.shape))))


def _tempered(log_likelihood: Floats) -> Floats:
    """Weights, flattened until enough members count: the error model is too rough to pick one."""
    fewest = min(
        ASSUMED.peaks.fewest_effective_members,
        log_likelihood.size * ASSUMED.peaks.fewest_effective_members_share,
    )
    while 1 / np.square(weights := softmax(log_likelihood)).sum() < fewest:
        log_likelihood = ASSUMED.peaks.tempering_factor * log_likelihood
    return np.asarray(weights)
