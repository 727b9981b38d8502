"""The weights of grid cells in areas, worked out once for the many grids of a catalogue's storms."""

import threading

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from galeline.model.areas import AreaWeights, Weighting, area_weights
from galeline.model.domain import snap_outward
from galeline.model.grid import Grid

_BLOCK_DEGREES = 5
_Block = tuple[pd.DataFrame, pd.DataFrame]
"""Its areas, and the weight of each of their cells, by row and column from 0 degrees."""


class AreaCells:
    """Cells are centred on whole steps, as in a run that chooses its own grid."""

    def __init__(self, areas: gpd.GeoDataFrame, step_degrees: float, weighting: Weighting) -> None:
        bounds = areas.bounds
        self.areas = areas[bounds["maxx"] - bounds["minx"] <= 180]  # No grid crosses the dateline.
        self.bounds = bounds.loc[self.areas.index]
        self._step, self._weighting = step_degrees, weighting
        self._block = self.bounds.groupby(
            [self.bounds[n] // _BLOCK_DEGREES for n in ("minx", "miny")]
        ).ngroup()
        self._known: dict[int, _Block] = {}
        self._lock = threading.Lock()

    def under(self, codes: pd.Index) -> tuple[Grid, AreaWeights]:
        """A grid that holds these areas whole, and its weights."""
        blocks = [self._of_block(number) for number in self._block[codes].unique()]
        areas, cells = (pd.concat(parts) for parts in zip(*blocks, strict=True))
        areas, cells = areas[areas.index.isin(codes)].sort_index(), cells[cells.index.isin(codes)]
        grid = self._grid(codes)
        row, column = (
            cells[name] - round(axis[0] / self._step)
            for name, axis in (("row", grid.lat), ("column", grid.lon))
        )
        places = areas.index.get_indexer(cells.index), row * grid.lon.size + column
        weights = sparse.csr_array((cells["weight"], places), shape=(len(areas), grid.size))
        return grid, AreaWeights(areas, weights, [])

    def _grid(self, codes: pd.Index) -> Grid:
        own = self.bounds.loc[codes].to_numpy()
        corners = (*own[:, :2].min(axis=0), *own[:, 2:].max(axis=0))
        return Grid.spanning(snap_outward(corners, self._step), self._step)

    def _of_block(self, number: int) -> _Block:
        with self._lock:
            if number not in self._known:
                codes = self.areas.index[self._block == number]
                grid = self._grid(codes)
                laid = area_weights(self.areas.loc[codes], grid, self._weighting)
                weights = laid.weights.tocoo()
                row, column = np.divmod(weights.col, grid.lon.size)
                cells = {
                    "row": row + round(grid.lat[0] / self._step),
                    "column": column + round(grid.lon[0] / self._step),
                    "weight": weights.data,
                }
                self._known[number] = laid.areas, pd.DataFrame(cells, laid.areas.index[weights.row])
            return self._known[number]
