"""The outage curve and the time to restore, with and without reports."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from drawn import PEAKS, PLACES, RESTORATION, START, draw, variables_of
from galeline.model.outage.evidence.attribution import own_counts
from galeline.model.outage.evidence.counts import Counts
from galeline.model.outage.evidence.passage import county_passages
from galeline.model.outage.fitting.restoration import fit_restoration
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.models import Models
from galeline.schemas.stores import CURVE

# Most are out at hour 24 + 4 + 0.2 x 10.
TOP_H, P10, MEDIAN, P90 = 30, 1, 3, 5


def forecast(reports=(), peaks=PEAKS, repairs=RESTORATION, peak_hour=24.0, is_estimate=True):
    """Half of each county's 10,000 customers are expected out. A report is county, hour, out, total."""
    winds = (np.broadcast_to(value, (1, 3)) for value in (0.0, 30.0, peak_hour, 10.0))
    rows = pd.DataFrame(
        reports, columns=["county", "hour", "customers_out", "customers"], dtype=float
    )
    rows = rows.astype({"county": int}).assign(source="", utility="", coverage="stated")
    winds = CountyWinds(*winds, PLACES)
    counts = own_counts(Counts.from_reports(rows), county_passages(winds))
    draws = draw(winds, 1e4, counts, Models(peaks, repairs), is_estimate=is_estimate)
    arrays = variables_of(draws, repairs)
    hours = (arrays["outage_time"] - START) // np.timedelta64(1, "h")
    return arrays | {"series": pd.DataFrame(arrays["customers_out_series"], hours)}


def falling(hours_to_a_tenth, until_h, county=0, peak=0.8):
    """Reports that follow the model's own curve."""
    ages = np.arange(0, until_h + 1, 3)
    shares = peak * 10 ** -((ages / hours_to_a_tenth) ** (1.1 + 0.8 * peak**2))
    return [
        (county, TOP_H + age, round(1e4 * share), 1e4)
        for age, share in zip(ages, shares, strict=True)
    ]


def test_with_no_errors_the_curve_has_its_closed_form():
    sure = {"storm_sd": 0, "county_sd": 1e-4}
    told = forecast(peaks=replace(PEAKS, **sure), repairs=replace(RESTORATION, **sure))
    rise_h, k = 6 + 0.5 * 10, 1.1 + 0.8 * 0.5**2
    fall_h = 100 - 0.804 * rise_h
    area_h = rise_h / 2 + fall_h * special.gamma(1 + 1 / k) / np.log(10) ** (1 / k)
    assert_allclose(told["customer_hours"], 5000 * area_h, rtol=0.01)
    assert_allclose(told["restoration_hours_quantile"], 100, rtol=0.01)
    back_h = (told["restoration_time"][MEDIAN] - START) / np.timedelta64(1, "h")
    assert_allclose(back_h, TOP_H + fall_h, atol=2)
    # The published curve ends a little before the last are back.
    assert told["total_customer_hours"] == pytest.approx(told["series"].sum().sum(), rel=0.002)
    assert told["series"].iloc[[0, -1]].max(axis=None) < 100


def test_the_time_to_restore_is_lognormal_and_follows_the_pace():
    band = 100 * np.exp(np.hypot(0.3, 0.5) * stats.norm.ppf([0.1, 0.5, 0.9]))
    usual, fast = forecast(), forecast(repairs=RESTORATION.at_pace(2))
    assert_allclose(usual["restoration_hours_quantile"][[P10, MEDIAN, P90], 0], band, rtol=0.1)
    assert_allclose(
        fast["restoration_hours_quantile"],
        usual["restoration_hours_quantile"] / 2,
        rtol=0.02,
        atol=1.5,
    )


def test_counties_that_are_hit_in_turn_are_never_all_out_at_once():
    told = forecast(peak_hour=np.array([24.0, 24.0, 400.0]))
    assert told["total_customers_out"] == pytest.approx(15_000, rel=1e-4)
    assert 8_500 < told["simultaneous_peak"] < 10_500


def test_a_reported_total_replaces_an_estimate_and_the_curve_passes_through_the_reports():
    reports = [(0, 30, 11_567, 11_760), (0, 50, 9_000, 11_760), (0, 80.2, 4_000, 11_760)]
    told = forecast(reports)
    assert (told["customers"][0], told["peak_reported"][0]) == (11_760, True)
    low, high = told["customers_out_quantile"][[P10, P90], 0]
    assert told["customers_out"][0] == pytest.approx(11_567, rel=1e-3)
    assert 11_400 < low < 11_567 < high < 11_760
    band = told["customers_out_series_quantile"][[P10, P90], told["series"].index.get_loc(80), 0]
    assert band == pytest.approx(4_000 * (1 + 0.04 * stats.norm.ppf([0.1, 0.9])), rel=1e-3)
    assert_allclose(
        told["series"][0][[30, 40, 50, 80]], [11_567, 10_283.5, 9_000, 4_000], rtol=1e-5
    )
    assert 3_700 < told["series"][0][81] < 4_000
    assert forecast(reports, is_estimate=False)["customers"][0] == 11_760


def test_one_utilitys_part_informs_the_share_and_is_not_the_whole():
    bad, mild = (forecast([(0, 36, out, 2_000)]) for out in (1_900, 100))
    assert (bad["customers"][0], bad["reported_part"][0]) == (10_000, 0.2)
    assert bad["reported_customers_out"][0] == pytest.approx(1_900)
    assert mild["outage_fraction"][0] < 0.3 < 0.7 < bad["outage_fraction"][0] < 0.95
    assert np.ptp(bad["outage_fraction_quantile"][[P10, P90], 0]) > 0.1


@pytest.mark.parametrize("hour", [15, 24, 30, 36])
def test_a_band_stays_open_while_the_count_may_rise_however_high_the_report(hour):
    told = forecast([(0, hour - 3, 5_000, 1e4), (0, hour, 9_500, 1e4)])
    low, high = told["outage_fraction_quantile"][[P10, P90], 0]
    assert not told["peak_reported"][0]
    assert 0.9 <= low < 0.95 < told["outage_fraction"][0] < high


@pytest.mark.parametrize("fall_h", [30, 300])
def test_the_pace_is_learned_from_the_fall_and_shared_with_neighbours(fall_h):
    told = forecast(falling(fall_h, until_h=0.7 * fall_h))
    own, near, far = np.log(told["restoration_hours_quantile"][MEDIAN] / 100) / np.log(fall_h / 100)
    assert 0.55 < own < 1.15  # of the way from the usual pace to the reported one
    assert own > near > far > 0.1


@pytest.mark.parametrize("before", [[], [(0, -20, 5, 1e4)], [(0, 10, 5, 1e4)]])
def test_reports_that_miss_the_top_are_no_peak_and_bring_no_second_rise(before):
    told = forecast([*before, (0, 120, 1_000, 1e4), (0, 130, 800, 1e4)])
    assert not told["peak_reported"][0]
    assert told["customers_out"][0] > 4_000
    assert told["series"][0].loc[120:].is_monotonic_decreasing


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 2),
            st.floats(-200, 3000),
            st.floats(0, 1),
            st.sampled_from([1, 3_000, 50_000]),
        ),
        max_size=8,
    )
)
def test_any_reports_give_a_valid_forecast(rows):
    told = forecast(
        [(county, hour, round(share * total), total) for county, hour, share, total in rows]
    )
    for name in CURVE:
        values = np.asarray(told[name])
        assert (
            "time" in name or "restoration" in name or (np.isfinite(values) & (values >= 0)).all()
        ), name
    assert (told["customers_out_series"] <= told["customers"] * (1 + 1e-6)).all()
    assert (np.diff(told["customers_out_series_quantile"], axis=0) >= 0).all()
    assert told["simultaneous_peak"] <= told["total_customers_out"]


def test_a_known_law_of_restoration_is_recovered():
    random, tables = np.random.default_rng(0), []
    for storm in range(8):
        lat, seen, wind = (
            25 + 0.3 * np.arange(60),
            random.uniform(0.11, 1, 60),
            random.uniform(12, 50, 60),
        )
        nearness = stats.norm.pdf(111.195 * (lat[:, None] - lat), scale=50)
        log_hours = (
            3
            + 0.3 * np.log(seen)
            + 2 * nearness @ seen / nearness.sum(axis=1)
            + 0.8 * np.log(wind / 20)
        )
        hours = np.exp(log_hours + 0.1 * random.standard_normal(60))
        hours[0] *= 30  # a wrong record
        tables.append(
            pd.DataFrame(
                {
                    "storm": storm,
                    "lat": lat,
                    "seen": seen,
                    "peak_wind_ms": wind,
                    "restoration_h": hours,
                }
            )
        )
    table = pd.concat(tables, ignore_index=True)
    others = [
        "rate_per_km",
        "people_per_km2",
        "lon",
        "tree_cover",
        "core_wind_ms",
        "windy_hours",
        "peak_hour",
    ]
    table = table.assign(**dict.fromkeys(others, 1.0))
    model = fit_restoration(table)
    assert model.coefficients == pytest.approx(
        {"log_peak": 0.3, "share_nearby": 2, "log_wind": 0.8}, abs=0.08
    )
    assert model.intercept == pytest.approx(3, abs=0.08)
    assert fit_restoration(table.assign(restoration_h=np.nan)) is None
