"""The one way to add up a group of customers. Every figure that is shown is a statistic of its result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from galeline.model.draws.curves import Spans, add_curves
from galeline.model.draws.groups import Group
from galeline.model.draws.storms import Draws
from galeline.model.units import Floats, Singles, f32


class GroupCurve(NamedTuple):
    """The share of a group that is out through time. A draw with no outage has NaN for its hours."""

    first_hour: int
    shares: Singles
    """Over (hour from the first, draw), for as long as any are out."""
    most_at_once: Floats
    peak_hour: Floats
    hours_out: Floats
    """For the average customer."""
    restoration_hours: Floats
    """How long over a tenth of the most at once are out."""
    restoration_hour: Floats
    """When that ends."""


@dataclass(frozen=True)
class Totals:
    """A group's outcome in each drawn storm. Counts are NaN where its customers or line are unknown."""

    customers: float
    overhead_km: float
    outage_fraction: Floats
    """The sum of its peaks in each county, as a share of its customers."""
    poles: Floats
    spans: Floats
    workers: Floats
    curve: Callable[..., GroupCurve]
    """It costs far more than the rest, so it is worked out when it is called.

    Given a first and a last hour, it leaves out the others. That needs repairs at their usual pace.
    """

    @property
    def customers_out(self) -> Floats:
        return self.customers * self.outage_fraction


def add_up(draws: Draws, group: Group) -> Totals:
    """Return the group's outcome in each draw. The groups that divide another add up to it."""
    rows, figures = group.rows, draws.by_row
    shares = figures.outage_fraction[rows]
    customers, weights = _weights(group.customers, draws.columns["share"][rows], shares)
    line_km = group.portion * draws.columns["overhead_km"][rows]
    portion = np.nan_to_num(group.portion) if np.isfinite(line_km).any() else line_km
    poles, spans, workers = (_weighted_sum(portion, each[rows]) for each in figures[1:])
    return Totals(
        customers,
        round(float(np.nansum(line_km) if np.isfinite(portion).all() else np.nan), 9),
        _weighted_sum(weights, shares).clip(max=1),
        poles,
        spans,
        workers,
        partial(_curve, draws, group, weights),
    )


def on_hours(series: Any, first_hour: int, hours: np.ndarray) -> Any:
    """Return a series whose first axis starts at this hour on other hours, with zeros beyond its own."""
    placed = np.zeros((hours.size, *series.shape[1:]), series.dtype)
    is_within = (hours >= first_hour) & (hours < first_hour + len(series))
    placed[is_within] = series[hours[is_within] - first_hour]
    return placed


def _weighted_sum(weights: Floats, by_row: Singles) -> Floats:
    return np.asarray(np.einsum("r,rd->d", weights, by_row))


def _weights(customers: Floats, county_shares: Floats, shares: Singles) -> tuple[float, Floats]:
    """Return a group's customers, and each row's share of them.

    Rows whose customers are unknown are left out, unless they are hit most: then the sum is unknown.
    """
    is_unknown, total = np.isnan(customers), float(np.nansum(customers))
    if is_unknown.any():
        hit = county_shares * shares.mean(axis=1)
        total = np.nan if hit[is_unknown].sum() >= hit.sum() / 2 else total
    weights = np.nan_to_num(customers) if total > 0 else county_shares
    return total, weights / max(weights.sum(), 1e-300)


def _curve(draws: Draws, group: Group, weights: Floats, *between: int) -> GroupCurve:
    """Rows of one part whose repairs go at one pace have the same curve, but for its height."""
    part, pace = (draws.columns[name][group.rows] for name in ("part", "pace"))
    starts = np.flatnonzero((np.diff(part, prepend=-1) != 0) | (np.diff(pace, prepend=0) != 0))
    shares = weights[:, np.newaxis] * draws.by_row.outage_fraction[group.rows]
    peaks, parts, paces = (
        np.add.reduceat(shares, starts),
        part[starts].astype(np.intp),
        pace[starts],
    )

    spans = (
        Spans(*(each.clip(between[0], between[1]) for each in draws.spans))
        if between
        else draws.spans
    )
    first, length = 0, 0
    if peaks.any():
        first = int(spans.first[parts].min())
        length = int((spans.last[parts].max() - first) / min(paces.min(), 1)) + 2
    series, facts = np.zeros((length, peaks.shape[1]), f32), np.full((5, peaks.shape[1]), np.nan)
    storms = draws.curves, draws.reports, spans
    add_curves(*storms, parts, peaks, paces, draws.pace_hour, first, series, facts)
    most, peak_hour, area, long_h, back_hour = facts
    most, area = np.nan_to_num(most), np.nan_to_num(area)
    return GroupCurve(first, series, most, peak_hour, area, long_h, back_hour)
