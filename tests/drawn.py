"""Drawn storms over three made-up counties, and what they add up to."""

import numpy as np
import pandas as pd

from galeline.model.draws.customers import NO_UTILITIES, Counties, customer_table
from galeline.model.draws.quantiles import QUANTILES
from galeline.model.draws.storms import draw_storms
from galeline.model.outage.evidence.counts import NO_COUNTS
from galeline.model.outage.forecasting.exposure import Places
from galeline.model.outage.forecasting.models import Models
from galeline.model.outage.forecasting.peak_model import PeakOutageModel
from galeline.model.outage.forecasting.restoration import RestorationModel
from galeline.model.repairs.laws import RepairLaw
from galeline.storage.county_variables import county_forecast

START = np.datetime64("2030-09-01T00", "s")
PEAKS = PeakOutageModel(0, {"peak_wind": 1}, 0.2, 0.6, 0.7, 60)
RESTORATION = RestorationModel(np.log(100), {}, 0.3, 0.5, 0.7, 60)
LAWS = {
    "poles": RepairLaw(0.2, 3, 0.8),
    "spans": RepairLaw(0.5, 2, 0.7),
    "workers": RepairLaw(1.0, 1, 0.5, cooperative_weight=0.3),
}
MODELS = Models(PEAKS, RESTORATION, LAWS)
CODES = pd.Index(["a", "b", "c"])
# Two neighbours, and a county 500 km away.
PLACES = Places(np.array([30, 30.2, 34.5]), np.full(3, -85.0), np.full(3, 40.0))


def utilities(*rows):
    """A row is utility, county and customers. Utility "2" is a cooperative."""
    table = pd.DataFrame(rows, columns=["utility", "county", "customers"])
    return table.assign(name=table["utility"], is_cooperative=table["utility"] == "2")


def table_of(customers, listed=NO_UTILITIES, territory=None, counts=NO_COUNTS, **more):
    counties = Counties(CODES, PLACES, np.broadcast_to(customers, 3).astype(float), **more)
    return customer_table(counties, listed, territory, counts)


def draw(winds, customers, counts=NO_COUNTS, models=MODELS, count=1000, **more):
    return draw_storms(models, winds, *table_of(customers, counts=counts, **more), counts, count)


def variables_of(draws, restoration=RESTORATION):
    winds = {
        "time": [START],
        "damaging_wind_probability": np.ones(3),
        "arrival_time": np.full((len(QUANTILES), 3), START),
    }
    return county_forecast(draws, winds, restoration, utilities(("1", "z", 1)), None).variables
