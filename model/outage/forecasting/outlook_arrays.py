"""An outlook as the variables of counties.zarr."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from galeline.model.outage.forecasting.outlook import Outlook, column_quantiles
from galeline.model.outage.forecasting.prediction import QUANTILES
from galeline.model.outage.forecasting.restoration import LEAST_PEAK
from galeline.model.threads import mapped
from galeline.model.units import Floats, Singles

# The curve ends when both the total and each county's share are expected below these.
NEARLY_NONE_OF_THE_TOTAL, NEARLY_NONE_OF_A_COUNTY = 0.002, 0.01
_FEWEST_HIT, _AT_A_TIME = 0.05, 32


class _CountyCurve(NamedTuple):
    span: slice
    out: Singles
    """Customers, over (hour, draw)."""
    mean: Floats
    bands: Singles
    restoration: tuple[Floats, Floats] | None


def _county_curve(
    outlook: Outlook, parts: list[int], hours: np.ndarray, span: slice
) -> _CountyCurve:
    (shares, mean), county = outlook.shares(parts, hours[span]), parts[0]
    ranks = np.rint(np.multiply(QUANTILES, shares.shape[1] - 1)).astype(int)
    is_hit = shares.max(axis=0) > LEAST_PEAK
    times = _restoration(shares[:, is_hit], hours[span]) if is_hit.mean() >= _FEWEST_HIT else None
    out = shares * np.float32(np.nan_to_num(outlook.parts.customers[county]))
    return _CountyCurve(span, out, mean, np.sort(shares, axis=1)[:, ranks].T, times)


def _county_curves(outlook: Outlook, hours: np.ndarray) -> Iterator[_CountyCurve]:
    """In order, and a few at a time, so that memory does not grow with the counties."""

    def curve(county: int) -> _CountyCurve:
        own = np.flatnonzero(outlook.parts.county == county).tolist()
        return _county_curve(outlook, own, hours, outlook.span_among(county, hours))

    counties = range(outlook.parts.customers.size)
    for first in counties[::_AT_A_TIME]:
        yield from mapped(curve, counties[first : first + _AT_A_TIME])


def outlook_arrays(outlook: Outlook, start: np.datetime64) -> dict[str, Any]:
    """With ``outage_time``. Hours count from ``start``, the forecast's first time."""
    customers, series, reported = outlook.parts.customers, outlook.series, _reported(outlook, start)
    count, summary = customers.size, outlook.peaks.summary(customers)
    starts, ends = outlook.spans.T
    hours = np.arange(starts.min(initial=0), ends.max(initial=24) + 1).astype(int)
    mean = np.zeros((hours.size, count))
    bands = np.zeros((len(QUANTILES), *mean.shape), np.float32)
    total = np.zeros((hours.size, outlook.curves.peak.shape[1]))
    restoration_h = outlook.restoration_hours.copy()
    back_h = np.full_like(restoration_h, np.nan)
    for county, curve in enumerate(_county_curves(outlook, hours)):
        total[curve.span] += curve.out
        mean[curve.span, county], bands[:, curve.span, county] = curve.mean, curve.bands
        if curve.restoration:
            long_h, back_h[:, county] = curve.restoration
            if reported["reported_part"][county] > 0:
                restoration_h[:, county] = long_h
    is_spared = reported["peak_reported"] & (reported["reported_fraction"] <= LEAST_PEAK)
    restoration_h[:, is_spared] = np.nan

    kept = _hours_that_matter(hours, mean, np.nan_to_num(customers), series.latest_hour)
    expected = mean[kept].clip(max=1) * customers
    totals = curve_totals(total[kept], expected, summary["total_customers_out"], hours[kept], start)
    return {
        **summary,
        **totals,
        **reported,
        "outage_time": _as_times(hours[kept], start),
        "customers": customers,
        "customers_out_series": expected,
        "customers_out_series_quantile": bands[:, kept] * customers.astype(np.float32),
        "customer_hours": expected.sum(axis=0),
        "restoration_hours_quantile": restoration_h,
        "restoration_time": _as_times(back_h, start),
    }


def _reported(outlook: Outlook, start: np.datetime64) -> dict[str, Any]:
    """A lower bound covers no known part of its county."""
    parts, series = outlook.parts, outlook.series
    hours = pd.Series(series.latest_hour).groupby(parts.county).max().to_numpy(float)
    is_reported, covered = np.isfinite(hours), parts.by_county(parts.is_covered.astype(float))
    highest = parts.by_county(np.where(parts.is_covered, series.highest, 0))
    out = parts.by_county(np.nan_to_num(series.latest)) * parts.customers
    return {
        "reported_fraction": (highest / np.where(covered > 0, covered, np.nan)).clip(max=1),
        "reported_part": np.where(is_reported, covered.round(12), np.nan),
        "reported_customers_out": np.where(is_reported, out, np.nan),
        "reported_time": _as_times(hours, start),
        "peak_reported": parts.summed((~series.is_final).astype(float)) == 0,
    }


def _restoration(out: Singles | Floats, hours: np.ndarray) -> tuple[Floats, Floats]:
    """Quantiles of the hours with over a tenth of the peak out, and of the hour when that ends."""
    is_over = out > out.max(axis=0) / 10
    both = np.column_stack([is_over.sum(axis=0), hours[-1] + 1 - is_over[::-1].argmax(axis=0)])
    long_h, back_h = column_quantiles(both.astype(float)).T
    return long_h, back_h


def _hours_that_matter(
    hours: np.ndarray, shares: Floats, customers: Floats, reported_h: Floats
) -> slice:
    """From the forecast's start at the latest, until nearly all are back, with each latest report."""
    total = shares @ customers
    matters = (total > NEARLY_NONE_OF_THE_TOTAL * total.max()) | np.isin(
        hours, [0, 23, *reported_h]
    )
    matters |= shares.max(axis=1, initial=0) > NEARLY_NONE_OF_A_COUNTY
    first, last = np.flatnonzero(matters)[[0, -1]]
    return slice(first - (first > 0 and hours[first] < 0), last + 2)


def curve_totals(
    total: Floats, by_county: Floats, sum_of_peaks: Floats, hours: np.ndarray, start: np.datetime64
) -> dict[str, Any]:
    """From the sum over (hour, draw), and the customers expected out over (hour, county)."""
    expected, most = np.nansum(by_county, axis=1), total.max(axis=0)
    long_h, back_h = _restoration(total, hours)
    top_h = np.quantile(hours[total.argmax(axis=0)], QUANTILES, method="nearest")
    counts = {
        "total_customers_out_series": expected,
        "total_customers_out_series_quantile": np.quantile(total, QUANTILES, axis=1),
        "simultaneous_peak": np.minimum(most.mean(), sum_of_peaks),
        "simultaneous_peak_quantile": np.quantile(most, QUANTILES),
        "total_customer_hours": np.asarray(expected.sum()),
        "total_customer_hours_quantile": np.quantile(total.sum(axis=0), QUANTILES),
    }
    times = {
        "simultaneous_peak_time": _as_times(top_h, start),
        "total_restoration_hours_quantile": long_h,
        "total_restoration_time": _as_times(back_h, start),
    }
    unknown = counts | times if np.isnan(sum_of_peaks) else {} if total.any() else times
    return counts | times | {name: np.full_like(each, None) for name, each in unknown.items()}


def _as_times(hours: np.ndarray, start: np.datetime64) -> Any:
    return start.astype("datetime64[s]") + (3600.0 * hours).astype("timedelta64[s]")
