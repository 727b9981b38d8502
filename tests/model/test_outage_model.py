from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from galeline.model.outage.calibration import calibrate, exposure_of
from galeline.model.outage.peak_model import Exposure, PeakOutageModel
from galeline.model.outage.prediction import QUANTILES, Reports, predict
from galeline.model.outage.scores import Case, crps, held_out_forecasts, scores
from galeline.storage.calibration_files import read_outage_model

TRUTH = PeakOutageModel(-3.0, {"peak_wind": 0.11, "population_density": -0.2}, 0.3, 0.5, 0.4, 80.0)
LAT, LON = np.linspace(28, 37, 30), np.full(30, -84.0)


def simulated_storms(storms=6, counties=300, wrong_share=0.0):
    random, tables = np.random.default_rng(0), []
    for storm in range(storms):
        table = pd.DataFrame(
            {
                "peak_wind_ms": random.uniform(8, 42, counties),
                "rate_per_km": random.uniform(0, 1, counties),
                "people_per_km2": 40 * np.exp(random.normal(0, 1, counties)),
                "lat": random.uniform(28, 37, counties),
                "lon": random.uniform(-88, -78, counties),
            }
        )
        errors = random.multivariate_normal(
            np.zeros(counties), TRUTH.error_covariance(*table[["lat", "lon"]].to_numpy().T)
        )
        share = stats.norm.cdf(TRUTH.stretch * TRUTH.index(exposure_of(table)) + errors)
        share = np.where(
            random.uniform(size=counties) < wrong_share, random.uniform(size=counties), share
        )
        tables.append(
            table.assign(
                storm=f"S{storm}", peak_fraction=share, holland_rate_per_km=table["rate_per_km"]
            )
        )
    return pd.concat(tables, ignore_index=True)


@pytest.mark.parametrize("wrong_share", [0, 0.1])
def test_a_known_model_is_recovered_through_wrong_labels_and_a_useless_term_is_left_out(
    wrong_share,
):
    model = calibrate(simulated_storms(wrong_share=wrong_share)).model
    assert model.coefficients == pytest.approx(TRUTH.coefficients, rel=0.12)
    assert model.county_sd == pytest.approx(0.5, abs=0.1)
    assert 0.1 < model.storm_sd < 0.55
    assert model.spatial_share > 0.1


@given(st.floats(0, 90), st.floats(0, 30), st.floats(0.1, 30_000))
def test_the_shipped_model_rises_with_wind_from_nothing_in_calm(wind, more, density):
    model = read_outage_model(None).model()
    winds = np.array([0, wind, wind + more])
    share = model.expected_share(
        model.index(Exposure(winds, winds / 10, np.full(3, density), LAT[:3], LON[:3]))
    )
    assert share[0] < 1e-6
    assert share[1] <= share[2]


def test_one_members_forecast_has_the_closed_form():
    index = np.linspace(-2, 1.5, 30)
    summary = predict(TRUTH, index[np.newaxis], LAT, LON).summary(np.full(30, 1000.0))
    latent = stats.norm(TRUTH.stretch * index, np.hypot(0.5, 0.3 * TRUTH.stretch))
    assert_allclose(
        summary["outage_fraction_quantile"],
        stats.norm.cdf(latent.ppf(np.array(QUANTILES)[:, None])),
        atol=0.03,
    )
    assert_allclose(summary["outage_probability"][0], latent.sf(stats.norm.ppf(0.1)), atol=0.03)
    assert summary["outage_fraction"][20] == pytest.approx(
        stats.norm(latent.mean()[20], latent.std()[20]).expect(stats.norm.cdf)
    )


def test_totals_keep_the_correlation_between_counties():
    def total_range(model, index):
        quantiles = predict(model, index, LAT, LON).summary(np.ones(30))[
            "total_customers_out_quantile"
        ]
        return quantiles[5] - quantiles[1]

    apart, even = replace(TRUTH, storm_sd=0, spatial_share=0), np.zeros((2, 30))
    assert total_range(TRUTH, even) > 2.5 * total_range(apart, even)
    either_half = np.where(np.arange(30) < 15, 2, -2) * np.array([[1], [-1]])
    all_or_none = np.full(30, 2) * np.array([[1], [-1]])
    assert total_range(apart, either_half) < 2 < 25 < total_range(apart, all_or_none)


def reports(highest, final):
    values = np.full(30, np.nan)
    values[list(highest)] = list(highest.values())
    return Reports(values, np.isin(np.arange(30), final))


def test_one_report_moves_the_others_by_the_gaussian_formula():
    covariance = TRUTH.error_covariance(LAT, LON)
    gain = covariance[0] / covariance[0, 0]
    expected = stats.norm.cdf(
        gain * stats.norm.ppf(0.9) / np.sqrt(1 + covariance[0, 0] - gain * covariance[0])
    )
    after = predict(TRUTH, np.zeros((1, 30)), LAT, LON, reports({0: 0.9}, [0]))
    assert_allclose(after.expected[1:], expected[1:], rtol=1e-6)
    assert after.expected[0] == after.draws[:, 0].min() == 0.9
    assert after.expected[1] > after.expected[29] > 0.5


def test_reports_favour_the_members_that_foresaw_them_and_set_a_floor():
    south_or_north = np.where(np.arange(30) % 2, 1, -1) * np.repeat([[1], [-1]], 50, axis=0)
    seen = {county: 0.85 if county % 2 else 0.15 for county in range(6)}
    after = predict(TRUTH, south_or_north, LAT, LON, reports(seen | {26: 0.4}, list(seen)))
    assert after.expected[29] > 0.75 > 0.25 > after.expected[28]
    assert after.draws[:, 26].min() == 0.4 <= after.expected[26]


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
        exposure = exposure_of(rows)
        exposure = replace(exposure, peak_wind_ms=exposure.peak_wind_ms[np.newaxis])
        return held_out_forecasts(
            table, {("S0", "best track"): Case(exposure, rows["rate_per_km"].to_numpy())}
        )

    table = simulated_storms(storms=4, counties=80)
    altered = table.assign(peak_fraction=table["peak_fraction"].mask(table["storm"] == "S0", 1.0))
    honest = forecasts(table)
    assert_allclose(forecasts(altered)["expected"], honest["expected"])
    errors = scores(honest).query("storm == 'all'").set_index("model")["mean_absolute_error"]
    own, others = (
        table["peak_fraction"][(table["storm"] == "S0") == is_own] for is_own in (True, False)
    )
    assert errors["constant"] == pytest.approx(abs(own - others.mean()).mean())
    assert errors["galeline"] < 0.6 * errors["constant"]
