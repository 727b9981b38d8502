"""Land cover, and the wind over land."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import galeline
from galeline.inputs.forecasts.sources import read_forecast
from galeline.inputs.shipped import shipped_counties, shipped_land_cover
from galeline.model.grid import Grid
from galeline.model.wind.over_land import LandWind
from support import gridded_winds


def test_land_cover_knows_well_known_places():
    cover = shipped_land_cover()
    smokies, texas_panhandle = shipped_counties().geometry[["37173", "48341"]]
    feeder, sea = shapely.box(-83.501, 35.601, -83.5, 35.602), shapely.box(-90, 25, -89, 26)
    amazon = shapely.box(-66, -5, -65, -4)
    trees = cover.tree_cover(np.array([smokies, feeder, amazon, texas_panhandle, sea]))
    assert_allclose(trees, [0.8, 0.8, 0.8, 0, 0], atol=0.05)
    water = cover.water_share(Grid(np.array([26.0, 29.7, 33]), np.array([-180, -85.0, 180])))
    assert (water[0, 1], water[2, 1]) == (1, 0)
    assert 0.2 < water[1, 1] < 0.8
    assert (water[:, [0, 2]] == 1).all()


def test_a_places_water_does_not_depend_on_the_grid():
    fine, coarse = (Grid.spanning((-86, 29, -83, 31), step) for step in (0.1, 0.5))
    part = Grid(fine.lat[5:], fine.lon[7:])
    whole = shipped_land_cover().water_share(fine)
    assert_array_equal(whole[::5, ::5], shipped_land_cover().water_share(coarse))
    assert_array_equal(whole[5:, 7:], shipped_land_cover().water_share(part))


@given(st.floats(0, 150), st.floats(0, 30), st.floats(0, 1))
def test_land_slows_the_wind_and_the_slowing_can_be_undone(wind, more, water):
    model, winds = LandWind(), np.array([wind, wind + more])
    on_land = model.sustained(winds, water)
    assert on_land[0] <= min(wind, on_land[1]) + 1e-9
    assert (model.gust(on_land, water) >= on_land).all()
    assert_allclose(model.over_water(on_land, water), winds, atol=1e-9)
    assert_allclose(model.sustained(winds, 1.0), winds, atol=1e-9)


def inland_and_at_sea(speed_ms, **attributes):
    winds = gridded_winds(members=2, rows=2, columns=2).assign_coords(lat=[26.0, 33.0])
    winds["wind_speed"][:] = np.reshape(speed_ms, (-1, 1, 1, 1))
    winds["wind_speed"].attrs = {"units": "m/s", **attributes}
    return winds


def test_peaks_over_land_are_the_members_means():
    damage = galeline.assess_damage(inland_and_at_sea([5, 40], exposure="water")["wind_speed"])
    inland = (5 + np.sqrt((0.44 * 40) ** 2 + (1 - 0.44**2) * 8.48**2)) / 2
    assert_allclose(damage["peak_land_wind_speed"][:, 0], [22.5, inland])
    assert_allclose(damage["peak_gust_speed"][:, 0], [1.2 * 22.5, 1.49 * inland])


def test_a_weather_models_wind_is_not_slowed_twice():
    damage = galeline.assess_damage(inland_and_at_sea(18, exposure="land")["wind_speed"])
    assert_allclose(damage["peak_land_wind_speed"], 18, atol=0.01)
    at_sea, inland = damage["member_peak_wind"][0, :, 0]
    assert at_sea == 18 < 35 < inland
    with pytest.warns(UserWarning, match="whether land has slowed"):
        unsaid = galeline.assess_damage(inland_and_at_sea(18)["wind_speed"])
    assert (unsaid["member_peak_wind"] == 18).all()


@pytest.mark.parametrize(
    ("stated", "setting", "is_raised", "warning"),
    [
        ({}, None, False, "do not say whether"),
        ({"exposure": "open terrain"}, None, False, "do not say whether"),
        ({"exposure": "Over land"}, None, True, "were raised"),
        ({}, "land", True, "were raised"),
        ({"exposure": "land"}, "water", False, ""),
    ],
)
def test_gridded_files_state_their_exposure(tmp_path, stated, setting, is_raised, warning):
    inland_and_at_sea(18, **stated).to_netcdf(tmp_path / "w.nc")
    forecast = read_forecast([tmp_path / "w.nc"], galeline.Settings(gridded={"exposure": setting}))
    assert (forecast.winds(slice(0, 2)).speed.max() > 35) == is_raised
    coarse, *others = forecast.warnings
    assert "miss a hurricane's core" in coarse
    assert [warning in each for each in others] == [True] * bool(warning)


def test_tree_cover_leaves_shapes_unprepared_since_threads_share_them():
    shapes = np.array([shapely.box(-86, 30, -85, 31)])
    assert shipped_land_cover().tree_cover(shapes)[0] > 0
    assert not shapely.is_prepared(shapes).any()
