"""A storm's whole outage forecast: the peaks, the curve and the restoration, given any reports."""

from dataclasses import dataclass
from typing import Self, cast

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from galeline.model.outage.forecasting.county_winds import PEAK_TIME_SD_H, CountyWinds
from galeline.model.outage.forecasting.curve import Curves, draw_hours
from galeline.model.outage.forecasting.peak_model import PeakOutageModel
from galeline.model.outage.forecasting.prediction import DRAWS, QUANTILES, Prediction, predict
from galeline.model.outage.forecasting.reported import CountyParts, ReportedSeries, reported_totals
from galeline.model.outage.forecasting.restoration import (
    LEAST_PEAK,
    RestorationModel,
    restoration_terms,
)
from galeline.model.units import Floats, Singles, f32

CURVE_DRAWS = 500
NO_REPORTS = pd.DataFrame({"county": [], "hour": [], "customers_out": [], "customers": []}).astype(
    {"county": int}
)
REPORTS_FROM_H, REPORTS_UNTIL_H = 72, 24 * 90
"""Before the first wind, and after the last."""
_FEWEST_DRAWS = 20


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

    @classmethod
    def of(
        cls,
        peak_model: PeakOutageModel,
        restoration: RestorationModel,
        winds: CountyWinds,
        customers: Floats,
        is_estimate: NDArray[np.bool_],
        reports: pd.DataFrame = NO_REPORTS,
        draw_count: int = DRAWS,
    ) -> Self:
        """``reports`` have county (its number here), hour, customers_out and customers."""
        earliest = min(winds.peak_hour.min(initial=0), 0) - REPORTS_FROM_H
        reports = reports[
            reports["hour"].between(earliest, winds.peak_hour.max(initial=0) + REPORTS_UNTIL_H)
        ]
        totals = reported_totals(reports, customers.size)
        parts = CountyParts.of(totals, customers, is_estimate)
        winds, random = winds.at(parts.county), np.random.default_rng(1)
        series = ReportedSeries.of(reports, totals, winds)
        peaks = predict(peak_model, winds.index, winds.places, series.peaks(winds), draw_count)
        assert peaks.members is not None
        hours, quantiles = _restoration_hours(restoration, peaks, winds, parts, series, random)

        some = slice(None, None, max(draw_count // CURVE_DRAWS, 1))
        storms = winds.of_members(peaks.members[some])
        top_hour = storms.top_hour + PEAK_TIME_SD_H * random.standard_normal(storms.index.shape)
        curves = Curves.of(peaks.draws[some], top_hour, storms.rise_hours, hours[some], series)
        by_county = Prediction(parts.by_county(peaks.expected), parts.by_county(peaks.draws))
        return cls(parts, series, by_county, peaks, quantiles, curves, some)

    def mean_peak_ratio(self, county: int) -> float:
        """The curves are a few of the draws, and are scaled by this to the mean peak of them all."""
        return float(
            self.peaks.expected[county] / max(self.curves.peak[county].mean(dtype=float), 1e-12)
        )

    def shares(self, county: int, hours: np.ndarray) -> Singles:
        """Over (hour, draw)."""
        own = np.flatnonzero(self.parts.county == county).tolist()
        if len(own) == 1:
            return self.curves.shares(county, hours)
        shares = (
            np.float32(self.parts.weight[part]) * self.curves.shares(part, hours) for part in own
        )
        return np.asarray(sum(shares))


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
    hours = draw_hours(model, log_hours, winds.places, series, winds.rise_hours[members], random)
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
