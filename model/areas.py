"""From grid cells to counties."""

import functools
from dataclasses import dataclass
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from galeline.model.grid import Grid, cell_edges
from galeline.model.threads import mapped, thread_count
from galeline.model.units import EARTH_RADIUS_KM, Floats

Weighting = Literal["area", "majority"]
_Overlaps = tuple[np.ndarray, np.ndarray, Floats]
"""For each pair that meets: the shape, the cell, and the km2 that they share."""

# Over the whole US: ORNL's modelled customers of 2022 against the Census population of 2019.
CUSTOMERS_PER_PERSON = 0.47
_NEAR_A_COUNTY_DEGREES, _SLIVER = 0.1, 0.01


@dataclass(frozen=True)
class AreaWeights:
    """The areas that have values, with the weight of each cell in each.

    ``areas`` gains ``area_km2`` and ``coverage``, the share of that which lies on the grid.
    """

    areas: gpd.GeoDataFrame
    weights: sparse.csr_array
    left_without_a_cell: list[str]

    def mean(self, maps: Floats) -> Floats:
        """(..., lat, lon) to (..., area)."""
        # A map at a time: for all at once, scipy would first transpose them in double precision.
        means = np.array([self.weights @ each for each in maps.reshape(-1, self.weights.shape[1])])
        return means.reshape(*maps.shape[:-2], len(self.areas))

    def least(self, maps: Floats) -> Floats:
        """The lowest value among each area's cells, from (member, lat, lon)."""
        cells = self.weights.copy()
        cells.eliminate_zeros()
        values = maps.reshape(len(maps), -1).take(cells.indices, axis=1)
        return np.minimum.reduceat(values, cells.indptr[:-1], axis=1) if cells.nnz else values

    def total(self, maps_per_km2: Floats) -> Floats:
        """The sum over the part of each area that lies on the grid."""
        covered_km2: Floats = (self.areas["area_km2"] * self.areas["coverage"]).to_numpy()
        return self.mean(maps_per_km2) * covered_km2


def area_weights(areas: gpd.GeoDataFrame, grid: Grid, weighting: Weighting) -> AreaWeights:
    """Weight cells by their overlap, or give each to the area that holds most of it.

    The second is the paper's rule, and can leave a small or coastal county with no cell.
    """
    areas = _near(areas, grid)
    shapes, cells, (area, cell, overlap_km2) = _laid_over(areas, grid)
    covered_km2 = np.bincount(area, overlap_km2, minlength=len(areas))
    weight = overlap_km2
    if weighting == "majority":
        weight = (overlap_km2 > shapely.area(cells[cell]) / 2).astype(float)

    total = np.bincount(area, weight, minlength=len(areas))
    kept = total > 0
    shares = weight / np.where(kept, total, 1)[area]
    area_km2 = shapely.area(shapes)
    measured = areas.assign(area_km2=area_km2, coverage=(covered_km2 / area_km2).round(9))
    return AreaWeights(
        areas=measured[kept],
        weights=sparse.csr_array((shares, (area, cell)), shape=(len(areas), grid.size))[kept],
        left_without_a_cell=list(areas.index[~kept & (covered_km2 > 0)]),
    )


def off_the_grid(areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """With the columns that ``area_weights`` gives those on it."""
    return areas.assign(area_km2=shapely.area(_equal_area(areas.geometry.to_numpy())), coverage=0.0)


def land_area_km2(areas: gpd.GeoDataFrame, grid: Grid) -> Floats:
    """How much of each cell lies in some area. On a grid that has none, all of each cell."""
    _, cells, (_, cell, overlap_km2) = _laid_over(_near(areas, grid), grid)
    land_km2 = np.bincount(cell, overlap_km2, grid.size) if cell.size else shapely.area(cells)
    return np.asarray(land_km2, float).reshape(grid.shape)


def overlapping(areas: gpd.GeoDataFrame) -> np.ndarray:
    """Whether each shares more than a sliver with another."""
    shapes = _equal_area(areas.geometry.to_numpy())
    one, other, shared_km2 = _overlaps(shapes, shapes)
    size_km2 = shapely.area(shapes)
    is_shared = (one != other) & (shared_km2 > _SLIVER * np.minimum(size_km2[one], size_km2[other]))
    return np.isin(np.arange(len(areas)), one[is_shared])


def population_within(areas: gpd.GeoDataFrame, counties: gpd.GeoDataFrame) -> pd.Series:
    """As if people were spread evenly over each county. NaN for an area that lies in none.

    Those who live under several areas are shared equally among them.
    """
    shapes, is_shared = _equal_area(areas.geometry.to_numpy()), overlapping(areas)
    county_shapes = _equal_area(counties.geometry.to_numpy())
    density = counties["population"].to_numpy(float, na_value=np.nan) / shapely.area(county_shapes)

    def people_in(pieces: np.ndarray) -> Floats:
        piece, county, overlap_km2 = _overlaps(pieces, county_shapes)
        return np.bincount(piece, overlap_km2 * density[county], len(pieces)).astype(float)

    people = people_in(shapes)
    if is_shared.any():
        borders = shapely.union_all(shapely.boundary(shapes[is_shared]))
        pieces = shapely.get_parts(shapely.polygonize([borders]))
        piece, area = shapely.STRtree(shapes[is_shared]).query(
            shapely.point_on_surface(pieces), "within"
        )
        shares = people_in(pieces)[piece] / np.bincount(piece)[piece]
        people[is_shared] = np.bincount(area, shares, is_shared.sum())
    return pd.Series(np.where(people > 0, people, np.nan), areas.index)


def customers_per_person_at(areas: gpd.GeoDataFrame, counties: gpd.GeoDataFrame) -> pd.Series:
    """That of the nearest county's state, or the whole US's for an area that is near none."""
    area, county = counties.sindex.nearest(
        shapely.point_on_surface(areas.geometry.to_numpy()),
        return_all=False,
        max_distance=_NEAR_A_COUNTY_DEGREES,
    )
    ratios = pd.Series(counties["customers_per_person"].to_numpy()[county], areas.index[area])
    return ratios.reindex(areas.index).fillna(CUSTOMERS_PER_PERSON)


def customers_from_population(areas: pd.DataFrame) -> pd.Series:
    """Return population x customers a person, which is NaN where the population is unknown."""
    return (areas["population"] * areas["customers_per_person"]).round()


def estimated_customers(areas: pd.DataFrame) -> pd.Series:
    """Return the sum of each area's utilities, or the estimate from population where it has none."""
    listed = areas.get("utility_customers", pd.Series(np.nan, areas.index))
    return listed.fillna(customers_from_population(areas)).astype(float)


def stated_customers(areas: pd.DataFrame, table: pd.Series | None) -> pd.Series:
    """The table's, or else the area's own; NaN where neither says."""
    own = areas.get("customers", pd.Series(np.nan, areas.index))
    return own if table is None else table.reindex(areas.index).fillna(own)


def density_on_grid(areas: gpd.GeoDataFrame, totals: pd.Series, grid: Grid) -> Floats:
    """Each area's total per km2, averaged over the part of each cell that they cover; NaN if none."""
    shapes = _equal_area(areas.geometry.loc[totals.index].to_numpy())
    area, cell, overlap_km2 = _overlaps(shapes, _cell_boxes(grid))
    amounts = np.bincount(
        cell, overlap_km2 * (totals.to_numpy() / shapely.area(shapes))[area], grid.size
    )
    covered_km2 = np.bincount(cell, overlap_km2, grid.size)
    density = np.divide(amounts, covered_km2, out=np.full(grid.size, np.nan), where=covered_km2 > 0)
    return np.asarray(density).reshape(grid.shape)


def _near(areas: gpd.GeoDataFrame, grid: Grid) -> gpd.GeoDataFrame:
    west, south, east, north = areas.bounds.to_numpy().T
    lat, lon = cell_edges(grid.lat), cell_edges(grid.lon)
    return areas[(east >= lon[0]) & (west <= lon[-1]) & (north >= lat[0]) & (south <= lat[-1])]


def _laid_over(areas: gpd.GeoDataFrame, grid: Grid) -> tuple[np.ndarray, np.ndarray, _Overlaps]:
    """The projected areas and cells, and their overlaps. Several steps of a run ask for the same."""
    return _overlaps_on_grid(tuple(areas.geometry), tuple(grid.lat), tuple(grid.lon))


@functools.lru_cache(maxsize=1)
def _overlaps_on_grid(
    outlines: tuple[object, ...], lat: tuple[float, ...], lon: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray, _Overlaps]:
    shapes = _equal_area(np.array(outlines, object))
    cells = _cell_boxes(Grid(np.array(lat), np.array(lon)))
    return shapes, cells, _overlaps(shapes, cells)


def _overlaps(shapes: np.ndarray, cells: np.ndarray) -> _Overlaps:
    shape, cell = shapely.STRtree(cells).query(shapes, predicate="intersects")
    shapely.prepare(shapes)
    overlap_km2, is_cut = shapely.area(cells[cell]), ~shapely.covers(shapes[shape], cells[cell])

    def cut(pairs: np.ndarray) -> None:
        pieces = shapely.intersection(shapes[shape[pairs]], cells[cell[pairs]])
        overlap_km2[pairs] = shapely.area(pieces)

    mapped(cut, np.array_split(np.flatnonzero(is_cut), thread_count()))
    return shape, cell, overlap_km2


def _cell_boxes(grid: Grid) -> np.ndarray:
    """In the projection below."""
    north = EARTH_RADIUS_KM * np.sin(np.radians(cell_edges(grid.lat)))[:, np.newaxis]
    east = EARTH_RADIUS_KM * np.radians(cell_edges(grid.lon))
    return np.asarray(shapely.box(east[:-1], north[:-1], east[1:], north[1:])).ravel()


def _equal_area(shapes: np.ndarray) -> np.ndarray:
    """Lambert's cylindrical projection, in km: areas are true and cells stay rectangles."""

    def project(lon_lat: Floats) -> Floats:
        lon, lat = np.radians(lon_lat).T
        return EARTH_RADIUS_KM * np.column_stack([lon, np.sin(lat)])

    return np.asarray(shapely.make_valid(shapely.transform(shapes, project)))
