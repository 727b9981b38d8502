"""Whether reports would change what a storm's forecast says."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.evidence.attribution import shows_a_hit
from galeline.model.outage.evidence.counts import Counts, held


class News(NamedTuple):
    hour: int
    """This is the hour of the last report that was news."""
    counts: pd.DataFrame
    """These are the changes above everyday levels until then. Equal tables are the same news."""
    latest: pd.Series
    """These are the customers that the storm has out at that hour, in each county that has any."""


def news_in(own: Counts, passages: pd.DataFrame) -> News | None:
    """Return the news in the storm's own counts, or None if there is none.

    A source in a calm county is ignored unless it has too many out for an ordinary day.
    """
    passage = passages.loc[own.sources["county"]].reset_index(drop=True)
    is_telling = ~passage["is_calm"].to_numpy(bool) | shows_a_hit(own)
    own, passage, hours = own.only(is_telling), passage[is_telling], own.hours[:, np.newaxis]
    is_reported = np.isfinite(own.out)
    above = np.nan_to_num(held(np.where(own.out <= own.everyday, 0, own.out)))
    is_change = np.diff(above, axis=0, prepend=0) != 0
    # Few out is news only from a source of known size, up to its first report since the top.
    is_after = is_reported & (hours > passage["passed"].to_numpy())
    is_awaited = (hours >= passage["earliest"].to_numpy()) & (is_after.cumsum(axis=0) <= 1)
    matters = (is_reported & ((above > 0) | (is_awaited & ~own.is_a_bound))).any(axis=1)
    if not (candidates := own.hours[matters | is_change.any(axis=1)]).size:
        return None
    last = own.hours[is_change.any(axis=1)].max(initial=candidates[0])
    for hour in candidates:
        last = hour if hour >= last + ASSUMED.counts.unchanged_is_news_h else last
    at, source = np.nonzero(is_change)
    changes = own.sources.iloc[source].assign(hour=own.hours[at], out=above[at, source])
    out = pd.Series(held(own.out)[last - own.hours[0]]).groupby(own.sources["county"]).sum()
    return News(int(last), changes.reset_index(drop=True), out[out > 0])
