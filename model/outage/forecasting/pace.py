"""The time to restore in each drawn storm, given how the reported counts have fallen."""

import numpy as np
from numpy.random import Generator

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.forecasting.errors import correlated_errors
from galeline.model.outage.forecasting.parts import CountyParts
from galeline.model.outage.forecasting.reported import ReportedSeries
from galeline.model.outage.forecasting.restoration import LN_10, shape_of, with_the_rise
from galeline.model.units import Floats


def crews_covariance(parts: CountyParts) -> Floats | float:
    """Return the covariance of ln T that comes of a utility having the same crews in all its counties."""
    own = ASSUMED.restoration.crews_log_time_sd * (1 - parts.weight) * (parts.whose != "")
    if not own.any():
        return 0.0
    whose = np.unique(parts.whose, return_inverse=True)[1]
    return np.asarray(np.equal.outer(whose, whose) * np.outer(own, own))


def draw_hours(
    covariance: Floats,
    log_hours: Floats,
    series: ReportedSeries,
    rise_hours: Floats,
    random: Generator,
) -> Floats:
    """Draw the restoration time T over (draw, part), conditioned on the pace of each fall so far.

    A county that is slow makes the whole storm slower, and its neighbours most.
    """
    drawn = log_hours + correlated_errors(covariance, len(log_hours), random)
    seen, fall_h, noise = _paces(series, log_hours)
    if seen.size:
        shown = np.log(with_the_rise(fall_h, rise_hours[:, seen]))
        misses = shown + noise * random.standard_normal(shown.shape) - drawn[:, seen]
        gain = np.linalg.solve(covariance[np.ix_(seen, seen)] + np.diag(noise**2), covariance[seen])
        drawn += misses.astype(drawn.dtype) @ gain.astype(drawn.dtype)
        # Crews come and go, so the pace to come is not quite the pace so far.
        drift = random.standard_normal((len(drawn), 1)) + random.standard_normal(shown.shape)
        drawn[:, seen] += ASSUMED.pace.drift_log_time_sd * drift
    return np.asarray(np.exp(drawn).clip(*ASSUMED.restoration.time_range_h))


def _paces(series: ReportedSeries, log_hours: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """Return the parts whose fall shows a pace, the fall time F that each implies, and the sd of ln F."""
    found, hours = [], series.shares.index.to_numpy()
    pace = ASSUMED.pace
    is_falling = (series.is_passed | series.is_late) & (series.highest > pace.least_peak_share)
    for part in np.flatnonzero(is_falling & ~series.is_a_bound & ~series.has_vanished):
        top = series.top_hour[part]
        least = series.highest[part] / pace.nearly_all_back_factor
        is_since = (hours >= max(top, series.first_hour[part])) & (
            hours <= series.latest_hour[part]
        )
        shares, ages = series.shares[part].to_numpy()[is_since], hours[is_since] - top
        # Once nearly all are back, what is left is everyday outages.
        end = is_back.argmax() + 1 if (is_back := shares <= least).any() else shares.size
        window = slice(max(end - pace.window_h, 0), end)
        if len(shares := shares[window].clip(least)) < 2:
            continue
        k = float(shape_of(series.highest[part]))
        span = np.diff(ages[window][[0, -1]] ** k)[0]
        usual_fall = LN_10 * span / np.exp(k * float(np.median(log_hours[:, part])))
        least_fall = min(usual_fall * pace.least_fall_share, pace.least_log_fall)
        fall = max(np.log(shares.max() / shares[-1]), least_fall)
        noise = pace.least_log_time_sd + pace.small_fall_log_time_sd / np.sqrt(fall * usual_fall)
        noise += pace.first_night_h / len(shares) * np.exp(-fall)
        found.append((part, (LN_10 * span / fall) ** (1 / k), noise))
    parts, fall_h, noises = np.array(found).reshape(-1, 3).T
    return parts.astype(int), fall_h.clip(*ASSUMED.restoration.time_range_h), noises
