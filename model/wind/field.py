"""What every source of winds gives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from galeline.model.grid import Grid


class Winds(NamedTuple):
    """In m/s."""

    speed: NDArray[Any]
    """Over (member, time, lat, lon)."""
    between_samples: NDArray[np.floating] | None = None
    """The highest wind over (member, lat, lon), from a source that can see between its times."""

    @property
    def peak(self) -> NDArray[np.floating]:
        return self.speed.max(axis=1) if self.between_samples is None else self.between_samples


class PackedWinds(NamedTuple):
    """The same, with the speed in whole steps of 0.01 m/s."""

    steps: NDArray[np.uint16]
    between_samples: NDArray[Any] | None


WindField = Callable[[xr.Dataset, Grid], Winds]
"""From tracks to their winds."""
MemberWinds = Callable[[slice, Grid], Winds | PackedWinds]
"""The winds of some members, on a piece of the map."""


def wind_coords(members: int, times: NDArray[np.datetime64], grid: Grid) -> dict[str, Any]:
    return {"member": np.arange(members), "time": times, "lat": grid.lat, "lon": grid.lon}


@dataclass(frozen=True, eq=False)
class TrackMembers:
    """Offers what a gridded forecast does: a grid, times, and winds by the block."""

    tracks: xr.Dataset
    wind_field: WindField
    grid: Grid
    warnings: tuple[str, ...] = ()
    packed_field: Callable[[xr.Dataset], MemberWinds] | None = None
    """A faster way to the same winds, if there is one."""

    @property
    def times(self) -> NDArray[np.datetime64]:
        return self.tracks["time"].to_numpy()

    def winds(self, members: slice) -> Winds:
        return self.wind_field(self.tracks.isel(member=members), self.grid)

    def among(self, block: range) -> Self:
        """Carrying only these members' tracks."""
        return replace(self, tracks=self.tracks.isel(member=slice(block.start, block.stop)))

    def in_pieces(self) -> MemberWinds:
        """What the members share is worked out once, here. The winds may come packed."""
        if self.packed_field:
            return self.packed_field(self.tracks)
        return lambda members, grid: self.wind_field(self.tracks.isel(member=members), grid)
