"""The customers of a past storm's counties, by utility."""

import pandas as pd

from galeline.model.draws.customers import Counties, CustomerTable, customer_table
from galeline.model.outage.forecasting.territory import Territory
from galeline.model.outage.scoring.held_out import ForecastCase


def customers_of(
    case: ForecastCase, utilities: pd.DataFrame, territory: Territory | None = None
) -> CustomerTable:
    """Return the table of customers in a past storm's counties, from the utilities of its year."""
    customers = utilities.groupby("county")["customers"].sum().reindex(case.counties, fill_value=0)
    counties = Counties(case.counties, case.exposure.places, customers.to_numpy())
    return customer_table(counties, utilities, territory)[0]
