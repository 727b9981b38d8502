"""What a series of reports says of each county: its customers, its peak so far, and its fall.

A report of one utility covers only part of a county. That county is then forecast as two parts at
one place, the reported one and the rest, so the first informs the second and is not taken for it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.prediction import ReportedPeaks
from galeline.model.units import Floats, nearest_hour

# Of a county's expected customers. Florida's own totals are 0.68 to 1.68 times our estimates.
WHOLE_COUNTY, WHOLE_AMONG_WHOLE = 0.85, 0.6
# Outside these hours round the top, outages are not this storm's peak.
BEFORE_THE_TOP_H, AFTER_THE_TOP_H = 36, 168
# Repairs have hidden the peak from a county that has no report from these hours round the top.
NEAR_THE_TOP_H, LATEST_FIRST_REPORT_H = 6, 36
TURNED_SHARE, LONGEST_PLATEAU_H = 0.7, 48
# What is still to come fades over these hours, from when the wind has peaked.
UNSEEN_FADES_H = 4.0
LATE_RISE, LATE_RISE_FADES_H = 0.3, 24.0


@dataclass(frozen=True)
class CountyParts:
    """Each county's first part, in order, and then the rest of any that is reported in part."""

    county: NDArray[np.intp]
    weight: Floats
    """Its share of the county's customers."""
    customers: Floats
    """Over (county,), with reported totals in place of estimates."""
    expected_customers: Floats
    """Before any report."""
    reported_customers: Floats
    """Those that the reports count, or NaN."""

    @classmethod
    def of(cls, totals: Floats, customers: Floats, is_estimate: NDArray[np.bool_]) -> Self:
        """``totals`` are the customers that the reports count, or NaN."""
        ratio = totals / customers
        known = ratio[np.isfinite(ratio)]
        is_of_whole_counties = known.size >= 5 and (known >= WHOLE_COUNTY).mean() >= 0.75
        is_part = ratio < (WHOLE_AMONG_WHOLE if is_of_whole_counties else WHOLE_COUNTY)
        is_replaced = is_estimate & np.isfinite(totals) & ~is_part
        return cls(
            np.r_[np.arange(totals.size), np.flatnonzero(is_part)],
            np.r_[np.where(is_part, ratio, 1), 1 - ratio[is_part]],
            np.where(is_replaced, totals, customers),
            customers,
            totals,
        )

    def by_county(self, shares: Floats) -> Floats:
        """From (..., part)."""
        if (count := self.customers.size) == self.county.size:
            return shares
        summed = shares[..., :count] * self.weight[:count]
        summed[..., self.county[count:]] += shares[..., count:] * self.weight[count:]
        return np.minimum(summed, 1, out=summed)


def reported_totals(rows: pd.DataFrame, counties: int) -> Floats:
    """Each county's customers in the report that had most out, so that its peak count is exact."""
    at_peak = rows.sort_values(["customers_out", "hour"]).groupby("county")["customers"].last()
    return np.asarray(at_peak.reindex(range(counties)), float)


@dataclass(frozen=True)
class ReportedSeries:
    """Over (part,), and NaN for one that has no report."""

    shares: pd.DataFrame
    """By hour and part, in straight lines between reports."""
    first_hour: Floats
    latest_hour: Floats
    latest: Floats
    highest: Floats
    top_hour: Floats
    """When its fall began, if the storm has passed."""
    is_passed: NDArray[np.bool_]
    is_late: NDArray[np.bool_]
    is_final: NDArray[np.bool_]
    """The count has turned, so the highest is the peak."""

    @classmethod
    def of(cls, rows: pd.DataFrame, totals: Floats, winds: CountyWinds) -> Self:
        """``rows`` have county (a number), hour, and customers_out. Each counts at its nearest hour."""
        parts = range(winds.index.shape[1])
        rows = rows.sort_values("hour").assign(
            share=(rows["customers_out"] / totals[rows["county"]]).clip(upper=1)
        )
        rows["hour"] = nearest_hour(rows["hour"])
        reported, top_hours = np.unique(rows["county"]), np.full((3, len(parts)), np.nan)
        top_hours[:, reported] = _top_hours(winds.at(reported))
        earliest, usual, passed = top_hours
        is_after = rows["hour"] >= earliest[rows["county"]] - NEAR_THE_TOP_H
        first_after = rows[is_after].groupby("county")["hour"].min().reindex(parts).to_numpy(float)
        is_late = first_after > passed + LATEST_FIRST_REPORT_H
        # A line from before the storm to long after it would pass under the peak.
        rows = rows[is_after | ~is_late[rows["county"]]]
        ends = rows.groupby("county").agg(
            first=("hour", "min"), last=("hour", "max"), latest=("share", "last")
        )
        first, last, latest = ends.reindex(parts).to_numpy(float).T

        since = np.minimum(earliest - BEFORE_THE_TOP_H, last)
        until = np.fmax(passed, first) + AFTER_THE_TOP_H
        near = rows[rows["hour"].between(since[rows["county"]], until[rows["county"]])]
        peaks = near.sort_values("share", ascending=False, kind="stable").groupby("county").first()
        highest, highest_hour = peaks.reindex(parts)[["share", "hour"]].to_numpy(float).T

        is_passed = (last >= passed) & ~is_late
        has_turned = (latest < TURNED_SHARE * highest) | (
            last >= np.fmax(highest_hour, passed) + LONGEST_PLATEAU_H
        )
        hourly = rows.groupby(["hour", "county"])["share"].last().unstack().astype(float)
        hours = range(rows["hour"].min(), rows["hour"].max() + 1) if len(rows) else range(0)
        shares = hourly.reindex(index=hours, columns=parts).interpolate(limit_area="inside")
        top_hour = np.where(is_late, usual, np.fmin(highest_hour, passed + 12))
        is_final = is_passed & has_turned & (last >= passed + NEAR_THE_TOP_H)
        return cls(shares, first, last, latest, highest, top_hour, is_passed, is_late, is_final)

    def peaks(self, winds: CountyWinds) -> ReportedPeaks:
        own = np.flatnonzero(np.isfinite(self.latest_hour) & ~self.is_late)
        since_the_wind_h = np.maximum(self.latest_hour[own] - winds.at(own).windiest_hour, 0)
        unseen = np.ones_like(winds.index)
        unseen[:, own] = np.exp(-since_the_wind_h / UNSEEN_FADES_H)
        fading = np.exp(-np.fmax(self.latest_hour - self.top_hour, 0) / LATE_RISE_FADES_H)
        return ReportedPeaks(
            self.highest, self.is_passed, unseen, LATE_RISE * fading * ~self.is_final
        )


def _top_hours(winds: CountyWinds) -> Floats:
    """The 10th, 50th and 90th percentiles, with members weighted by the outages that they bring."""
    weights = ndtr(winds.index, dtype=float) + 1e-12
    return np.quantile(
        winds.top_hour, [0.1, 0.5, 0.9], axis=0, weights=weights, method="inverted_cdf"
    )
