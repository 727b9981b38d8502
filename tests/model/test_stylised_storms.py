import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import galeline
from galeline.model.laws.stylised import critical_radius_km
from support import plain_intensity

# The paper's tables 1 and 2: V_m, R_m, the area without motion, and the highest rate without and with.
PAPER = [
    (25, 20, 1.36e5, 0.4, 0.8),
    (25, 30, 2.10e5, 0.6, 1.2),
    (25, 40, 2.86e5, 0.9, 1.5),
    (37, 20, 4.02e5, 3.8, 4.5),
    (37, 30, 6.09e5, 5.7, 6.7),
    (37, 40, 8.15e5, 7.6, 9.0),
    (46, 20, 6.61e5, 8.6, 9.6),
    (46, 30, 9.75e5, 12.9, 14.4),
    (46, 40, 12.82e5, 17.2, 19.1),
]


@pytest.mark.parametrize(("wind", "radius", "area", "highest", "highest_with_motion"), PAPER)
def test_the_papers_tables(wind, radius, area, highest, highest_with_motion):
    still = galeline.stylised_storm(wind, radius, cut_at_track_ends=True)
    moving = galeline.stylised_storm(wind, radius, cut_at_track_ends=True, with_motion=True)
    assert float(still["zone_area"]) == pytest.approx(area, rel=0.10)
    assert float(still["max_rate"]) == pytest.approx(highest, abs=0.25)
    assert float(moving["max_rate"]) == pytest.approx(highest_with_motion, abs=0.25)


@given(st.floats(20.6, 90), st.floats(5, 100))
def test_the_wind_at_the_critical_radius_is_critical(wind, radius):
    x = radius / critical_radius_km(wind, radius)
    assert x <= 1
    assert wind * np.sqrt(x * np.exp(1 - x)) == pytest.approx(20.6)


def test_a_storm_below_the_critical_wind_has_no_zone():
    storm = galeline.stylised_storm(20, 30)
    assert (storm["critical_radius"], storm["zone_area"], storm["obround_area"]) == (0, 0, 0)
    assert_allclose(storm["failure_rate"], 0.004235)


def test_the_zone_on_the_grid_is_the_obround():
    storm = galeline.stylised_storm(37, 30, speed_ms=3)
    assert float(storm["obround_area"]) == pytest.approx(7.72e5, rel=1e-3)
    # 121 samples span 120 hours of travel, and the formula takes 121.
    one_hour_km2 = 2 * float(storm["critical_radius"]) * 10.8
    assert float(storm["zone_area"]) == pytest.approx(7.72e5 - one_hour_km2, rel=2e-3)


@pytest.mark.parametrize("with_motion", [False, True])
def test_rates_agree_with_a_plain_sum_over_hours(with_motion):
    storm = galeline.stylised_storm(30, 25, speed_ms=5, hours=9, cell_km=7, with_motion=with_motion)
    hour, north, east = np.ix_(np.arange(9), storm["north"].to_numpy(), storm["east"].to_numpy())
    offset = east + 1j * (north - 18 * hour)
    x = 25 / abs(offset)
    wind = abs(1j * offset / abs(offset) * 30 * np.sqrt(x * np.exp(1 - x)) + 5j * with_motion)
    assert_allclose(storm["failure_rate"], plain_intensity(wind).sum(axis=0))
    assert (storm["critical_zone"] == ((wind >= 20.6) | (x > 1)).any(axis=0)).all()


def test_the_calm_eye_is_in_the_zone_at_the_nominal_rate():
    eye = galeline.stylised_storm(25, 40, speed_ms=0.5, hours=2).sel(
        north=0, east=0, method="nearest"
    )
    assert eye["critical_zone"]
    assert float(eye["failure_rate"]) == pytest.approx(2 * 3.5e-5)


@pytest.mark.parametrize(
    "options",
    [{"speed_ms": 0}, {"hours": 1}, {"cell_km": 0.01}, {"with_motion": True, "speed_ms": 21}],
)
def test_impossible_storms_are_refused(options):
    with pytest.raises(galeline.InputError):
        galeline.stylised_storm(40, 30, **options)
