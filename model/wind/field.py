"""What every source of winds gives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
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


@dataclass(frozen=True, eq=False)
class TrackMembers:
    """Offers what a gridded forecast does: a grid, times, and winds by the block."""

    tracks: xr.Dataset
    wind_field: WindField
    grid: Grid
    warnings: tuple[str, ...] = ()

    @property
    def times(self) -> NDArray[np.datetime64]:
        return self.tracks["time"].to_numpy()

    def winds(self, members: slice, rows: slice = slice(None)) -> Winds:
        return self.wind_field(
            self.tracks.isel(member=members), Grid(self.grid.lat[rows], self.grid.lon)
        )

    def winds_among(self, block: range) -> Callable[[slice, slice], Winds]:
        """Like ``winds``, but carrying only these members' tracks."""
        own = replace(self, tracks=self.tracks.isel(member=slice(block.start, block.stop)))
        return lambda members, rows: own.winds(
            slice(members.start - block.start, members.stop - block.start), rows
        )
