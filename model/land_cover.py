"""Trees and water, anywhere on the globe."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage

from galeline.model.grid import Grid
from galeline.model.threads import own_copies
from galeline.model.units import Floats

WATER = 255
_CELLS_ACROSS_THE_SURROUNDINGS = 5


@dataclass(frozen=True, eq=False)
class LandCover:
    """The whole globe in square cells, from the south-west corner."""

    tree_percent: NDArray[np.uint8]
    """Or WATER."""

    def water_share(self, grid: Grid) -> Floats:
        """Of the 5 x 5 cells round each of a grid's points, so it does not depend on its step."""
        row, column = self._position(grid.lat, grid.lon)
        rows, columns = (
            np.arange(
                int(at[0]) - _CELLS_ACROSS_THE_SURROUNDINGS,
                int(at[-1]) + _CELLS_ACROSS_THE_SURROUNDINGS,
            )
            for at in (row, column)
        )
        is_water = (self._cells(rows[:, np.newaxis], columns) == WATER).astype(float)
        near = ndimage.uniform_filter(is_water, _CELLS_ACROSS_THE_SURROUNDINGS)
        points = np.meshgrid(row - 0.5 - rows[0], column - 0.5 - columns[0], indexing="ij")
        # Rounded, so that a tile of a map has the same values as the whole.
        return np.asarray(ndimage.map_coordinates(near, points, order=1).round(6).clip(0, 1))

    def tree_cover(self, shapes: np.ndarray) -> Floats:
        """The share of each shape's land that is under trees; 0 for one that is all water."""
        return np.array([self._tree_cover(shape) for shape in own_copies(shapes)], float)

    def _tree_cover(self, shape: shapely.Geometry) -> float:
        west, south, east, north = shape.bounds
        row, column = self._position(np.array([south, north]), np.array([west, east]))
        rows, columns = np.mgrid[int(row[0]) : int(row[1]) + 1, int(column[0]) : int(column[1]) + 1]
        step = 180 / len(self.tree_percent)
        is_inside = shapely.contains_xy(
            shape, (columns + 0.5) * step - 180, (rows + 0.5) * step - 90
        )
        cells = self._cells(rows, columns)
        # A shape that is too small to hold a cell's centre takes the cells that it touches.
        cells = cells[is_inside] if is_inside.any() else cells
        on_land = cells[cells != WATER]
        return float(on_land.mean() / 100) if on_land.size else 0.0

    def _position(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """In cells from the corner."""
        cells_per_degree = len(self.tree_percent) / 180
        return (lat + 90) * cells_per_degree, (lon + 180) * cells_per_degree

    def _cells(self, rows: np.ndarray, columns: np.ndarray) -> NDArray[np.uint8]:
        height, width = self.tree_percent.shape
        return np.asarray(self.tree_percent[rows.clip(0, height - 1), columns % width])
