"""A storm's own part of each count.

A count is everyday outages, what is left of earlier storms, and this storm. A storm's share of it is

    the most, so far, of  1 - (lowest count since its wind came) / count

So a rise goes to the storm that is blowing, and repairs are shared by all in proportion. The shares of
successive storms add up to the count, and none depends on another storm's reports.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from galeline.model.outage.evidence.blows import BEFORE_THE_RISE_H
from galeline.model.outage.evidence.counts import Counts, held
from galeline.model.units import Floats

# After the top, a storm's outages may still rise for the first. They never pass the highest of the second.
RISES_FOR_H, HIGHEST_OF_H = 72, 48
# Storms whose tops are this near cannot be told apart, unless one is so many times as strong.
ONE_BLOW_H, MUCH_STRONGER = 24, 5
LEAST_RIVAL_SHARE = 0.005
# What was out at one time is taken to fade so, if no report says otherwise.
STANDS_FOR_H, FADES_H = 24, 72.0
# Everyday outages stay below these.
HIT_SHARE, HIT_CUSTOMERS = 0.05, 200
QUIET_REPORTS_FROM_H = 72
"""Before a storm's start, from when a report shows that none of its own are out."""


def own_counts(counts: Counts, blows: pd.DataFrame, others: Sequence[pd.DataFrame] = ()) -> Counts:
    """``blows`` are the storm's, by county, and ``others`` those of other storms in the same hours."""
    counts = counts.only(counts.sources["county"].isin(blows.index).to_numpy())
    if not counts.out.size:
        return counts
    own, *rivals = (_by_source(each, counts) for each in (blows, *others))
    rivals = [
        each.where((each["share"] >= LEAST_RIVAL_SHARE) & (each["is_calm"] == 0)) for each in rivals
    ]
    out, hours = counts.out, counts.hours[:, np.newaxis]
    for rival in rivals:
        gap_h = (rival["usual"] - own["usual"]).to_numpy()
        is_lost = (abs(gap_h) < ONE_BLOW_H) & (rival["share"] > MUCH_STRONGER * own["share"])
        later = _risen_share(counts.out, hours, rival, [own, *rivals])
        out = np.where(is_lost, np.nan, out * (1 - later * (gap_h >= ONE_BLOW_H)))
    out = out * _risen_share(out, hours, own, rivals)
    is_over = hours >= _end_of_the_rise(out, hours, own)
    recent = pd.DataFrame(held(out)).rolling(HIGHEST_OF_H, min_periods=1).max().to_numpy()
    out = np.minimum(out, np.minimum.accumulate(np.where(is_over, recent, np.inf)))
    out[hours < own["start"].to_numpy() - QUIET_REPORTS_FROM_H] = np.nan
    return replace(counts, out=out.round()).only(np.asarray(np.isfinite(out).any(axis=0)))


def shows_a_hit(counts: Counts) -> np.ndarray:
    """Over (source,)."""
    least = np.maximum(HIT_SHARE * counts.sources["customers"], HIT_CUSTOMERS)
    return np.asarray(counts.highest >= least)


def _by_source(blows: pd.DataFrame, counts: Counts) -> pd.DataFrame:
    return blows.astype(float).reindex(counts.sources["county"]).reset_index(drop=True)


def _first_report(out: Floats, hours: np.ndarray, since: Floats) -> Floats:
    return np.asarray(np.where(np.isfinite(out) & (hours >= since), hours, np.inf).min(axis=0))


def _end_of_the_rise(out: Floats, hours: np.ndarray, blow: pd.DataFrame) -> Floats:
    """However late it comes, the first report since the top shows some of the rise."""
    passed = blow["passed"].to_numpy()
    return np.asarray(np.maximum(passed + RISES_FOR_H, _first_report(out, hours, passed)))


def _risen_share(
    out: Floats, hours: np.ndarray, blow: pd.DataFrame, others: Sequence[pd.DataFrame]
) -> Floats:
    """Over (hour, source)."""
    usual, start = blow["usual"].to_numpy(), blow["start"].to_numpy()
    earlier = [each[each["usual"] <= usual - ONE_BLOW_H].reindex(blow.index) for each in others]
    for each in earlier:
        start = np.fmax(start, np.minimum(each["passed"].to_numpy(), usual - ONE_BLOW_H / 2))
    first_hour = _first_report(out, hours, start).clip(max=hours.max())

    is_before = np.isfinite(out) & (hours < start)
    last_hour = np.where(is_before, hours, -np.inf).max(axis=0)
    is_recent = is_before & (hours >= np.minimum(last_hour, start - STANDS_FOR_H))
    level = np.fmin.reduce(np.where(is_recent, out, np.nan), axis=0)
    # A first report from before any rise shows only what is left of earlier outages.
    may_have_risen = first_hour >= blow["start"].to_numpy() + BEFORE_THE_RISE_H
    level *= np.exp(
        may_have_risen * -(first_hour - last_hour - STANDS_FOR_H).clip(0, 1e6) / FADES_H
    )
    # With no report from before, the first is shared by what each storm should have left by then.
    ours, *theirs = (
        np.nan_to_num(each["share"] * np.exp(-(first_hour - each["usual"]).clip(0) / FADES_H))
        for each in (blow, *earlier)
    )
    ours = ours * may_have_risen
    first = np.nansum(np.where(hours == first_hour, out, np.nan), axis=0)
    level = np.where(np.isnan(level), first * sum(theirs) / (ours + sum(theirs) + 1e-300), level)

    is_rising = (hours >= start) & (hours <= _end_of_the_rise(out, hours, blow))
    rising = np.where(is_rising, out, np.nan)
    lowest = np.fmin(np.fmin.accumulate(rising), level)
    return np.asarray(np.maximum.accumulate(np.nan_to_num((rising - lowest) / rising.clip(1))))
