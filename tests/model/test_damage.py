import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import galeline
from galeline import InputError, Settings
from galeline.inputs.shipped import shipped_land_cover
from galeline.model.damage import EnsembleDamage
from galeline.model.distributions import moment, poisson_law, saturate
from galeline.model.packing import pack_wind
from support import gridded_winds, plain_damage, plain_poisson


@pytest.mark.parametrize("form", ["quadratic", "cubic", "exponential"])
@pytest.mark.parametrize("step_h", [1, 3])
def test_kernel_agrees_with_plain_numpy(form, step_h):
    wind = gridded_winds(members=30, step_h=step_h)["wind_speed"]
    damage = galeline.assess_damage(wind, settings=Settings(failure={"form": form}))
    for name, expected in plain_damage(wind, step_h, form=form).items():
        assert_allclose(damage[name], expected, rtol=1e-9, atol=1e-13, err_msg=name)


def test_121_calm_hours_give_the_papers_nominal_rate():
    wind = gridded_winds(times=121)["wind_speed"].clip(max=20.6)
    damage = galeline.assess_damage(wind)
    assert_allclose(damage["fr1"], 0.004235)
    assert_allclose(damage["fr2"], 0.004235)


def test_twice_the_critical_wind_by_hand():
    wind = gridded_winds(members=1, times=2)["wind_speed"].clip(41.2, 41.2)
    assert_allclose(galeline.assess_damage(wind)["fr2"], 2 * 3.5e-5 * (1 + 3 * 4175.6))


@given(st.integers(0, 10_000), st.integers(1, 9), st.floats(0, 40))
def test_fr2_is_never_below_fr1_and_laws_sum_to_one(seed, members, density):
    wind = gridded_winds(members, times=4, rows=2, columns=2, seed=seed)["wind_speed"]
    damage = galeline.assess_damage(wind, settings=Settings(lines={"density_km_per_km2": density}))
    assert (damage["fr2"] >= damage["fr1"]).all()
    for law in ("fd_a", "fd_b", "fd_a_saturated", "fd_b_saturated"):
        assert_allclose(damage[law].sum("failures"), 1, rtol=1e-10)


def test_results_do_not_depend_on_blocks_or_threads(monkeypatch):
    winds = gridded_winds(members=12)
    packed = pack_wind(winds["wind_speed"].to_numpy())
    coords = {dim: winds[dim].to_numpy() for dim in winds.dims}

    def results(block, threads):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        damage = EnsembleDamage(
            Settings().damage_model(), np.full((5, 7), 7.08), shipped_land_cover(), coords
        )
        for start in range(0, 12, block):
            damage.add(packed[start : start + block])
        return damage.results()

    whole, pieces = results(12, 1), results(5, 4)
    for name in ("fr1", "fr2", "fd_b", "cumulative_rate", "wind_probability"):
        assert_array_equal(whole[name], pieces[name])


@pytest.mark.parametrize("mean", [0, 1e-9, 0.03, 1, 30.5, 199, 199.5, 200, 260, 900, 1e7])
def test_poisson_law_agrees_with_scipy(mean):
    law = poisson_law(np.array([float(mean)]), 201)[0]
    assert_allclose(law, plain_poisson(mean), rtol=1e-9, atol=1e-18)


def test_saturated_means_of_thirty_lines():
    law = saturate(poisson_law(np.array([3.0, 30, 60]), 201), np.full(3, 30.0))
    assert_allclose(moment(law, 1), [3.000000, 27.820964, 29.999987], atol=5e-7)
    assert (law[:, 31:] == 0).all()


@pytest.mark.parametrize(("density", "max_failures"), [(0.65, 200), (7.08, 200), (30, 10)])
def test_saturation_with_fractional_lines_and_with_fewer_classes_than_lines(density, max_failures):
    wind = gridded_winds(times=60)["wind_speed"]
    settings = Settings(lines={"density_km_per_km2": density, "max_failures": max_failures})
    damage = galeline.assess_damage(wind, settings=settings)
    counts = np.arange(3000)
    means = plain_damage(wind)["member_rate"][:, 0, 0] * density
    chances = stats.poisson.pmf(counts, means[:, None]).mean(axis=0)
    expected = chances @ np.minimum(counts, 10 * density)
    assert_allclose(damage["expected_failures_saturated"][0, 0], expected)
    assert damage.sizes["failures"] == max_failures + 1


def test_loss_follows_the_repair_settings_and_saturation():
    wind = gridded_winds(members=1, times=60)["wind_speed"]
    settings = Settings(
        repair={"loss_per_failure_h": 500, "repairs_per_h": 0.25}, lines={"density_km_per_km2": 3}
    )
    cell = galeline.assess_damage(wind, settings=settings).isel(lat=0, lon=0)
    failures = stats.poisson(float(cell["expected_failures"]))
    assert_allclose(cell["expected_loss"], 1000 * failures.moment(2))
    capped = failures.expect(lambda s: np.minimum(s, 30) ** 2)
    assert_allclose(cell["expected_loss_saturated"], 1000 * capped, rtol=1e-6)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda wind: wind.where(wind < 30), "wind_speed.*finite"),
        (lambda wind: wind.drop_isel(time=4), "time.*gap"),
        (lambda wind: wind.drop_attrs(), "states no units"),
        (lambda wind: wind.isel(member=0), "needs the dimensions"),
    ],
)
def test_winds_in_hand_are_checked(spoil, message):
    with pytest.raises(InputError, match=message):
        galeline.assess_damage(spoil(gridded_winds()["wind_speed"]))
