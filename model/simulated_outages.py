"""Outage reports drawn from the regression's own form. They can test code, never skill."""

import numpy as np
import pandas as pd
from scipy.special import expit

INTERCEPT, SLOPE_KM, COUNTY_SCATTER = -5.0, 0.7, 0.6
PEOPLE_PER_CUSTOMER = 2


def simulate_outages(
    rate_per_km: pd.DataFrame, population: pd.Series, seed: int = 0
) -> pd.DataFrame:
    """A row for each time (the index of the rates) and county (their columns)."""
    random = np.random.default_rng(seed)
    customers = (population[rate_per_km.columns] // PEOPLE_PER_CUSTOMER).to_numpy(int)
    logit = (
        INTERCEPT
        + SLOPE_KM * rate_per_km.to_numpy()
        + random.normal(0, COUNTY_SCATTER, customers.size)
    )
    return pd.DataFrame(
        {
            "time": rate_per_km.index.repeat(customers.size),
            "fips": np.tile(rate_per_km.columns, len(rate_per_km)),
            "customers_out": random.binomial(customers, expit(logit)).ravel(),
            "customers": np.tile(customers, len(rate_per_km)),
            "simulated": True,
        }
    )
