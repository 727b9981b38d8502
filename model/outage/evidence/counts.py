"""Reports as hourly series, one for each source in each county, in which no customer counts twice."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.units import Floats, nearest_hour

WHOLE = ""
"""The source that counts everyone in its county."""
STATED, ESTIMATE, LOWER_BOUND = COVERAGES = ("stated", "estimate", "lower_bound")
"""Where a source's customers come from: its own word, the table of utilities, or nowhere."""

_SOURCE = ["county", "source", "utility", "coverage", "customers"]


@dataclass(frozen=True, eq=False)
class Counts:
    sources: pd.DataFrame
    """Each has a county, source, utility, coverage and customers. A county has at most one lower bound."""
    hours: NDArray[np.int_]
    """These are consecutive hours, whether or not they have a report."""
    out: Floats
    """Over (hour, source): the last report of each hour, or NaN."""

    @classmethod
    def from_reports(cls, reports: pd.DataFrame) -> "Counts":
        """Return the hourly series in these reports, without dropouts or customers counted twice.

        ``reports`` has the columns hour and customers_out, and those of ``sources``.
        """
        reports = reports.sort_values(["hour", "customers_out"], kind="stable", ignore_index=True)
        hour = nearest_hour(reports["hour"].to_numpy(float))
        hours = np.arange(hour[0], hour[-1] + 1) if hour.size else hour
        column = reports.groupby(["county", "source"]).ngroup()
        # A source's customers are those of its highest report, so that its peak count is exact.
        highest = reports["customers_out"][::-1].groupby(column[::-1]).idxmax()
        sources = reports.loc[highest, _SOURCE].astype({"customers": float})
        out = np.full((hours.size, len(sources)), np.nan)
        out[hour - hours[:1], column] = reports["customers_out"]
        counts: Counts = cls(sources.reset_index(drop=True), hours, out)
        counts = _with_estimates_raised(_without_dropouts(counts))
        return _with_bounds_summed(_with_parts_out_of_wholes(counts))

    @property
    def everyday(self) -> Floats:
        """Return how many of each source's customers may be out on any day."""
        by_share = ASSUMED.counts.everyday_share * self.sources["customers"].to_numpy()
        return np.asarray(np.maximum(by_share, ASSUMED.counts.everyday_customers))

    @property
    def highest(self) -> Floats:
        return np.asarray(np.fmax.reduce(self.out, axis=0, initial=0))

    @property
    def is_a_bound(self) -> NDArray[np.bool_]:
        return np.asarray(self.sources["coverage"] == LOWER_BOUND)

    def only(self, is_kept: NDArray[np.bool_]) -> Self:
        sources = self.sources[is_kept].reset_index(drop=True)
        return replace(self, sources=sources, out=self.out[:, is_kept])

    def numbered(self, counties: pd.Index) -> Self:
        """With each county's place among these for its code."""
        numbers = counties.get_indexer(self.sources["county"])
        return replace(self, sources=self.sources.assign(county=numbers)).only(numbers >= 0)


NO_COUNTS = Counts(
    pd.DataFrame(columns=_SOURCE).astype({"county": int, "customers": float}),
    np.arange(0),
    np.empty((0, 0)),
)


def held(values: Floats, longest_h: int | None = None) -> Floats:
    """Over (hour, ...), with each gap filled by the value before it."""
    return np.array(pd.DataFrame(values).ffill(limit=longest_h), float)


def sudden_falls(out: Floats, least: Floats) -> NDArray[np.bool_]:
    """Mark each report, over (hour, source), by which most of a count above ``least`` vanished."""
    before = np.r_[np.full_like(out[:1], np.nan), held(out, ASSUMED.counts.sudden_h - 1)[:-1]]
    return np.asarray((before > least) & (out <= before / ASSUMED.counts.sudden_fall_factor))


def _without_dropouts(counts: Counts) -> Counts:
    out = counts.out.copy()
    large = ASSUMED.counts.large_over_everyday_factor * counts.everyday
    for fall, source in np.argwhere(sudden_falls(out, large)):
        own = out[:, source]
        before = own[:fall][np.isfinite(own[:fall])][-1]
        gap = own[fall : fall + ASSUMED.counts.longest_dropout_h]
        is_back = gap > before / ASSUMED.counts.sudden_fall_factor
        back = is_back.argmax()
        if is_back.any() and gap[back] > before * ASSUMED.counts.dropout_return_share:
            gap[:back] = np.nan
    return replace(counts, out=out)


def _with_estimates_raised(counts: Counts) -> Counts:
    """Raise a utility's estimated customers to its highest count, or give up one that is far off."""
    sources, highest = counts.sources.copy(), counts.highest
    is_estimate, customers = sources["coverage"] == ESTIMATE, sources["customers"]
    is_useless = is_estimate & (highest > ASSUMED.coverage.most_estimate_raise_factor * customers)
    sources.loc[is_useless, "coverage"] = LOWER_BOUND
    sources["customers"] = customers.mask(is_estimate, customers.clip(highest))
    return replace(counts, sources=sources)


def _with_parts_out_of_wholes(counts: Counts) -> Counts:
    """A source of the whole county is left with those that no other source counts.

    While one of those is silent, it is taken to fare as the whole county does.
    """
    sources, out = counts.sources, counts.out.copy()
    county, customers = sources["county"].to_numpy(), sources["customers"].to_numpy().copy()
    is_whole, is_kept = (sources["source"] == WHOLE).to_numpy(), np.ones(len(sources), bool)
    for whole in np.flatnonzero(is_whole & sources["county"].duplicated(keep=False)):
        is_inside = (county == county[whole]) & ~is_whole
        is_kept[is_inside & counts.is_a_bound] = False
        parts = np.flatnonzero(is_inside & ~counts.is_a_bound)
        between = pd.DataFrame(out[:, parts]).interpolate(limit_area="inside").to_numpy()
        known = held(between, ASSUMED.counts.sudden_h - 1)
        alike = np.outer(out[:, whole], customers[parts] / customers[whole])
        out[:, parts] = np.where(np.isnan(known), alike, out[:, parts])
        customers[whole] -= customers[parts].sum()
        left = out[:, whole] - np.where(np.isnan(known), alike, known).sum(axis=1)
        out[:, whole], is_kept[whole] = left.clip(0, max(customers[whole], 0)), customers[whole] > 0
    return Counts(sources.assign(customers=customers), counts.hours, out).only(is_kept)


def _with_bounds_summed(counts: Counts) -> Counts:
    sources, out = counts.sources.copy(), counts.out.copy()
    is_kept = np.ones(len(sources), bool)
    for own in sources[counts.is_a_bound].groupby("county").groups.values():
        if len(own) > 1:
            total = np.nansum(held(out[:, own], ASSUMED.counts.sudden_h - 1), axis=1)
            out[:, own[0]] = np.where(np.isfinite(out[:, own]).any(axis=1), total, np.nan)
            is_kept[own[1:]] = False
    sources.loc[counts.is_a_bound, "utility"] = ""
    return Counts(sources, counts.hours, out).only(is_kept)
