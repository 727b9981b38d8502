"""Fitting the repair laws, the pace of a workforce, and when crews are due."""

import numpy as np
import pandas as pd
import pytest

from galeline.model.draws.quantiles import QUANTILES
from galeline.model.repairs.crews import crews_due, pace_with
from galeline.model.repairs.fitting import fit_law
from galeline.model.repairs.laws import RepairLaw
from galeline.model.repairs.records import RepairRecord

START = np.datetime64("2030-09-01T00", "s")
HOUR = np.timedelta64(1, "h")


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
    assert crews_due(np.array([0.1, 0.5, 0.9]), START + minutes) == START + 3 * HOUR
    assert np.isnat(crews_due(np.zeros(3), START + minutes))
