"""What a storm's own counts say of each part of a county: its peak so far, and its fall."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.evidence.counts import Counts, sudden_falls
from galeline.model.outage.evidence.passage import county_passages
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.parts import CountyParts
from galeline.model.outage.forecasting.prediction import ReportedPeaks
from galeline.model.units import Floats


@dataclass(frozen=True)
class ReportedSeries:
    """The reports of each part. Arrays are over (part,), and NaN or False where it has no report."""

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
    def from_counts(cls, counts: Counts, parts: CountyParts, winds: CountyWinds) -> Self:
        """Return what the storm's own counts show of each part. ``winds`` are by county, not by part."""
        own = np.flatnonzero(parts.source >= 0)
        shares = (counts.out[:, parts.source[own]] / parts.counted[own]).clip(max=1)
        counties, repeats = np.unique(parts.county[own], return_inverse=True)
        passages = county_passages(winds.at(counties)).iloc[repeats]
        earliest, usual, passed = passages[["earliest", "usual", "passed"]].to_numpy().T
        hours, is_covered = counts.hours[:, np.newaxis], parts.is_covered[own]

        def first_of(is_wanted: NDArray[np.bool_]) -> Floats:
            return np.asarray(np.fmin.reduce(np.where(is_wanted, hours, np.nan), initial=np.nan))

        reported_peak = ASSUMED.reported_peak
        is_after = hours >= earliest - reported_peak.near_top_h
        first_after = first_of(np.isfinite(shares) & is_after)
        is_late = first_after > passed + reported_peak.latest_first_report_h
        # A line from before the storm to long after it would pass under the peak.
        shares = np.where(is_late & ~is_after, np.nan, shares)
        first = first_of(np.isfinite(shares))
        last = np.fmax.reduce(np.where(np.isfinite(shares), hours, np.nan), initial=np.nan)
        latest = np.nansum(np.where(hours == last, shares, 0), axis=0)
        highest = np.fmax.reduce(shares, initial=0)
        highest_hour = first_of((shares == highest) & (is_after | (highest > 0) | (hours == last)))

        is_passed = (last >= passed) & ~is_late
        has_turned = (latest < reported_peak.turned_share * highest) | (
            last >= np.fmax(highest_hour, passed) + reported_peak.longest_plateau_h
        )
        is_final = is_passed & has_turned & (last >= passed + reported_peak.near_top_h)
        latest_top = passed + reported_peak.latest_fall_start_h
        top_hour = np.where(is_late, usual, np.fmin(highest_hour, latest_top))
        has_vanished = sudden_falls(shares, np.asarray(ASSUMED.counts.large_share)).any(axis=0)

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
        """Return each part's highest share so far, and how much more may still be to come."""
        own = np.flatnonzero(np.isfinite(self.latest_hour) & ~self.is_late & ~self.is_a_bound)
        windiest_hour = winds.windiest_hour[:, parts.county[own]]
        unseen = np.ones((len(winds.index), parts.county.size), winds.index.dtype)
        reported_peak = ASSUMED.reported_peak
        since_wind_h = (self.latest_hour[own] - windiest_hour).clip(0)
        unseen[:, own] = np.exp(-since_wind_h / reported_peak.unseen_decay_h)
        since_top_h = np.fmax(self.latest_hour - self.top_hour, 0)
        fading = np.exp(-since_top_h / reported_peak.late_rise_decay_h)
        late_rise = reported_peak.late_rise_share * fading * ~self.is_final
        return ReportedPeaks(
            self.highest,
            self.is_passed & ~self.is_a_bound,
            unseen,
            np.maximum(late_rise, reported_peak.missed_share),
            parts,
        )
