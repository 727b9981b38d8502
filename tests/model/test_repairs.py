"""The repair laws against closed forms, and a change of workforce against a known curve."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from galeline.model.outage.forecasting.prediction import QUANTILES
from galeline.model.repairs.crews import at_pace, crews_due, pace_with
from galeline.model.repairs.fitting import fit_law
from galeline.model.repairs.laws import RepairDraws, RepairLaw
from galeline.model.repairs.records import RepairRecord

START = np.datetime64("2030-09-01T00", "s")
HOUR = np.timedelta64(1, "h")


def test_with_known_outages_the_count_is_lognormal():
    law = RepairLaw(scale=0.2, wind_power=3, sd=0.8, cooperative_weight=0.5)
    draws = RepairDraws.of({"poles": law}, np.array([[60.0, 3.0]]), np.zeros(4000, int))
    lines = pd.DataFrame({"at": [0, 1], "overhead_km": [100, 800], "cooperative_share": [0, 1]})
    found = draws.totals(draws.medians(np.full((4000, 2), 0.5), lines))
    truth = stats.lognorm(0.8, scale=0.2 * 0.5 * (100 * 2**3 + 400 * 0.5**3))
    assert found["poles"] == pytest.approx(truth.mean(), rel=1e-5)
    assert found["poles_quantile"] == pytest.approx(truth.ppf(QUANTILES), rel=0.01)


def made_up_records(law, count, seed=0):
    random = np.random.default_rng(seed)
    for number in range(count):
        wind_ms, km = random.uniform(15, 60), random.uniform(100, 9000)
        usual = law.scale * km * 0.4 * (wind_ms / 30) ** law.wind_power
        own = pd.DataFrame({"peak_wind_ms": [wind_ms], "overhead_km": km, "cooperative_share": 0})
        counts = {"poles": usual * np.exp(law.sd * random.standard_normal())}
        yield RepairRecord(str(number), "", "", counts, np.full((5, 1), 0.4), own)


def test_a_law_is_recovered_from_many_storms_and_only_nudged_by_one():
    usual, truth = RepairLaw(1, 1, 1), RepairLaw(0.3, 3, 0.5)
    found = fit_law(list(made_up_records(truth, 300)), "poles", usual)
    assert (found.scale, found.wind_power, found.sd) == pytest.approx((0.3, 3, 0.5), rel=0.1)

    nudged = fit_law(list(made_up_records(RepairLaw(4, 1, 0), 1)), "poles", usual)
    assert (nudged.scale, nudged.wind_power, nudged.sd**2) == pytest.approx((2, 1, 0.75), rel=1e-5)
    assert fit_law([], "poles", usual) == usual


def test_more_workers_help_less_and_less():
    paces = [pace_with(workers, 1000, 0.5) for workers in (1, 250, 1000, 4000, 200_000)]
    assert paces == [0.25, 0.5, 1, 2, 4]
    assert pace_with(4000, 1000, 0) == 1


def test_crews_are_due_before_the_wind_in_a_likely_county():
    minutes = np.array([[90, 200, 400]] * len(QUANTILES)).astype("timedelta64[m]")
    counties = {
        "damaging_wind_probability": np.array([0.1, 0.5, 0.9]),
        "arrival_time": START + minutes,
    }
    assert crews_due(counties) == START + 3 * HOUR
    assert np.isnat(crews_due(counties | {"damaging_wind_probability": np.zeros(3)}))


@given(pace=st.floats(0.25, 4), now_h=st.integers(0, 40))
def test_a_change_of_pace_changes_only_the_fall_that_is_still_to_come(pace, now_h):
    hours = np.arange(400)
    curve = 1000 * np.minimum(hours / 10, np.exp(-(hours - 10) / 30))
    back = np.full(len(QUANTILES), START + 79 * HOUR)
    totals = {
        "customers_out_series": curve,
        "customers_out_series_quantile": np.tile(curve, (len(QUANTILES), 1)),
        "restoration_time": back,
        "restoration_hours_quantile": np.full(len(QUANTILES), 78.0),
        "customer_hours": curve.sum(),
    }
    store = {name: np.asarray(each)[..., np.newaxis] for name, each in totals.items()}
    store |= {f"total_{name}": each for name, each in totals.items()}
    store |= {"total_customer_hours_quantile": np.full(len(QUANTILES), curve.sum())}
    store |= {"outage_time": START + hours * HOUR, "customers_out": np.array([1000.0])}
    found, turn_h = at_pace(store, pace, START + now_h * HOUR), max(now_h, 10)
    series = found["total_customers_out_series"]
    assert series[: turn_h + 1] == pytest.approx(curve[: turn_h + 1])
    assert series[turn_h + 20] == pytest.approx(curve[turn_h] * np.exp(-20 * pace / 30), rel=1e-3)
    back_h = (found["total_restoration_time"][0] - START) / HOUR
    assert back_h == pytest.approx(turn_h + (79 - turn_h) / pace, abs=0.51)
    assert found["customer_hours"][0] == pytest.approx(series.sum())
