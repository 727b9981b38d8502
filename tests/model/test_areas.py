import geopandas as gpd
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod
from shapely import box

from galeline.inputs.shipped import shipped_counties
from galeline.model.areas import area_weights
from galeline.model.grid import Grid, average_onto

# Four cells of one degree, mirrored about the equator so that their areas are equal.
GRID = Grid(np.array([-0.5, 0.5]), np.array([0.5, 1.5]))
VALUES = np.array([[1.0, 2.0], [10.0, 20.0]])
AREAS = gpd.GeoDataFrame(
    geometry=[box(0, 0, 1.25, 1), box(1.25, 0, 1.5, 1), box(1, -1, 3, 0), box(5, 5, 6, 6)],
    index=["wide", "sliver", "half_off", "far"],
)


def test_area_weights_by_hand():
    weights = area_weights(AREAS, GRID, "area")
    assert list(weights.areas.index) == ["wide", "sliver", "half_off"]
    assert_allclose(weights.mean(VALUES), [(10 + 0.25 * 20) / 1.25, 20, 2])
    assert_allclose(weights.areas["coverage"], [1, 1, 0.5])
    assert weights.total(VALUES)[2] == pytest.approx(2 * 111.19**2, rel=1e-3)


def test_the_majority_rule_leaves_a_small_area_without_a_cell():
    weights = area_weights(AREAS, GRID, "majority")
    assert dict(zip(weights.areas.index, weights.mean(VALUES), strict=True)) == {
        "wide": 10,
        "half_off": 2,
    }
    assert weights.left_without_a_cell == ["sliver"]


def test_shipped_counties_are_the_census_bureaus():
    counties = shipped_counties()
    assert (counties["state"] == "FL").sum() == 67
    assert counties.loc["12073", ["name", "population"]].tolist() == ["Leon", 293_582]
    assert counties.query("state == 'FL'")["population"].sum() == 21_477_737


def test_county_areas_agree_with_the_ellipsoid():
    areas = area_weights(shipped_counties(), Grid.spanning((-86, 30, -84, 31), 0.1), "area").areas
    geodesic = [
        abs(Geod(ellps="WGS84").geometry_area_perimeter(s)[0]) / 1e6 for s in areas.geometry
    ]
    assert_allclose(areas["area_km2"], geodesic, rtol=0.003)


def test_the_papers_grid():
    grid = Grid.spanning((-88.7, 29.3, -82.6, 32.2), 0.1)
    assert grid.shape == (30, 62)
    assert (grid.lat[8], grid.lat[-1], grid.lon[-1]) == (30.1, 32.2, -82.6)


def test_a_finer_map_is_averaged_and_its_gaps_stay_gaps():
    fine = Grid(np.array([-0.75, -0.25]), np.array([0.25, 0.75, 1.25, 1.75]))
    values = np.array([[1, 2, 5, np.nan], [3, 4, 7, np.nan]])
    assert_allclose(average_onto(values, fine, GRID), [[2.5, 6], [np.nan, np.nan]])
