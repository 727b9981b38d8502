"""An official forecast beside what happened."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

HOURS = 118
FIRST_LEAD_H = 3
"""An advisory's first position is for so long after its cycle."""


@dataclass(frozen=True, eq=False)
class PastForecast:
    """Hourly tracks with a shape, of one member each."""

    storm: str
    official: xr.Dataset
    truth: xr.Dataset
    """Over five days from the forecast's start, even if the forecast ends sooner."""

    @classmethod
    def of(cls, storm: str, official: xr.Dataset, best_track: xr.Dataset) -> Self:
        start = official["time"].to_numpy()[0]
        days = slice(start, start + np.timedelta64(HOURS - 1, "h"))
        return cls(storm, official.sel(time=days), best_track.sel(time=days))

    @property
    def season(self) -> int:
        return int(self.storm[-4:])
