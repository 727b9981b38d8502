"""An average year and the rare ones, from the totals of many years."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import binom

from galeline.model.units import Floats

USUAL_RETURN_PERIODS = (10, 25, 50)


def yearly_figures(totals: Floats, periods: Sequence[int]) -> dict[str, Floats]:
    """From (year, ...): the mean and its standard error, and each period's level with its 80% interval.

    Of N years, the k-th worst is reached once in (N + 1) / k. The years that pass the true level are
    binomial, which gives the interval whatever the law. Its top is NaN if none may well have passed it.
    """
    count = len(totals)
    nothing = np.zeros((1, *totals.shape[1:]))
    worst = np.concatenate([nothing * np.nan, np.sort(totals, axis=0)[::-1], nothing])
    chance = 1 / np.array(periods, float)
    rank = (count + 1) * chance
    whole, part = rank.astype(int), (rank % 1).reshape(-1, *[1] * (totals.ndim - 1))
    fewest, most = (binom.ppf(level, count, chance).astype(int) for level in (0.1, 0.9))
    error = totals.std(axis=0, ddof=1) / np.sqrt(count) if count > 1 else nothing[0] * np.nan
    return {
        "mean": totals.mean(axis=0),
        "error": error,
        "level": np.minimum((1 - part) * worst[whole] + part * worst[whole + 1], worst[whole]),
        "low": worst[np.maximum(most, whole) + 1],
        "high": worst[np.minimum(fewest, whole)],
    }
