"""What a storm's own counts say of each part of a county: its peak so far, and its fall."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from galeline.model.outage.evidence.blows import blows_of
from galeline.model.outage.evidence.counts import Counts, sudden_falls
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.parts import CountyParts
from galeline.model.outage.forecasting.prediction import ReportedPeaks
from galeline.model.units import Floats

# Repairs have hidden the peak from a part that has no report from these hours round the top.
NEAR_THE_TOP_H, LATEST_FIRST_REPORT_H = 6, 36
TURNED_SHARE, LONGEST_PLATEAU_H = 0.7, 48
# What is still to come fades over these hours, from when the wind has peaked.
UNSEEN_FADES_H = 4.0
LATE_RISE, LATE_RISE_FADES_H = 0.3, 24.0
MISSED_BY_REPORTS = 0.03
"""As a part of highest x (1 - highest). The true peak falls between two reports."""
_LARGE_SHARE = 0.05
REPORT_SD = 0.04
"""The relative error of a reported count."""
LEAST_LEADING_SHARE = 0.02
"""A reported part with fewer out says nothing of when the rest of its county rises and falls."""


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
    is_a_bound: NDArray[np.bool_]
    """Its reports may count only some of it."""
    has_vanished: NDArray[np.bool_]
    """Its count fell all at once, which says more of the source than of the repairs."""

    @classmethod
    def of(cls, counts: Counts, parts: CountyParts, winds: CountyWinds) -> Self:
        """``winds`` are by county."""
        own = np.flatnonzero(parts.source >= 0)
        shares = (counts.out[:, parts.source[own]] / parts.counted[own]).clip(max=1)
        counties, repeats = np.unique(parts.county[own], return_inverse=True)
        blows = blows_of(winds.at(counties)).iloc[repeats]
        earliest, usual, passed = blows[["earliest", "usual", "passed"]].to_numpy().T
        hours, is_covered = counts.hours[:, np.newaxis], parts.is_covered[own]

        def first_of(is_wanted: NDArray[np.bool_]) -> Floats:
            return np.asarray(np.fmin.reduce(np.where(is_wanted, hours, np.nan), initial=np.nan))

        is_after = hours >= earliest - NEAR_THE_TOP_H
        is_late = first_of(np.isfinite(shares) & is_after) > passed + LATEST_FIRST_REPORT_H
        # A line from before the storm to long after it would pass under the peak.
        shares = np.where(is_late & ~is_after, np.nan, shares)
        first = first_of(np.isfinite(shares))
        last = np.fmax.reduce(np.where(np.isfinite(shares), hours, np.nan), initial=np.nan)
        latest = np.nansum(np.where(hours == last, shares, 0), axis=0)
        highest = np.fmax.reduce(shares, initial=0)
        highest_hour = first_of((shares == highest) & (is_after | (highest > 0) | (hours == last)))

        is_passed = (last >= passed) & ~is_late
        has_turned = (latest < TURNED_SHARE * highest) | (
            last >= np.fmax(highest_hour, passed) + LONGEST_PLATEAU_H
        )
        is_final = is_passed & has_turned & (last >= passed + NEAR_THE_TOP_H)
        top_hour = np.where(is_late, usual, np.fmin(highest_hour, passed + 12))
        has_vanished = sudden_falls(shares, np.asarray(_LARGE_SHARE)).any(axis=0)

        def of_every_part(values: np.ndarray) -> np.ndarray:
            every = np.full(parts.county.size, False if values.dtype == bool else np.nan)
            every[own] = values
            return every

        facts = (first, last, latest, highest, top_hour, is_passed, is_late)
        return cls(
            pd.DataFrame(shares, counts.hours, own).interpolate(limit_area="inside"),
            *map(of_every_part, (*facts, is_final & is_covered, ~is_covered, has_vanished)),
        )

    def peaks(self, parts: CountyParts, winds: CountyWinds) -> ReportedPeaks:
        own = np.flatnonzero(np.isfinite(self.latest_hour) & ~self.is_late & ~self.is_a_bound)
        windiest_hour = winds.windiest_hour[:, parts.county[own]]
        unseen = np.ones((len(winds.index), parts.county.size), winds.index.dtype)
        unseen[:, own] = np.exp(-(self.latest_hour[own] - windiest_hour).clip(0) / UNSEEN_FADES_H)
        fading = np.exp(-np.fmax(self.latest_hour - self.top_hour, 0) / LATE_RISE_FADES_H)
        return ReportedPeaks(
            self.highest,
            self.is_passed & ~self.is_a_bound,
            unseen,
            np.maximum(LATE_RISE * fading * ~self.is_final, MISSED_BY_REPORTS),
            parts,
        )
