"""Drawing the storms: each is a member's winds, and every county's peak, timing, recovery and damage."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from galeline.model.draws.curves import Curves, Reports, Spans, miscounted, spans_of
from galeline.model.draws.customers import Counties, CustomerTable, customer_table
from galeline.model.draws.owners import shares_by_row
from galeline.model.draws.workers import shared_by_repairs
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.evidence.counts import NO_COUNTS, Counts
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.errors import half_common_errors
from galeline.model.outage.forecasting.models import Models
from galeline.model.outage.forecasting.pace import crews_covariance, draw_hours
from galeline.model.outage.forecasting.parts import CountyParts
from galeline.model.outage.forecasting.prediction import predict
from galeline.model.outage.forecasting.reported import ReportedSeries
from galeline.model.outage.forecasting.restoration import (
    RISE_OVER_A_TENTH,
    RestorationModel,
    restoration_terms,
    shape_of,
)
from galeline.model.repairs.laws import RepairLaws, even_errors, wind_ratio
from galeline.model.units import Floats, Singles, f32


class RowFigures(NamedTuple):
    """What befalls each row of the table of customers, over (row, draw)."""

    outage_fraction: Singles
    poles: Singles
    spans: Singles
    workers: Singles


@dataclass(frozen=True, eq=False)
class Draws:
    """A run's drawn storms, all equally likely."""

    table: CustomerTable
    curves: Curves
    reports: Reports
    member: NDArray[np.intp]
    """The number of the member whose winds each one has."""
    wind_ratio: Singles
    """The peak wind as the laws of repairs take it, over (county, draw)."""
    repair_error: Floats
    laws: RepairLaws
    pace: float = 1.0
    """How many times as fast as usual the repairs go, of the watch list or else of everyone."""
    pace_hour: int = 0
    """Before it, repairs went at their usual pace."""

    @cached_property
    def spans(self) -> Spans:
        return spans_of(self.curves, self.reports)

    @cached_property
    def columns(self) -> dict[str, Any]:
        """The table's columns and each row's pace, as plain arrays: thousands of groups are added up."""
        is_watched = self.table.rows["is_watched"]
        rows = self.table.rows.assign(pace=np.where(is_watched | ~is_watched.any(), self.pace, 1.0))
        return {str(name): column.to_numpy() for name, column in rows.items()}

    @cached_property
    def by_row(self) -> RowFigures:
        """Each utility's workers follow their own law, and are shared out by its repairs."""
        rows = self.table.rows
        shares = shares_by_row(self.table, miscounted(self.curves.peak, self.curves.miscount))
        lines = rows.assign(overhead_km=rows["overhead_km"].fillna(0))
        poles, spans, workers = (
            self.laws[name].counts(shares, lines, self.wind_ratio, self.repair_error)
            for name in RowFigures._fields[1:]
        )
        return RowFigures(shares, poles, spans, shared_by_repairs(workers, poles + spans, rows))


def draw_storms(
    models: Models,
    winds: CountyWinds,
    table: CustomerTable,
    parts: CountyParts,
    counts: Counts = NO_COUNTS,
    count: int = ASSUMED.curves.drawn_storms,
) -> Draws:
    """Draw whole storms, given the storm's own ``counts``, from which the table and parts were made."""
    series, random = ReportedSeries.from_counts(counts, parts, winds), np.random.default_rng(1)
    reported = series.peaks(parts, winds) if counts.out.size else None
    peaks = predict(models.peaks, winds.index, winds.places, reported, count)
    assert peaks.members is not None
    winds = winds.of_members(peaks.members)
    curves = _draw_curves(
        models.restoration, peaks.draws.astype(f32), winds.at(parts.county), parts, series, random
    )
    return Draws(
        table,
        curves,
        _reports(series, parts),
        peaks.members,
        _by_part(wind_ratio(winds.peak_wind_ms), bits=7),
        even_errors(count),
        models.repairs,
    )


def draw_whole_counties(
    models: Models,
    winds: CountyWinds,
    customers: Floats,
    counts: Counts = NO_COUNTS,
    count: int = ASSUMED.curves.drawn_storms,
) -> Draws:
    """Draw storms for counties that are known by number alone, with no utilities in them."""
    counties = Counties(pd.RangeIndex(customers.size), winds.places, customers, is_estimate=False)
    return draw_storms(models, winds, *customer_table(counties, counts=counts), counts, count)


def _draw_curves(
    model: RestorationModel,
    peaks: Any,
    winds: CountyWinds,
    parts: CountyParts,
    series: ReportedSeries,
    random: Generator,
) -> Curves:
    """Draw the timing and recovery of these peaks. They and the winds are over (draw, part)."""
    terms = restoration_terms(peaks, winds.peak_wind_ms, winds.places, parts.weight)
    covariance = model.error_covariance(winds.places) + crews_covariance(parts)
    hours = draw_hours(covariance, model.log_hours(terms), series, winds.rise_hours, random)
    # A small outage is mended while the wind blows, so its rise is short.
    rise_hours = np.minimum(winds.rise_hours, ASSUMED.timing.longest_rise_share * hours)
    top_hour = winds.top_hour + ASSUMED.timing.peak_time_sd_h * half_common_errors(
        peaks.shape, random
    )
    shape = shape_of(peaks) * np.exp(
        ASSUMED.restoration.log_exponent_sd * half_common_errors(peaks.shape, random)
    )
    miscount, covered = np.zeros(peaks.shape), np.flatnonzero(parts.is_covered)
    miscount[:, covered] = ASSUMED.counts.error_sd_share * half_common_errors(
        (len(peaks), covered.size), random
    )

    highest = np.nan_to_num(series.highest)[:, np.newaxis].astype(f32)
    peak = _by_part(peaks * (peaks >= ASSUMED.curves.least_peak_share), bits=8)
    # A reported peak is nearly the same in every draw, so its rounding would not average away.
    peak[covered] = _by_part(peaks[:, covered], bits=12)
    peak = np.maximum(peak, highest)
    is_hit, most_miscount = peak > 0, ASSUMED.counts.most_error_share
    return Curves(
        peak,
        np.ascontiguousarray(np.rint(top_hour.T), np.int32) * is_hit,
        _by_part(rise_hours, bits=3) * is_hit,
        _by_part(hours - RISE_OVER_A_TENTH * rise_hours, bits=6) * is_hit,
        _by_part(shape, bits=4) * is_hit,
        _by_part(miscount.clip(-most_miscount, most_miscount), bits=7) * is_hit,
    )


def _by_part(by_draw: Any, bits: int) -> Singles:
    return rounded(by_draw.T, bits)


def rounded(values: Any, bits: int) -> Singles:
    """Round to so many binary digits after the first, so that a store of draws packs tightly."""
    dropped = 23 - bits
    words = np.array(values, f32, order="C").view(np.uint32)
    return np.asarray((words + (1 << dropped - 1)) >> dropped << dropped).view(f32)


def _reports(series: ReportedSeries, parts: CountyParts) -> Reports:
    is_reported = np.isfinite(series.latest_hour)
    first, latest, fall = (
        np.rint(np.nan_to_num(hours)).astype(np.int32)
        for hours in (series.first_hour, series.latest_hour, series.top_hour)
    )
    shares = np.zeros((is_reported.size, (latest - first).max(initial=0) + 1))
    for part in np.flatnonzero(is_reported):
        own = series.shares[part].loc[first[part] : latest[part]]
        shares[part, : own.size] = own

    is_hit = (series.is_passed | series.is_late) & (
        series.highest > ASSUMED.curves.least_leading_share
    )
    hit = np.flatnonzero(is_hit & parts.is_covered & ~series.has_vanished)
    leader, smallest_first = np.full(first.size, -1, np.int32), hit[parts.weight[hit].argsort()]
    leader[parts.county[smallest_first]] = smallest_first
    leader[parts.source >= 0] = -1
    flags = series.is_passed, series.is_late, series.is_final, series.is_a_bound
    return Reports(shares, is_reported, first, latest, fall, *flags, leader)
