"""The figures that a person reads first, for all of a run's counties or for its watch list."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from galeline.schemas.manifest import Manifest
from galeline.schemas.totals import ReportedTotals, is_next_to_nobody

_SHOWN = {"median": "total_p50", "low": "total_p10", "high": "total_p90"}
_CURVE = {"mean": "total", **_SHOWN}


@dataclass(frozen=True, eq=False)
class GroupCurve:
    """A group's customers out, hour by hour."""

    name: str
    is_watch_list: bool
    curve: pd.DataFrame | None
    """As the first columns of outage_curve.csv; None if it is unknown."""

    def out_at(self, time: datetime) -> dict[str, int]:
        """Return the mean, median, low and high at the nearest hour. Outside the curve they are 0."""
        assert self.curve is not None
        hour = (pd.Timestamp(time).tz_convert(None) + pd.Timedelta(minutes=30)).floor("h")
        row = self.curve.reindex([hour], fill_value=0).iloc[0]
        return {name: round(row[column]) for name, column in _CURVE.items()}

    def curve_for_script(self) -> dict[str, Any] | None:
        return None if self.curve is None else curve_for_script(self.curve)


@dataclass(frozen=True, eq=False)
class Overview(GroupCurve):
    """A group's curve and totals in one run, and how they have changed."""

    totals: ReportedTotals
    before: ReportedTotals | None
    """The same places' totals in the cycle before."""

    @property
    def change(self) -> int | None:
        before = self.before["customers_out"] if self.before else None
        now = self.totals["customers_out"]
        return None if before is None or now is None else now - before

    @property
    def change_from_reports(self) -> int | None:
        """The part of that change, or with no cycle before, all that reports have moved it."""
        now = _added_by_reports(self.totals)
        before = _added_by_reports(self.before) if self.before else 0
        return None if now is None or before is None else now - before

    @property
    def is_spared(self) -> bool:
        return is_next_to_nobody(self.totals)


def _added_by_reports(totals: ReportedTotals) -> int | None:
    out, from_winds = totals["customers_out"], totals["customers_out_before_reports"]
    return None if out is None or from_winds is None else out - from_winds


def together(groups: Sequence[GroupCurve]) -> GroupCurve:
    """Add up the curves of several storms, each with its own part of the reports.

    Their errors are independent, and the sum of their medians stands for the median of their sum.
    """
    curves = [each.curve for each in groups if each.curve is not None]
    hours = pd.date_range(
        min(c.index[0] for c in curves), max(c.index[-1] for c in curves), freq="h"
    )
    mean, median, low, high = (
        np.array([curve[column].reindex(hours, fill_value=0) for curve in curves])
        for column in _CURVE.values()
    )
    below, above = (np.linalg.norm(each, axis=0) for each in (median - low, high - median))
    middle = median.sum(axis=0)
    sums = mean.sum(axis=0), middle, middle - below, middle + above
    curve = pd.DataFrame(dict(zip(_CURVE.values(), sums, strict=True)), hours)
    first = groups[0]
    return GroupCurve(first.name if first.is_watch_list else "Everyone", first.is_watch_list, curve)


def curve_for_script(curve: pd.DataFrame) -> dict[str, Any]:
    counts = {name: three_figures(curve[column]) for name, column in _SHOWN.items()}
    return {"start": epoch_ms(curve.index[:1])[0], **counts}


def overviews_of(
    run: Manifest, previous: Manifest | None, curves: dict[str, pd.DataFrame]
) -> list[Overview]:
    """The watch list comes first. ``curves`` has those that could be read, of "all" and "watch"."""
    known = {name: curve for name, curve in curves.items() if curve["total"].notna().all()}
    totals, before = run.outage_forecast, previous.outage_forecast if previous else None
    whole = Overview("The whole storm", False, known.get("all"), totals, before)
    if not (watch := totals.get("watch")):
        return [whole]
    is_the_same = previous and previous.watch_settings == run.watch_settings
    watch_before = before.get("watch") if before and is_the_same else None
    return [Overview(watch["name"], True, known.get("watch"), watch, watch_before), whole]


def three_figures(counts: ArrayLike) -> list[int]:
    """More would only make the page heavier."""
    values = np.nan_to_num(np.asarray(counts, float))
    unit = 10 ** np.maximum(np.floor(np.log10(values.clip(1))) - 2, 0)
    return list((np.rint(values / unit) * unit).astype(int).tolist())


def epoch_ms(times: ArrayLike) -> list[int]:
    """As JavaScript counts time, from times in UTC."""
    return list(pd.DatetimeIndex(times).as_unit("ms").asi8.tolist())
