"""The straight pieces of lines, and how much of each line lies in each cell or county."""

from dataclasses import dataclass
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy import sparse

from galeline.model.grid import Grid, cell_edges
from galeline.model.threads import own_copies
from galeline.model.units import KM_PER_DEGREE, Floats, f32

MOST_SEGMENTS_DRAWN = 6000


@dataclass(frozen=True, eq=False)
class Segments:
    line: NDArray[np.intp]
    start: Floats
    end: Floats
    """Over (segment, 2): longitude and latitude."""
    km: Floats

    @classmethod
    def of(cls, shapes: Any, stated_km: Floats) -> Self:
        """A line's stated length, unless NaN, is spread over its shape. A line with no shape has none."""
        is_multiple = (shapely.get_num_geometries(shapes) > 1).any()
        parts, owner = (
            shapely.get_parts(shapes, return_index=True) if is_multiple else (shapes, None)
        )
        points, part = shapely.get_coordinates(parts, return_index=True)
        joined = np.flatnonzero(part[1:] == part[:-1])
        start, end = points[joined], points[joined + 1]
        line = part[joined] if owner is None else owner[part[joined]]
        east = (end[:, 0] - start[:, 0]) * np.cos(np.radians((start[:, 1] + end[:, 1]) / 2))
        km = KM_PER_DEGREE * np.hypot(east, end[:, 1] - start[:, 1]) + 1e-12
        scale = np.nan_to_num(stated_km[line] / np.bincount(line, km)[line], nan=1)
        return cls(line, start, end, km * scale)

    def in_cells(self, grid: Grid, lines: int) -> sparse.csr_array:
        """km over (line, cell). A segment is cut wherever it crosses the edge of a cell."""
        edges, count = (cell_edges(grid.lon), cell_edges(grid.lat)), self.line.size
        owners, cuts = [np.arange(count)], [np.zeros(count)]
        for axis, own in enumerate(edges):
            start, end = self.start[:, axis], self.end[:, axis]
            first, last = (
                np.searchsorted(own, each(start, end)) for each in (np.minimum, np.maximum)
            )
            crossed = last - first
            owners.append(at := np.repeat(owners[0], crossed))
            edge = first[at] + np.arange(at.size) - (crossed.cumsum() - crossed)[at]
            cuts.append((own[edge] - start[at]) / (end - start)[at])
        owner, cut = np.concatenate(owners), np.concatenate(cuts)
        order = np.lexsort([cut, owner])
        owner, cut = owner[order], cut[order]
        until = np.where(np.diff(owner, append=-1) == 0, np.roll(cut, -1), 1)
        middle = (
            self.start[owner] + ((cut + until) / 2)[:, np.newaxis] * (self.end - self.start)[owner]
        )
        column, row = (np.searchsorted(own, middle[:, axis]) - 1 for axis, own in enumerate(edges))
        is_on = (column >= 0) & (column < grid.lon.size) & (row >= 0) & (row < grid.lat.size)
        places = self.line[owner][is_on], (row * grid.lon.size + column)[is_on]
        km = (self.km[owner] * (until - cut))[is_on].astype(f32)
        return sparse.csr_array((km, places), shape=(lines, grid.size))

    def by_area(self, areas: gpd.GeoDataFrame, counts: NDArray[np.bool_]) -> pd.Series:
        """The km that count, in each area that has any line. A segment lies where its middle does."""
        lon, lat = ((self.start + self.end) / 2).T.copy()
        km, found = self.km * counts[self.line], {}
        for code, shape in areas.geometry.cx[
            lon.min() : lon.max() + 1e-9, lat.min() : lat.max() + 1e-9
        ].items():
            west, south, east, north = shape.bounds
            near = np.flatnonzero((lon >= west) & (lon <= east) & (lat >= south) & (lat <= north))
            if (
                inside := near[shapely.intersects_xy(own_copies(shape), lon[near], lat[near])]
            ).size:
                found[code] = km[inside].sum()
        return pd.Series(found, dtype=float)

    def drawn(self, values: Floats) -> pd.DataFrame:
        """At most 6,000 segments with their line's value. More are snapped to a lattice, and averaged."""
        ends = np.hstack([self.start, self.end])
        table = pd.DataFrame(ends, columns=["lon", "lat", "end_lon", "end_lat"])
        table["value"] = values[self.line]
        extent, steps = max(np.ptp(ends[:, ::2]), np.ptp(ends[:, 1::2]), 1e-6), 2048
        while len(table) > MOST_SEGMENTS_DRAWN:
            step = extent / (steps := int(steps / 1.5))
            places = np.rint((ends - ends.min(axis=0)[[0, 1, 0, 1]]) / step).astype(np.int64)
            key = pd.factorize(places @ (4096 ** np.arange(4)))[0]
            if key.max() < MOST_SEGMENTS_DRAWN:
                table = table.groupby(key).mean()
        return table
