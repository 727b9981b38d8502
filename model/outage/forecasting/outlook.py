"""A storm's whole outage forecast: the peaks, the curve and the restoration, given any reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self, cast

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from galeline.model.outage.evidence.counts import NO_COUNTS, Counts
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.curve import Curves
from galeline.model.outage.forecasting.exposure import half_common_errors
from galeline.model.outage.forecasting.pace import crews_covariance, draw_hours
from galeline.model.outage.forecasting.parts import CountyParts
from galeline.model.outage.forecasting.peak_model import PeakOutageModel
from galeline.model.outage.forecasting.prediction import DRAWS, QUANTILES, Prediction, predict
from galeline.model.outage.forecasting.reported import ReportedSeries
from galeline.model.outage.forecasting.restoration import (
    LEAST_PEAK,
    RestorationModel,
    restoration_terms,
)
from galeline.model.units import GOLDEN_RATIO, Floats, Singles, f32

CURVE_DRAWS = 500
REPORT_SD = 0.04
"""Of the logarithm of a reported count."""
_FEWEST_DRAWS, _LEAST_LEADING_SHARE = 20, 0.02


@dataclass(frozen=True)
class Outlook:
    parts: CountyParts
    series: ReportedSeries
    peaks: Prediction
    """By county."""
    part_peaks: Prediction
    restoration_hours: Floats
    """Over (quantile, county), from the winds and the neighbours' reports, if the peak passes 10%."""
    curves: Curves
    curve_draws: slice
    """Which of the peaks' draws have curves."""
    miscounts: dict[int, Singles]
    """For each part that is reported, and each curve: the truth over the count."""

    @classmethod
    def of(
        cls,
        peak_model: PeakOutageModel,
        restoration: RestorationModel,
        winds: CountyWinds,
        customers: Floats,
        is_estimate: NDArray[np.bool_],
        counts: Counts = NO_COUNTS,
        draw_count: int = DRAWS,
    ) -> Self:
        """``counts`` are the storm's own, with each county's number here."""
        parts = CountyParts.of(counts, customers, is_estimate)
        series, random = ReportedSeries.of(counts, parts, winds), np.random.default_rng(1)
        reported = series.peaks(parts, winds) if counts.out.size else None
        peaks = predict(peak_model, winds.index, winds.places, reported, draw_count)
        assert peaks.members is not None
        winds = winds.at(parts.county)
        hours, quantiles = _restoration_hours(restoration, peaks, winds, parts, series, random)

        some = slice(None, None, max(draw_count // CURVE_DRAWS, 1))
        storms = winds.of_members(peaks.members[some])
        curves = Curves.of(peaks.draws[some], storms, hours[some], series, random)
        reporting = np.flatnonzero(parts.is_covered)
        miscounts = np.exp(REPORT_SD * half_common_errors((draw_count, reporting.size), random))
        peaks.draws[:, reporting] = np.minimum(peaks.draws[:, reporting] * miscounts, 1)
        by_part = dict(zip(reporting.tolist(), miscounts[some].T.astype(f32), strict=True))
        by_county = Prediction(parts.by_county(peaks.expected), parts.by_county(peaks.draws))
        return cls(parts, series, by_county, peaks, quantiles, curves, some, by_part)

    @cached_property
    def spans(self) -> NDArray[np.int_]:
        """Over (county, 2): the first and last hour of its curve."""
        starts, ends = (pd.Series(each).groupby(self.parts.county) for each in self.curves.spans())
        return np.column_stack([starts.min(), ends.max()]).astype(int)

    def span_among(self, county: int, hours: np.ndarray) -> slice:
        return slice(*np.searchsorted(hours, self.spans[county] + [0, 1]))

    def shares(self, parts: Sequence[int], hours: np.ndarray) -> tuple[Singles, Floats]:
        """Of some parts of one county together: over (hour, draw), and their mean.

        The curves are a few of the draws, so a mean that no report holds is scaled to that of them all.
        """
        weights = self.parts.weight[parts] / self.parts.weight[parts].sum()
        shares, mean = None, np.zeros(hours.size)
        for part, weight in zip(parts, weights, strict=True):
            own, scale = self._curve(part, hours), weight
            if np.isnan(self.series.latest[part]):
                drawn = self.curves.peak[part].mean(dtype=float)
                scale *= self.part_peaks.expected[part] / max(drawn, 1e-12)
            mean += scale * own.mean(axis=1)
            if part in self.miscounts:
                own = np.minimum(own * self.miscounts[part], 1)
            own *= f32(weight)
            shares = own if shares is None else shares + own
        assert shares is not None
        return np.minimum(shares, 1, out=shares), mean.clip(max=1)

    def _curve(self, part: int, hours: np.ndarray) -> Singles:
        """The rest of a county may rise and fall as its reported part does, or go its own way.

        We do not know how far it does which, so the draws take every blend of the two.
        """
        own = self.curves.shares(part, hours)
        if (leader := self._leaders.get(part)) is None:
            return own
        peak = self.curves.peak
        alike = self.curves.shares(leader, hours) * (
            peak[part] / np.maximum(peak[leader], f32(1e-6))
        )
        blend = (np.arange(peak.shape[1]) * GOLDEN_RATIO % 1).astype(f32)
        return np.asarray(own + blend * (np.minimum(alike, 1) - own))

    @cached_property
    def _leaders(self) -> dict[int, int]:
        """For the rest of a county, its largest reported part that has been hit."""
        parts, series = self.parts, self.series
        is_hit = (series.is_passed | series.is_late) & (series.highest > _LEAST_LEADING_SHARE)
        hit = np.flatnonzero(is_hit & parts.is_covered & ~series.has_vanished)
        smallest_first = hit[parts.weight[hit].argsort(kind="stable")].tolist()
        leaders = {int(parts.county[each]): each for each in smallest_first}
        return {rest: each for rest, each in leaders.items() if parts.source[rest] < 0}


def _restoration_hours(
    model: RestorationModel,
    prediction: Prediction,
    winds: CountyWinds,
    parts: CountyParts,
    series: ReportedSeries,
    random: Generator,
) -> tuple[Floats, Floats]:
    """Over (draw, part), and their quantiles in each county if its peak passes 10%."""
    members, peaks = prediction.members, cast(Floats, prediction.draws.astype(f32))
    log_hours = model.log_hours(
        restoration_terms(peaks, winds.peak_wind_ms[members], winds.places, parts.weight)
    )
    covariance = model.error_covariance(winds.places) + crews_covariance(parts)
    hours = draw_hours(covariance, log_hours, series, winds.rise_hours[members], random)
    # Where next to no draw passes 10%, the highest are raised to it.
    if_hit = hours * model.lengthening(peaks, peaks.clip(LEAST_PEAK))
    is_hit = peaks >= np.minimum(np.sort(peaks, axis=0)[-_FEWEST_DRAWS], LEAST_PEAK)
    quantiles = column_quantiles(np.where(is_hit, if_hit, np.nan))
    return hours, quantiles[:, : parts.customers.size].astype(float)


def column_quantiles(values: Floats) -> Floats:
    """Of each column's values that are not NaN. numpy's nanquantile would loop over the columns."""
    ordered, counts = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    ranks = np.rint(np.multiply.outer(QUANTILES, np.maximum(counts - 1, 0))).astype(int)
    return np.take_along_axis(ordered, ranks, axis=0)
