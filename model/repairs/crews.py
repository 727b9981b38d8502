"""When crews must be in place, and what more or fewer of them would do to an outage forecast.

Repairs are taken to go (workers / the usual force)^exponent times as fast. That is an assumption:
utilities bring more workers to worse storms, so their records cannot show what one more would do.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from galeline.model.outage.forecasting.prediction import QUANTILES, own_name
from galeline.model.units import HOUR, Floats

MOST_CHANGE_OF_PACE = 4.0
_EARLY, _MEDIAN = QUANTILES.index(0.1), QUANTILES.index(0.5)

Arrays = Mapping[str, Any]


def crews_due(counties: Arrays, at: Any = slice(None)) -> Any:
    """The hour before which damaging wind comes one time in ten, in the likelier of some counties."""
    chance, early = counties["damaging_wind_probability"][at], counties["arrival_time"][_EARLY, at]
    likely = early[(chance > 0) & (chance >= chance.max(initial=0) / 2)]
    first = likely.min() if likely.size else np.datetime64("NaT")
    return np.asarray(first).astype("datetime64[h]").astype("datetime64[s]")


def usual_workers(counties: Arrays) -> float:
    """The median force of the watch list, or else of the whole storm."""
    whose = "watch" if "watched" in counties else "total"
    return float(counties[f"{whose}_workers_quantile"][_MEDIAN])


def pace_with(workers: float, usual: float, exponent: float) -> float:
    pace = (workers / max(usual, 1)) ** exponent
    return float(np.clip(pace, 1 / MOST_CHANGE_OF_PACE, MOST_CHANGE_OF_PACE))


def at_pace(counties: Arrays, pace: float, now: np.datetime64) -> dict[str, Any]:
    """The variables of a counties store that change if the clock of repairs runs so much faster.

    Each curve is left as it is until its top, and until ``now``. With a watch list, only its
    customers' repairs change, so a county's pace is pace^(their part of its outages).
    """
    times, out = counties["outage_time"], counties["customers_out"]
    ours = np.nan_to_num(counties.get("watched_customers_out", out) / np.fmax(out, 1e-9), nan=1)
    whole = np.nansum(ours * out) / max(np.nansum(out), 1e-9)
    clock = _Clock(times, max(int((now - times[0]) / HOUR), 0), min(pace, 1))
    found = {"outage_time": clock.new_times}
    found |= clock.changed(counties, _OF_COUNTIES, pace ** ours.clip(0, 1))
    found |= clock.changed(counties, _OF_TOTALS, np.asarray(pace ** min(whole, 1)))
    for whose in ("watch", "district"):
        if (names := [own_name(whose, name) for name in _OF_TOTALS])[0] in counties:
            found |= clock.changed(counties, names, np.full(counties[names[0]].shape[1:], pace))
    if np.isfinite(counties["total_customer_hours"]):
        total = np.nansum(found["customers_out_series"], axis=1, dtype=float)
        found |= {"total_customers_out_series": total, "total_customer_hours": total.sum()}
    return found


_OF_COUNTIES = [
    *("customers_out_series", "customers_out_series_quantile", "restoration_time"),
    *("restoration_hours_quantile", "customer_hours"),
]
_OF_TOTALS = [f"total_{name}" for name in (*_OF_COUNTIES, "customer_hours_quantile")]


class _Clock:
    def __init__(self, times: np.ndarray, now_h: int, slowest: float) -> None:
        self.start, self.now_h, self.last_h = times[0], now_h, times.size - 1
        self.hours = np.arange(int(np.ceil(self.last_h / slowest)) + 1)
        self.new_times = self.start + self.hours * HOUR

    def changed(self, arrays: Arrays, names: list[str], pace: Floats) -> dict[str, Any]:
        mean, bands, back, long_h, *sums = (np.asarray(arrays[name]) for name in names)
        from_h = np.maximum(np.nan_to_num(mean).argmax(axis=0), self.now_h)
        hours = self.hours.reshape(-1, *[1] * pace.ndim)
        old_h = hours + (pace - 1) * (hours - from_h).clip(0)
        before = np.minimum(old_h.astype(int), self.last_h)
        after, part = np.minimum(before + 1, self.last_h), (old_h % 1).astype(mean.dtype)
        is_within = old_h <= self.last_h

        def stretched(series: Floats) -> Floats:
            low, high = (np.take_along_axis(series, at, axis=0) for at in (before, after))
            return np.asarray(((1 - part) * low + part * high) * is_within)

        later_h = ((back - self.start) / HOUR - from_h).clip(0) * (1 / pace - 1)
        new_mean = stretched(mean)
        growth = (new_mean.sum(axis=0, dtype=float) + 1e-9) / (mean.sum(axis=0, dtype=float) + 1e-9)
        new_long_h = np.where(np.isnan(later_h), long_h / pace, (long_h + later_h).clip(0))
        values = [
            new_mean,
            np.stack([stretched(each) for each in bands]),
            back + np.rint(np.nan_to_num(later_h)).astype(int) * HOUR,
            np.sort(new_long_h, axis=0),
            *(each * growth for each in sums),
        ]
        return dict(zip(names, values, strict=True))
