import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import galeline
from galeline import Settings
from galeline.model.grid import Grid
from galeline.model.laws import fitting
from galeline.model.laws.forms import DAMAGE_POLYNOMIAL, LOSS_POLYNOMIAL
from galeline.model.laws.member_laws import fit_member_laws, storms_at_landfall
from galeline.schemas.laws import MEMBER_LAWS
from galeline.tasks.laws import fit_laws, sweep_storms
from support import one_storm, plain_intensity

WIND, RADIUS = (axis.ravel() for axis in np.meshgrid(np.arange(21.0, 81), np.arange(20.0, 51)))
G = WIND / 20.6 - 1


@pytest.fixture(scope="module")
def sweep():
    return sweep_storms.fn(Settings())


@pytest.mark.parametrize(("wind", "radius"), [(21, 20), (25, 50), (46, 30), (80, 50)])
def test_total_damage_is_the_radial_integral(sweep, wind, radius):
    def ring(r):
        x = radius / r
        return 2 * np.pi * r * (plain_intensity(wind * np.sqrt(x * np.exp(1 - x))) - 3.5e-5)

    storm = sweep.set_index(["max_wind_ms", "radius_of_max_wind_km"]).loc[wind, radius]
    exact = (
        7.08
        * 24
        * integrate.quad(ring, 1, storm["critical_radius_km"], points=[radius], limit=200)[0]
    )
    assert storm["damage"] == pytest.approx(exact, rel=0.005)


def test_loss_and_saturation_agree_with_a_fine_regular_grid(sweep):
    storm = sweep.set_index(["max_wind_ms", "radius_of_max_wind_km"]).loc[40, 30]
    rate = galeline.stylised_storm(40, 30, speed_ms=3, hours=24, cell_km=1.2)["failure_rate"]
    cell_km2 = 1.2 * float(rate["north"][1] - rate["north"][0])
    loss = ((7.08 * rate) ** 2 - (7.08 * 24 * 3.5e-5) ** 2).sum() / 2 * cell_km2
    assert storm["loss"] == pytest.approx(float(loss), rel=0.005)

    means = 0.65 * rate.sel(north=slice(0, 23 * 10.8), east=slice(-100, 100)).to_numpy().ravel()
    counts = np.arange(40)
    rural = stats.poisson.pmf(counts, means[:, None]).mean(axis=0) @ np.minimum(counts, 6.5)
    assert storm["rural_damage"] == pytest.approx(rural, rel=0.005)


def test_the_sweeps_laws(sweep):
    estimates = fit_laws.fn(sweep, Settings()).set_index(["law", "term"])["estimate"]
    assert len(sweep) == 1860
    assert estimates["critical_radius"].round(3).to_dict() == {"a1": 1.842, "a2": 2.320}
    assert estimates["damage", "size_exponent"] == pytest.approx(2, abs=0.01)
    assert estimates["damage", "intensity_exponent"] == pytest.approx(2.3, abs=0.1)


def test_a_known_power_law_is_recovered_with_honest_errors():
    noise = np.random.default_rng(0).normal(0, 0.3, G.size)
    fit = fitting.fit_power_law(5 * RADIUS**1.7 * G**2.9 * np.exp(noise), RADIUS, G)
    assert (abs(fit["estimate"] - [np.log(5), 1.7, 2.9]) < 3 * fit["std_error"]).all()
    # The two are independent on this grid, so each has the error of a simple regression.
    expected = 0.3 / np.sqrt(G.size) / np.array([np.log(RADIUS).std(), np.log(G).std()])
    assert_allclose(fit["std_error"][1:], expected, rtol=0.05)


def test_the_papers_damage_law_is_recovered_from_data_made_with_it():
    values = 1 + 6.7e-3 * RADIUS * G**1.13 + 1.8e-3 * RADIUS**2 * G**2.26 - 9.1e-3 * RADIUS * G**0.2
    fit = fitting.fit_polynomial(DAMAGE_POLYNOMIAL, values, RADIUS, G)
    assert_allclose(
        fit["estimate"], [1, 6.7e-3, 1.8e-3, -9.1e-3, 0, 1.13, 0.2], rtol=1e-4, atol=1e-9
    )
    assert not fit["on_bound"].any()


def test_a_known_loss_law_is_recovered_and_its_absent_terms_are_not_significant():
    values = (
        10
        + 1.52e-2 * RADIUS * G**1.88
        + 6.42e-6 * RADIUS**3 * G**5.64
        + 3.53e-4 * RADIUS**3 * G**3.76
    )
    noisy = values + np.random.default_rng(1).normal(0, 0.01, G.size)
    fit = fitting.fit_polynomial(LOSS_POLYNOMIAL, noisy, RADIUS, G)
    assert_allclose(fit["estimate"][["q", "d4", "d8"]], [1.88, 6.42e-6, 3.53e-4], rtol=0.01)
    assert fit["significant"][["d2", "d4", "d8"]].all()
    assert not fit["significant"][["d5", "d7", "d13"]].any()


def test_an_exponent_beyond_the_search_is_flagged():
    fit = fitting.fit_polynomial(DAMAGE_POLYNOMIAL, RADIUS**2 * G**11, RADIUS, G)
    assert fit.loc["p1", "on_bound"]


def test_a_known_sigmoid_is_recovered():
    odds = 0.002 * RADIUS**1.5 * G**3
    fit = fitting.fit_sigmoid(6.5 * odds / (1 + odds), 6.5, RADIUS, G)
    assert_allclose(fit["estimate"], [np.log(0.002), 1.5, 3, 6.5], rtol=1e-5)


def members(count=400, size_spread=0.25, noise=0.2, size_follows_intensity=False):
    random = np.random.default_rng(0)
    g, size, exposure = np.exp(random.normal(0, [[0.3], [size_spread], [0.4]], (3, count)))
    radius = 30 * (g * size**0.1 if size_follows_intensity else size)
    damage = radius**2 * g**2.3 * exposure * np.exp(random.normal(0, noise, count))
    table = {"max_wind_ms": 20.6 * (1 + g), "radius_of_max_wind_km": radius, "exposure_h": exposure}
    return pd.DataFrame(table).assign(damage=damage, loss=damage**1.5)


def member_laws(table):
    return MEMBER_LAWS.validate(fit_member_laws(table, 20.6).assign(simulated=True))


def test_a_known_law_is_recovered_across_members_some_of_which_miss():
    table = members()
    table.loc[:49, ["damage", "loss"]] = 0
    laws = member_laws(table)
    assert_allclose(laws["estimate"], [2, 2.3, 1, 3, 3.45, 1.5], rtol=0.05)
    assert set(laws["members"]) == {350}


@pytest.mark.parametrize(
    ("options", "size", "intensity"),
    [
        ({"count": 1}, "too_few_members", "too_few_members"),
        ({"size_spread": 0}, "no_spread", "ok"),
        ({"size_follows_intensity": True}, "confounded", "confounded"),
        ({"count": 30, "noise": 2}, "imprecise", "imprecise"),
    ],
)
def test_members_that_cannot_identify_an_exponent_say_why(options, size, intensity):
    assert member_laws(members(**options))["status"][:2].tolist() == [size, intensity]


def test_a_member_is_measured_at_landfall_and_not_at_its_peak_at_sea():
    lat = np.linspace(20, 35, 61)
    tracks = one_storm(lon=-85).isel(time=[0] * 61)
    tracks["lat"][0], tracks["max_wind_ms"][0] = lat, 70 - 2 * (lat - 20)
    coast = Grid.spanning((-95, 30.05, -75, 40), 0.1)
    storm = storms_at_landfall(tracks, coast, np.full(coast.shape, 11.12**2 * 0.85)).iloc[0]
    assert storm["max_wind_ms"] == pytest.approx(50, abs=0.6)
    assert storm["exposure_h"] == pytest.approx(20.5, rel=0.05)  # the hours north of 30 N
