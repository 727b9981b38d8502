"""What every source of winds gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from galeline.model.grid import Grid


class Winds(NamedTuple):
    """In m/s."""

    speed: NDArray[np.floating]
    """Over (member, time, lat, lon)."""
    between_samples: NDArray[np.floating] | None = None
    """The highest wind over (member, lat, lon), from a source that can see between its times."""

    @property
    def peak(self) -> NDArray[np.floating]:
        return self.speed.max(axis=1) if self.between_samples is None else self.between_samples


WindField = Callable[[xr.Dataset, Grid], Winds]
"""From tracks to their winds."""
