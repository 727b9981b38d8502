import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from galeline.model.regression import fit_snapshots
from galeline.model.snapshots import join_snapshots
from galeline.schemas.outages import FITS, JOIN

NOON = pd.Timestamp("2030-09-01 12:00Z")


def fit(x, out, customers):
    rows = pd.DataFrame({"failure_rate": x, "customers_out": out, "customers": customers})
    rows = rows.assign(time=NOON, status="joined", cumulative_velocity=500.0, simulated=False)
    return FITS.validate(fit_snapshots(rows, min_counties=5)).iloc[0]


def test_fit_agrees_with_maximum_likelihood_by_scipy():
    random = np.random.default_rng(3)
    x, customers = random.uniform(0, 8, 30), random.integers(2_000, 90_000, 30)
    out = random.binomial(customers, special.expit(-4 + 0.9 * x + random.normal(0, 0.8, 30)))
    design = np.column_stack([np.ones(30), x])
    best = optimize.fsolve(
        lambda b: design.T @ (out - customers * special.expit(design @ b)), [-4, 1]
    )
    chance = special.expit(design @ best)
    variance = customers * chance * (1 - chance)
    dispersion = ((out - customers * chance) ** 2 / variance).sum() / 28
    std_error = np.sqrt(dispersion * np.linalg.inv(design.T * variance @ design)[1, 1])

    result = fit(x, out, customers)
    assert_allclose([result.intercept, result.slope], best, rtol=1e-6)
    assert result.dispersion == pytest.approx(dispersion, rel=1e-5)
    assert result.p_value_quasi == pytest.approx(2 * stats.t.sf(best[1] / std_error, 28), rel=1e-3)
    assert result.mean_absolute_error == pytest.approx(
        abs(out / customers - chance).mean(), rel=1e-5
    )


@pytest.mark.long
def test_only_the_quasi_p_value_sees_through_overdispersed_noise():
    random = np.random.default_rng(0)
    fits = [
        fit(random.uniform(0, 5, 40), random.integers(5_000, 45_000, 40), 50_000) for _ in range(60)
    ]
    assert np.mean([each.p_value < 0.05 for each in fits]) > 0.9
    assert np.mean([each.p_value_quasi < 0.05 for each in fits]) < 0.15


@pytest.mark.parametrize(
    ("x", "out", "status"),
    [
        ([1, 2, 3, 4], [0, 5, 50, 90], "too_few_counties"),
        ([1, 2, 3, 4, 5], [0, 0, 0, 100, 100], "separation"),
        ([1, 2, 3, 4, 5], [0, 0, 40, 100, 100], "separation"),
        ([1, 2, 3, 4, 5], [100, 100, 0, 0, 0], "separation"),
        ([1, 2, 3, 3.001, 5], [0, 0, 10, 90, 100], "separation"),
        ([1, 2, 3, 4, 5], [0, 0, 0, 0, 0], "no_variation"),
        ([1, 2, 3, 4, 5], [100] * 5, "no_variation"),
        ([0.001, 0.001, 0.001, 0.001, 0.00101], [0, 5, 1, 3, 9], "no_variation"),
    ],
)
def test_what_cannot_be_fitted_has_a_status_and_no_numbers(x, out, status):
    result = fit(np.array(x, float), out, 100)
    assert result.status == status
    assert np.isnan([result.intercept, result.slope, result.p_value_quasi]).all()


@given(
    st.lists(
        st.tuples(st.floats(0, 30), st.sampled_from([0, 1, 7, 500, 999, 1000])),
        min_size=1,
        max_size=12,
    )
)
def test_any_snapshot_gives_a_status_or_tame_numbers(counties):
    x, out = np.array(counties).T
    result = fit(x, out, 1000)
    assert result.status != "ok" or (result.intercept + result.slope * x).min() >= -36


def test_join_takes_each_snapshots_own_time():
    rate = [[0.0, 0], [2, 1], [8, 1]]
    counties = xr.Dataset(
        {
            "cumulative_rate": (("time", "county"), rate),
            "cumulative_velocity": (("time", "county"), np.multiply(rate, 10)),
            "coverage": ("county", [1, 0.2]),
        },
        {
            "time": pd.date_range("2030-09-01 12:00", periods=3, freq="3h"),
            "county": ["12005", "12013"],
        },
    )
    rows = pd.DataFrame(
        {
            "time": NOON + pd.to_timedelta(np.array([0, 4, 6, 6.1, -1, 4, 4]), "h"),
            "county": ["12005"] * 5 + ["12013", "48201"],
        }
    ).assign(customers_out=1, customers=10, simulated=False)
    joined = JOIN.validate(join_snapshots(rows, counties, min_coverage=0.5))
    assert_allclose(joined["failure_rate"], [0, 4, 8] + [np.nan] * 4)
    assert joined["cumulative_velocity"][1] == pytest.approx(40)
    assert (
        joined["status"].tolist()
        == ["joined"] * 3 + ["outside_forecast"] * 2 + ["outside_grid"] * 2
    )
    statuses = fit_snapshots(joined, min_counties=5).groupby("time")["status"].first()
    assert statuses.tolist() == ["outside_forecast", *["too_few_counties"] * 3, "outside_forecast"]
