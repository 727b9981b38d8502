"""The latitude-longitude grid. Values belong to cell centres."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from galeline.model.sphere import unit_vectors
from galeline.model.units import Floats

BoundingBox = tuple[float, float, float, float]
"""West, south, east and north, in degrees."""

COORDINATE_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class Grid:
    """Ascending cell centres, at least two on each axis."""

    lat: Floats
    lon: Floats

    @classmethod
    def spanning(cls, bbox: BoundingBox, step_degrees: float) -> Self:
        """Centres from the south-west corner, including the far edges where a step lands there."""
        west, south, east, north = bbox
        return cls(_axis(south, north, step_degrees), _axis(west, east, step_degrees))

    @property
    def shape(self) -> tuple[int, int]:
        return self.lat.size, self.lon.size

    @property
    def size(self) -> int:
        return self.lat.size * self.lon.size

    def part(self, lat: slice, lon: slice) -> "Grid":
        return Grid(self.lat[lat], self.lon[lon])

    @cached_property
    def unit_vectors(self) -> Floats:
        """The x, y and z of every cell, over (3, cell)."""
        return unit_vectors(self.lat[:, np.newaxis], self.lon).reshape(-1, 3).T.copy()


def points_between(start: float, stop: float, step: float) -> int:
    return int((stop - start) / step + 1e-6) + 1


def _axis(start: float, stop: float, step: float) -> Floats:
    # Rounded, so that a reader's sel(lat=30.1) finds its row.
    steps = np.arange(points_between(start, stop, step), dtype=np.float64)
    return np.asarray(start + step * steps, np.float64).round(COORDINATE_DECIMALS)


def cell_edges(centres: Floats) -> Floats:
    """Midpoints between centres, and half a step beyond each end."""
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def average_onto(values: Floats, source: Grid, target: Grid) -> Floats:
    """The mean of a map over each target cell; NaN where the map has no value in the cell."""
    rows, columns = _overlaps(target.lat, source.lat), _overlaps(target.lon, source.lon)
    known = np.isfinite(values)
    total = rows @ np.where(known, values, 0.0) @ columns.T
    weight = rows @ known @ columns.T
    mean: Floats = np.divide(total, weight, out=np.full(target.shape, np.nan), where=weight > 0)
    return mean


def _overlaps(target: Floats, source: Floats) -> Floats:
    outer, inner = cell_edges(target)[:, None], cell_edges(source)[None, :]
    length = np.minimum(outer[1:], inner[:, 1:]) - np.maximum(outer[:-1], inner[:, :-1])
    return np.where(length > 10.0**-COORDINATE_DECIMALS, length, 0.0)
