"""Counties that a run must hold though its winds do not reach them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from galeline.model.domain import REACH_KM
from galeline.model.outage.forecasting.exposure import LIGHT_WIND_MS
from galeline.model.outage.forecasting.outlook import REPORTS_FROM_H
from galeline.model.outage.forecasting.reported import AFTER_THE_TOP_H
from galeline.model.sphere import unit_vectors
from galeline.model.units import EARTH_RADIUS_KM

CALM_INDEX = -10.0
"""About what the outage model gives where there is no wind."""
# Everyday outages stay below these.
HIT_SHARE, HIT_CUSTOMERS = 0.05, 200


def shown_to_be_hit(reports: pd.DataFrame, centres: pd.DataFrame, run: dict[str, Any]) -> pd.Index:
    """The counties with many out in the storm's days, within reach of one that has its wind.

    ``reports`` have county, hour and the counts; ``centres`` have the lat and lon of those counties.
    """
    is_windy = run["member_peak_wind"] >= LIGHT_WIND_MS
    if not is_windy.any():
        return pd.Index([], str)
    hours, windy = run["member_peak_hour"][is_windy], is_windy.any(axis=0)
    is_during = reports["hour"].between(
        min(hours.min(), 0) - REPORTS_FROM_H, hours.max() + AFTER_THE_TOP_H
    )
    least = np.maximum(HIT_SHARE * reports["customers"], HIT_CUSTOMERS)
    hit = centres.loc[reports["county"][is_during & (reports["customers_out"] >= least)].unique()]
    storm = KDTree(unit_vectors(run["centre_lat"][windy], run["centre_lon"][windy]))
    chord, _ = storm.query(unit_vectors(hit["lat"].to_numpy(), hit["lon"].to_numpy()))
    return hit.index[chord < REACH_KM / EARTH_RADIUS_KM]
