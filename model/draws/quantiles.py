"""The quantiles and chances that are published of every figure."""

import numpy as np
from numpy.typing import ArrayLike

from galeline.model.units import Floats

QUANTILES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
MEDIAN = QUANTILES.index(0.5)
OUTAGE_LEVELS = (0.1, 0.5)
"""The shares of customers out whose chances are given."""


def quantiles(by_draw: ArrayLike) -> Floats:
    """Return ``np.quantile`` over the last axis. Sorting is several times as fast as its search."""
    ordered = np.sort(by_draw)
    ranks = np.multiply(QUANTILES, ordered.shape[-1] - 1)
    low, high = (
        ordered[..., each(ranks).astype(int)].astype(float) for each in (np.floor, np.ceil)
    )
    return np.asarray((low + (high - low) * (ranks % 1)).T)


def quantiles_of_known(by_draw: Floats) -> Floats:
    """Return the nearest value to each quantile of those that are not NaN, so that hours stay whole."""
    last = max(int(np.isfinite(by_draw).sum()) - 1, 0)
    return np.asarray(np.sort(by_draw)[np.rint(np.multiply(QUANTILES, last)).astype(int)])
