"""Drawing a run's storms from the variables of its counties store, for a forecast or an update."""

from typing import Any

import numpy as np
import pandas as pd

from galeline.model.draws.customers import NO_UTILITIES, Counties, customer_table
from galeline.model.draws.storms import Draws, draw_storms
from galeline.model.outage.evidence.counts import NO_COUNTS, Counts
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.models import Models
from galeline.model.outage.forecasting.parts import CountyParts
from galeline.model.outage.forecasting.territory import Territory

Arrays = dict[str, Any]
"""The variables of a counties store."""


def county_codes(arrays: Arrays) -> pd.Index:
    return pd.Index(arrays["county"].tolist(), dtype=str)


def draw_run(
    arrays: Arrays,
    models: Models,
    utilities: pd.DataFrame,
    territory: Territory | None,
    counts: Counts = NO_COUNTS,
) -> tuple[Draws, CountyParts]:
    """Draw the storms of these counties' winds, given the storm's own counts.

    Areas of one's own have no state, and no utilities.
    """
    codes, winds = county_codes(arrays), CountyWinds.stored(arrays)
    given_km = np.where(arrays["overhead_line_given"], arrays["overhead_line"], np.nan)
    own_km = pd.Series(arrays["own_overhead_line"], codes, float)
    if territory and territory.kind != "places":
        territory = territory.with_lines(own_km)
    else:
        given_km = np.where(np.isnan(given_km), own_km, given_km)
    customers, counts = arrays["customers"].astype(float), counts.numbered(codes)
    counties = Counties(codes, winds.places, customers, arrays["customers_estimated"], given_km)
    listed = utilities if np.all(arrays["state"] != "") else NO_UTILITIES
    table, parts = customer_table(counties, listed, territory, counts)
    return draw_storms(models, winds, table, parts, counts), parts
