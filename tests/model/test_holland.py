import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pyproj import Geod
from scipy.special import lambertw

from galeline.model.grid import Grid
from galeline.model.wind.holland import holland_winds
from support import one_storm

KM_PER_DEGREE = 6371 * np.pi / 180


def plain_holland(grid, lat, lon, wind, radius, east, north, motion):
    lons, lats = np.meshgrid(grid.lon, grid.lat)
    azimuth, _, metres = Geod(a=6_371_000, f=0).inv(0 * lons + lon, 0 * lats + lat, lons, lats)
    x = radius / np.maximum(metres / 1000, 1e-6)
    profile = np.sqrt(x * np.exp(1 - x))
    blowing_to = np.radians(azimuth - (90 if lat >= 0 else -90))
    share = {"fading": profile, "uniform": 1, "none": 0}[motion]
    return np.hypot(
        wind * profile * np.sin(blowing_to) + share * east,
        wind * profile * np.cos(blowing_to) + share * north,
    )


@given(
    lat=st.floats(-50, 50),
    lon=st.floats(-180, 180),
    wind=st.floats(10, 90),
    radius=st.floats(8, 200),
    east=st.floats(-15, 15),
    north=st.floats(-15, 15),
    motion=st.sampled_from(["fading", "uniform", "none"]),
)
def test_kernel_agrees_with_plain_float64(lat, lon, wind, radius, east, north, motion):
    offsets = np.array([-25, -6, -1, -0.3, -0.1, 0, 0.05, 0.2, 0.5, 2, 12])
    grid = Grid(lat + offsets, lon + offsets)
    winds = holland_winds(one_storm(lat, lon, wind, radius, east, north), grid, motion).speed[0, 0]
    expected = plain_holland(grid, lat, lon, wind, radius, east, north, motion)
    assert_allclose(winds, expected, atol=0.01)


def test_wind_peaks_at_its_radius_and_is_critical_at_lamberts_radius():
    critical_km = 20 / -lambertw(-((20.6 / 25) ** 2) / np.e).real
    assert critical_km == pytest.approx(56.0, abs=0.05)
    grid = Grid(25 + np.array([0, 20, critical_km]) / KM_PER_DEGREE, np.array([-80.0]))
    winds = holland_winds(one_storm(wind=25, radius=20), grid).speed.ravel()
    assert_allclose(winds, [0, 25, 20.6], atol=2e-3)


@pytest.mark.parametrize(("lat", "west_and_east"), [(0.01, [45, 55]), (-0.01, [55, 45])])
def test_motion_strengthens_the_right_side_in_the_north_and_the_left_in_the_south(
    lat, west_and_east
):
    grid = Grid(np.array([lat]), np.array([-30, 30]) / KM_PER_DEGREE)
    winds = holland_winds(one_storm(lat, 0, north=5), grid).speed
    assert_allclose(winds.ravel(), west_and_east, atol=2e-3)


def test_a_fast_distant_storm_brings_no_gale_and_a_dissipated_one_no_wind():
    florida = Grid.spanning((-86, 29, -84, 31), 0.5)
    assert holland_winds(one_storm(44, -56, 31, 60, 18, 9), florida).speed.max() < 12
    assert holland_winds(one_storm(30, -85, wind=0, north=9), florida, "uniform").speed.max() == 0
