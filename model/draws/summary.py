"""A group's means, ranges, chances and times, which are all statistics of its totals in each draw."""

from typing import NamedTuple

import numpy as np

from galeline.model.draws.quantiles import OUTAGE_LEVELS, QUANTILES, quantiles, quantiles_of_known
from galeline.model.draws.totals import GroupCurve
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.forecasting.restoration import RestorationModel
from galeline.model.units import Floats, Singles


class Spread(NamedTuple):
    """The mean and the quantiles of a figure over the draws. Quantiles are along the first axis."""

    mean: Floats
    quantiles: Floats

    def times(self, factor: Floats | Singles) -> "Spread":
        return Spread(self.mean * factor, self.quantiles * factor)


def spread(by_draw: Floats | Singles) -> Spread:
    """Return the spread of each row of values over (row, draw), none of which is negative."""
    # Most hours of most curves have an outage in so few draws that every quantile is 0.
    fewest = int((1 - QUANTILES[-1]) * (by_draw.shape[1] - 1))
    is_busy = (by_draw != 0).sum(axis=1, dtype=np.uint16) > fewest
    found = np.zeros((len(QUANTILES), len(by_draw)))
    found[:, is_busy] = quantiles(by_draw[is_busy])
    return Spread(np.asarray(by_draw.mean(axis=1), float), found)


def chances(outage_fraction: Floats) -> Floats:
    """Return the chance that the share out passes each of OUTAGE_LEVELS."""
    return np.asarray(np.less.outer(OUTAGE_LEVELS, outage_fraction).mean(axis=-1))


def restoration_hours_if_hit(peak: Floats, curve: GroupCurve, model: RestorationModel) -> Floats:
    """Return the quantiles of a county's time to restore, given that its peak passes 10%.

    Where next to no draw does, the highest are raised to that.
    """
    is_hit = peak >= min(
        np.sort(peak)[-ASSUMED.curves.fewest_hit_draws], ASSUMED.restoration.least_peak_share
    )
    hours = curve.restoration_hours * model.lengthening(
        peak, peak.clip(ASSUMED.restoration.least_peak_share)
    )
    return quantiles_of_known(np.where(is_hit, hours, np.nan))


def county_restoration_hour(peak: Floats, curve: GroupCurve) -> tuple[Floats, Floats]:
    """Return the quantiles of when nine tenths are back: if the peak passes 10%, and whatever it is.

    Both are NaN for a county that is unlikely to have such a peak.
    """
    is_hit = peak > ASSUMED.restoration.least_peak_share
    is_timed = is_hit.mean() >= ASSUMED.restoration.least_chance_for_a_time
    hour = np.where(is_timed, curve.restoration_hour, np.nan)
    return quantiles_of_known(np.where(is_hit, hour, np.nan)), quantiles_of_known(hour)


def hours_that_matter(
    hours: np.ndarray, shares: Floats, customers: Floats, reported_h: np.ndarray
) -> np.ndarray:
    """Return the hours of the published curves, given the expected shares over (hour, county).

    They run from the forecast's start at the latest until nearly all are back, with each latest report.
    """
    total = shares @ np.nan_to_num(customers)
    matters = total > ASSUMED.curves.published_end_total_share * total.max()
    matters |= np.isin(hours, [0, 23, *reported_h])
    matters |= shares.max(axis=1, initial=0) > ASSUMED.curves.published_end_county_share
    first, last = hours[matters][[0, -1]]
    return np.arange(first - (first < 0), last + 2)
