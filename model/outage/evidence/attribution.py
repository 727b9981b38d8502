"""A storm's own part of each count.

A count is the sum of everyday outages, what is left of earlier storms, and this storm's outages.
This storm's share of it is the highest value so far of

    1 - (lowest count since its wind came) / count

So a rise goes to the storm that is blowing, and repairs are shared by all in proportion. The shares of
successive storms add up to the count, and none depends on another storm's reports.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.evidence.counts import Counts, held
from galeline.model.units import Floats


def own_counts(
    counts: Counts, passages: pd.DataFrame, others: Sequence[pd.DataFrame] = ()
) -> Counts:
    """Return the part of each count that this storm caused.

    ``passages`` is this storm's table of passages, and ``others`` are the tables of other storms,
    with their hours counted from the same time.
    """
    counts = counts.only(counts.sources["county"].isin(passages.index).to_numpy())
    if not counts.out.size:
        return counts
    own, *rivals = (_by_source(each, counts) for each in (passages, *others))
    attribution = ASSUMED.attribution
    rivals = [
        each.where((each["share"] >= attribution.least_other_storm_share) & (each["is_calm"] == 0))
        for each in rivals
    ]
    out, hours = counts.out, counts.hours[:, np.newaxis]
    for rival in rivals:
        gap_h = (rival["usual"] - own["usual"]).to_numpy()
        is_stronger = rival["share"] > attribution.dominant_storm_factor * own["share"]
        is_lost = (abs(gap_h) < attribution.storms_apart_h) & is_stronger
        later = _risen_share(counts.out, hours, rival, [own, *rivals])
        out = np.where(is_lost, np.nan, out * (1 - later * (gap_h >= attribution.storms_apart_h)))
    out = out * _risen_share(out, hours, own, rivals)
    is_over = hours >= _end_of_the_rise(out, hours, own)
    windows = pd.DataFrame(held(out)).rolling(attribution.recent_high_window_h, min_periods=1)
    recent = windows.max().to_numpy()
    out = np.minimum(out, np.minimum.accumulate(np.where(is_over, recent, np.inf)))
    out[hours < own["start"].to_numpy() - ASSUMED.passage.quiet_before_start_h] = np.nan
    return replace(counts, out=out.round()).only(np.asarray(np.isfinite(out).any(axis=0)))


def shows_a_hit(counts: Counts) -> np.ndarray:
    """Return whether each source's highest count is too large to be everyday outages."""
    least = ASSUMED.counts.hit_share * counts.sources["customers"]
    return np.asarray(counts.highest >= np.maximum(least, ASSUMED.counts.hit_customers))


def _by_source(passages: pd.DataFrame, counts: Counts) -> pd.DataFrame:
    """Return the passage over each source's county, in the order of the sources."""
    return passages.astype(float).reindex(counts.sources["county"]).reset_index(drop=True)


def _first_report(out: Floats, hours: np.ndarray, since: Floats) -> Floats:
    return np.asarray(np.where(np.isfinite(out) & (hours >= since), hours, np.inf).min(axis=0))


def _end_of_the_rise(out: Floats, hours: np.ndarray, passage: pd.DataFrame) -> Floats:
    """Return the last hour at which a rise in each source's count can be this storm's.

    It is never before the first report since the top, which shows some of the rise however late it is.
    """
    passed = passage["passed"].to_numpy()
    usual_end = passed + ASSUMED.attribution.rise_after_top_h
    return np.asarray(np.maximum(usual_end, _first_report(out, hours, passed)))


def _risen_share(
    out: Floats, hours: np.ndarray, passage: pd.DataFrame, others: Sequence[pd.DataFrame]
) -> Floats:
    """Return the share of each count that arose during this passage, over (hour, source)."""
    usual, start = passage["usual"].to_numpy(), passage["start"].to_numpy()
    attribution = ASSUMED.attribution
    apart_h, decay_h = attribution.storms_apart_h, attribution.earlier_count_decay_h
    earlier = [each[each["usual"] <= usual - apart_h].reindex(passage.index) for each in others]
    for each in earlier:
        start = np.fmax(start, np.minimum(each["passed"].to_numpy(), usual - apart_h / 2))
    first_hour = _first_report(out, hours, start).clip(max=hours.max())

    is_before = np.isfinite(out) & (hours < start)
    last_hour = np.where(is_before, hours, -np.inf).max(axis=0)
    stands_h = attribution.earlier_count_stands_h
    is_recent = is_before & (hours >= np.minimum(last_hour, start - stands_h))
    level = np.fmin.reduce(np.where(is_recent, out, np.nan), axis=0)
    # A first report from before any rise shows only what is left of earlier outages.
    may_have_risen = first_hour >= passage["start"].to_numpy() + ASSUMED.passage.start_before_rise_h
    level *= np.exp(may_have_risen * -(first_hour - last_hour - stands_h).clip(0, 1e6) / decay_h)
    # With no report from before, the first is shared by what each storm should have left by then.
    ours, *theirs = (
        np.nan_to_num(each["share"] * np.exp(-(first_hour - each["usual"]).clip(0) / decay_h))
        for each in (passage, *earlier)
    )
    ours = ours * may_have_risen
    first = np.nansum(np.where(hours == first_hour, out, np.nan), axis=0)
    level = np.where(np.isnan(level), first * sum(theirs) / (ours + sum(theirs) + 1e-300), level)

    is_rising = (hours >= start) & (hours <= _end_of_the_rise(out, hours, passage))
    rising = np.where(is_rising, out, np.nan)
    lowest = np.fmin(np.fmin.accumulate(rising), level)
    return np.asarray(np.maximum.accumulate(np.nan_to_num((rising - lowest) / rising.clip(1))))
