from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.genmod.families import Binomial, links
from statsmodels.genmod.generalized_linear_model import GLM

from galeline.inputs.outage_models import read_outage_model, read_wind_and_density_model
from galeline.model.draws.quantiles import QUANTILES
from galeline.model.landfall import LandMask
from galeline.model.outage.fitting.labels import hours_from_peak
from galeline.model.outage.fitting.mean_share import fit_mean
from galeline.model.outage.fitting.peaks import calibrate
from galeline.model.outage.forecasting.core_wind import core_wind_ms
from galeline.model.outage.forecasting.exposure import Exposure, Places
from galeline.model.outage.forecasting.peak_model import PeakOutageModel, falling_term
from galeline.model.outage.forecasting.prediction import (
    Prediction,
    ReportedPeaks,
    predict,
)
from galeline.model.outage.scoring.held_out import (
    ForecastCase,
    held_out_forecasts,
    models_without_each_storm,
)
from galeline.model.outage.scoring.scores import crps, score_forecast, scores

TRUTH = PeakOutageModel(-3.0, {"peak_wind": 0.11, "population_density": -0.2}, 0.3, 0.5, 0.4, 80.0)
STRETCH = np.hypot(1, 0.5)
PLACES = Places(np.linspace(28, 37, 30), np.full(30, -84.0), np.full(30, 40.0))


def plain_covariance(places):
    """TRUTH's errors on the normal scale, as model version 1 defined them."""
    shared = 0.4 * np.exp(-places.distances_km / 80) + 0.6 * np.eye(places.lat.size)
    return (STRETCH * 0.3) ** 2 + 0.5**2 * shared


def simulated_storms(storms=6, counties=300, wrong_share=0.0):
    random, tables = np.random.default_rng(0), []
    for storm in range(storms):
        table = pd.DataFrame(
            {
                "peak_wind_ms": random.uniform(10, 42, counties),
                "core_wind_ms": random.uniform(15, 50, counties),
                "windy_hours": random.uniform(0, 20, counties),
                "rate_per_km": random.uniform(0, 1, counties),
                "people_per_km2": 40 * np.exp(random.normal(0, 1, counties)),
                "tree_cover": random.uniform(0, 0.8, counties),
                "lat": random.uniform(28, 37, counties),
                "lon": random.uniform(-88, -78, counties),
                "peak_hour": 24.0,
            }
        )
        exposure = Exposure.of_table(table)
        errors = random.multivariate_normal(np.zeros(counties), plain_covariance(exposure.places))
        share = stats.norm.cdf(STRETCH * TRUTH.index(exposure) + errors)
        share = np.where(
            random.uniform(size=counties) < wrong_share, random.uniform(size=counties), share
        )
        tables.append(
            table.assign(
                **dict.fromkeys(["lowest", "highest", "seen"], share),
                **dict.fromkeys(["customers", "county_customers"], 20_000.0),
                storm=f"S{storm}",
                name="",
                county=[f"{number:05d}" for number in range(counties)],
                state="FL",
                kind="peak",
                state_hours=np.nan,
                holland_rate_per_km=table["rate_per_km"],
            )
        )
    return pd.concat(tables, ignore_index=True)


def mean_miss(model, table):
    exposure = Exposure.of_table(table)
    told, true = (each.expected_share(each.index(exposure)) for each in (model, TRUTH))
    return abs(told - true).mean()


def test_a_known_model_is_recovered():
    table = simulated_storms()
    plain = calibrate(table, tuple(TRUTH.coefficients)).model
    assert plain.coefficients == pytest.approx(TRUTH.coefficients | {"light_wind": 1}, rel=0.12)
    assert plain.county_sd * np.exp(plain.spread_by_share / 2) == pytest.approx(0.5, abs=0.1)
    assert 0.1 < plain.storm_sd < 0.55
    assert plain.spatial_share > 0.1
    assert mean_miss(calibrate(table).model, table) < 0.05


def test_gross_labels_flatten_the_slope_less_than_in_a_plain_fit(monkeypatch):
    table = simulated_storms()
    quiet = table.index[table["peak_wind_ms"] < table["peak_wind_ms"].quantile(0.2)]
    table.loc[quiet[::12], ["seen", "lowest", "highest"]] = 1.0
    robust = fit_mean(table, list(TRUTH.coefficients)).coefficients["peak_wind"]
    monkeypatch.setattr("galeline.model.outage.fitting.mean_share.HUBER_DEVIATIONS", 1e6)
    assert fit_mean(table, list(TRUTH.coefficients)).coefficients["peak_wind"] < robust - 0.002
    assert robust == pytest.approx(0.11, rel=0.15)


def test_exact_labels_give_statsmodels_own_fit(monkeypatch):
    monkeypatch.setattr("galeline.model.outage.fitting.mean_share.HUBER_DEVIATIONS", 1e6)
    table = simulated_storms(storms=1)
    design = np.column_stack([np.ones(300), table["peak_wind_ms"]])
    glm = GLM(table["seen"].to_numpy(), design, Binomial(links.Probit())).fit(cov_type="HC0")
    fit = fit_mean(table, ["peak_wind"])
    assert [fit.intercept, fit.coefficients["peak_wind"]] == pytest.approx(glm.params, rel=2e-3)
    assert fit.std_errors["peak_wind"] == pytest.approx(glm.bse[1], rel=0.05)


def test_a_bound_moves_the_fit_only_when_the_fit_breaks_it():
    known = simulated_storms(storms=2)

    def effect(**label):
        bounded = known.query("storm == 'S0'").assign(storm="B", seen=np.nan, kind="lower_bound")
        fit = fit_mean(pd.concat([known, bounded.assign(**label)]), ["peak_wind"])
        return fit.storm_effects["B"]

    assert effect(lowest=1e-4, highest=1.0) == pytest.approx(0, abs=0.01)
    assert effect(lowest=0.9, highest=1.0) > 0.5
    assert effect(lowest=0.0, highest=0.05) < -0.5
    hours = (20_000 * hours_from_peak(known.query("storm == 'S0'")["seen"])).sum()
    assert effect(lowest=0.0, highest=1.0, state_hours=3 * hours) == pytest.approx(0, abs=0.01)
    assert effect(lowest=0.0, highest=1.0, state_hours=hours / 10) < -0.5


def test_a_term_that_would_fall_with_wind_is_dropped():
    table = simulated_storms(storms=3)
    share = stats.norm.cdf(-0.1 * abs(table["peak_wind_ms"] - 30) - table["core_wind_ms"] / 50 + 1)
    fitted = calibrate(table.assign(lowest=share, highest=share, seen=share)).model.coefficients
    assert falling_term(fitted) is None
    assert not {"wind_over_28", "core_wind"} & set(fitted)


@given(
    wind=st.floats(0, 90),
    core=st.floats(0, 90),
    hours=st.floats(0, 120),
    more=st.tuples(*[st.floats(0, 20)] * 3),
    place=st.tuples(st.floats(0.1, 30_000), st.floats(-45, 45), st.floats(0, 0.8)),
    has_a_track=st.booleans(),
)
def test_the_shipped_model_rises_with_wind_from_nothing_in_calm(
    wind, core, hours, more, place, has_a_track
):
    model = read_outage_model(None).for_winds(have_a_track=has_a_track).model()
    density, lat, trees = (np.full(3, value) for value in place)
    winds, cores = np.array([0, wind, wind + more[0]]), np.array([core, core, core + more[1]])
    exposure = Exposure(
        winds, winds, density, lat, lat, trees, cores, np.array([0, hours, hours + more[2]])
    )
    index = model.index(exposure)
    share = model.expected_share(index)
    assert share[0] < 1e-6
    assert share[1] <= share[2]
    means, spread = model.normal_scale(index, exposure.places.density)
    quantiles = stats.norm.cdf(means + spread * stats.norm.ppf(QUANTILES)[:, np.newaxis])
    assert (quantiles[:, 1] <= quantiles[:, 2] + 1e-12).all()


def test_the_first_released_model_gives_what_it_gave():
    model, one = read_wind_and_density_model().model(), np.ones(1)
    index = model.index(Exposure(15 * one, one, 80 * one, one, one, one))
    assert index == pytest.approx(-2.87629 + 0.107623 * 15 - 0.109388 * np.log(2), abs=1e-4)
    means, spread = model.normal_scale(index, one)
    assert means == pytest.approx(np.hypot(1, 0.949436) * index)
    assert spread == pytest.approx(np.hypot(0.949436, np.hypot(1, 0.949436) * 0.310018), rel=1e-5)


@pytest.mark.parametrize("hemisphere", [1, -1])
def test_the_core_wind_has_its_closed_form_and_remembers_the_landfall(hemisphere):
    def core(is_land, lat, lon):
        dims = ("member", "time")
        tracks = xr.Dataset(
            {
                "lat": (dims, [[20.0 * hemisphere] * 3]),
                "lon": (dims, [[0.0, 30, 60]]),
                "max_wind_ms": (dims, [[60.0, 20, 0]]),
            },
            {"time": pd.date_range("2030-09-01", periods=3, freq="12h")},
        )
        land = LandMask(np.full((2, 4), is_land))
        return core_wind_ms(tracks, land, hemisphere * np.array(lat), np.array(lon, float))[0]

    north = 20 + np.array([100, 300, -300]) / 111.195
    assert_allclose(core(False, north, [0] * 3), 60 / np.sqrt([1, 2, 5]), rtol=1e-3)
    assert core(False, north[:1], [30]) == pytest.approx(20)
    assert core(True, north[:1], [30]) == pytest.approx(60 * np.exp(-12 / 168))
    assert core(True, north[:1], [60]) < 5


@pytest.mark.parametrize("growth", [0, 1])
def test_one_members_forecast_has_the_closed_form(growth):
    index, model = np.linspace(-2, 1.5, 30), replace(TRUTH, spread_by_share=growth)
    draws = predict(model, index[np.newaxis], PLACES).draws
    expected = stats.norm.cdf(index / np.hypot(1, 0.3))
    sd = np.hypot(0.5, 0.3 * STRETCH) * np.exp(growth * expected)
    latent = stats.norm(stats.norm.ppf(expected) * np.hypot(1, sd), sd)
    assert_allclose(
        np.quantile(draws, QUANTILES, axis=0),
        stats.norm.cdf(latent.ppf(np.array(QUANTILES)[:, None])),
        atol=0.003,
    )
    assert_allclose((draws > 0.1).mean(axis=0), latent.sf(stats.norm.ppf(0.1)), atol=0.001)
    assert draws[:, 20].mean() == pytest.approx(
        stats.norm(latent.mean()[20], latent.std()[20]).expect(stats.norm.cdf)
    )


def test_totals_keep_the_correlation_between_counties():
    def total_range(model, index):
        return np.ptp(np.quantile(predict(model, index, PLACES).draws.sum(axis=1), [0.1, 0.9]))

    apart, even = replace(TRUTH, storm_sd=0, spatial_share=0), np.zeros((2, 30))
    assert total_range(TRUTH, even) > 2.5 * total_range(apart, even)
    either_half = np.where(np.arange(30) < 15, 2, -2) * np.array([[1], [-1]])
    all_or_none = np.full(30, 2) * np.array([[1], [-1]])
    assert total_range(apart, either_half) < 2 < 25 < total_range(apart, all_or_none)


def reports(highest, final):
    values = np.full(30, np.nan)
    values[list(highest)] = list(highest.values())
    return ReportedPeaks(values, np.isin(np.arange(30), final))


def test_one_report_moves_the_others_by_the_gaussian_formula():
    covariance = plain_covariance(PLACES)
    gain = covariance[0] / covariance[0, 0]
    expected = stats.norm.cdf(
        gain * stats.norm.ppf(0.9) / np.sqrt(1 + covariance[0, 0] - gain * covariance[0])
    )
    after = predict(TRUTH, np.zeros((1, 30)), PLACES, reports({0: 0.9}, [0]))
    assert_allclose(after.expected[1:], expected[1:], rtol=1e-6)
    assert (after.draws[:, 0] == 0.9).all()
    assert after.expected[1] > after.expected[29] > 0.5


def test_reports_favour_the_members_that_foresaw_them_and_set_a_floor():
    south_or_north = np.where(np.arange(30) % 2, 1, -1) * np.repeat([[1], [-1]], 50, axis=0)
    seen = {county: 0.85 if county % 2 else 0.15 for county in range(6)}
    after = predict(TRUTH, south_or_north, PLACES, reports(seen | {26: 0.4}, list(seen)))
    assert after.expected[29] > 0.75 > 0.25 > after.expected[28]
    assert 0.4 < after.draws[:, 26].min() < after.expected[26]


def test_a_forecast_is_the_same_whatever_the_blocks_and_threads(monkeypatch):
    index = np.random.default_rng(0).normal(-0.5, 1, (70, 30))

    def forecast(values_in_a_block, threads):
        monkeypatch.setattr("galeline.model.threads._VALUES_IN_THE_CACHE", values_in_a_block)
        monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", threads)
        return predict(TRUTH, index, PLACES, reports({0: 0.9, 7: 0.3, 20: 0.0}, [0, 20]), 500)

    whole, alone, shared = forecast(10**9, 1), forecast(200, 1), forecast(200, 3)
    for name in ("expected", "draws"):
        assert_allclose(getattr(alone, name), getattr(whole, name), rtol=1e-12)
        assert np.array_equal(getattr(alone, name), getattr(shared, name))


def test_crps_agrees_with_the_normal_closed_form():
    draws = stats.norm.ppf((np.arange(5000) + 0.5) / 5000)[:, np.newaxis]
    y = np.array([0.0, 1.3])
    assert_allclose(
        crps(draws, y),
        y * (2 * stats.norm.cdf(y) - 1) + 2 * stats.norm.pdf(y) - np.pi**-0.5,
        atol=1e-4,
    )


def test_a_storms_own_outages_never_reach_its_forecast():
    def forecasts(table):
        rows = table[table["storm"] == "S0"]
        exposure = Exposure.of_table(rows)
        exposure = replace(exposure, peak_wind_ms=exposure.peak_wind_ms[np.newaxis])
        case = ForecastCase(
            "S0", "best track", pd.Index(rows["county"]), exposure, exposure.rate_per_km
        )
        return list(held_out_forecasts(table, [case], models_without_each_storm(table), TRUTH))

    table = simulated_storms(storms=4, counties=80).assign(restoration_h=np.nan)
    altered = table.copy()
    altered.loc[table["storm"] == "S0", ["lowest", "highest", "seen"]] = 1.0
    honest = forecasts(table)
    for one, other in zip(forecasts(altered), honest, strict=True):
        assert_allclose(one.counties["expected"], other.counties["expected"])
    errors = scores(honest).query("storm == 'all'").set_index("model")["mean_absolute_error"]
    own, others = (table["seen"][(table["storm"] == "S0") == is_own] for is_own in (True, False))
    assert errors["constant"] == pytest.approx(abs(own - others.mean()).mean(), abs=1e-4)
    assert errors["galeline"] < 0.6 * errors["constant"]


def test_scores_of_a_small_case_worked_by_hand():
    def scored_forecasts(storm, told):
        rows = pd.DataFrame(
            {
                "seen": [0.4, 0.02, 0.1, np.nan],
                "lowest": [0.4, 0.02, 0, 0.5],
                "highest": [0.4, 0.02, 0.1, 1],
                "kind": ["peak", "peak", "upper_bound", "lower_bound"],
                "peak_wind_ms": [30, 15, 2, 30],
            }
        ).assign(storm=storm, name="", state="FL", state_hours=np.nan, customers=1000)
        draws = np.linspace(0.5, 1.5, 101)[:, np.newaxis] * told
        forecast = Prediction(draws)
        return score_forecast(
            rows, forecast, rows["peak_wind_ms"].to_numpy(), "best track", "galeline"
        )

    table = scores(
        [
            scored_forecasts("A", [0.5, 0.08, 0.26, 0.6]),
            scored_forecasts("B", [0.03, 0.0225, 0, 0.6]),
        ]
    )
    pooled, a, b = (row for _, row in table.iterrows())
    assert (a["customers_out_seen"], a["customers_out_told"]) == pytest.approx((420, 840))
    assert [a["total_factor"], b["total_factor"], pooled["total_factor"]] == pytest.approx(
        [2, 8, 4]
    )
    assert (a["counties"], a["counties_reached"]) == (3, 2)
    assert a["mean_absolute_error"] == pytest.approx((0.1 + 0.06 + 0.16) / 3)
    assert a["mean_absolute_error_reached"] == pytest.approx(0.08)
    assert a[["coverage_80", "coverage_80_quiet", "coverage_80_hard_hit"]].tolist() == [0.5, 0, 1]


def test_a_floor_gives_the_truncated_law():
    after = predict(TRUTH, np.zeros((1, 30)), PLACES, reports({0: 0.7}, []))
    sd = np.sqrt(plain_covariance(PLACES)[0, 0])
    law = stats.truncnorm(stats.norm.ppf(0.7) / sd, np.inf, scale=sd)
    assert_allclose(
        np.quantile(after.draws[:, 0], QUANTILES), stats.norm.cdf(law.ppf(QUANTILES)), atol=0.01
    )
    assert_allclose(after.expected[0], law.expect(stats.norm.cdf), atol=0.01)
