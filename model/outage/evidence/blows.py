"""When a storm strikes each county, and how hard, by its winds alone.

A table of blows has a row for each county, and these columns:

    start                     the hour before which no outage there is this storm's
    earliest, usual, passed   the 10th, 50th and 90th percentiles of the hour when most are out
    share                     about how much of the county is expected out
    is_calm, lat, lon
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import ndtr

from galeline.model.domain import REACH_KM
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.sphere import unit_vectors
from galeline.model.units import EARTH_RADIUS_KM

HOURS = ["start", "earliest", "usual", "passed"]


def blows_of(winds: CountyWinds) -> pd.DataFrame:
    """Members count by the outages that they bring."""
    weights, top_hour = ndtr(winds.index, dtype=float) + 1e-12, winds.top_hour
    order, total = top_hour.argsort(axis=0), weights.sum(axis=0)
    reached = np.take_along_axis(weights, order, axis=0).cumsum(axis=0) / total
    ranks = np.array([(reached < level).sum(axis=0) for level in ASSUMED.passage.top_quantiles])
    members = np.take_along_axis(order, ranks, axis=0)
    earliest, usual, passed = np.take_along_axis(top_hour, members, axis=0).astype(float)
    rise_h = (weights * winds.rise_hours).sum(axis=0) / total
    blows = {
        "start": earliest - rise_h - ASSUMED.passage.start_before_rise_h,
        "earliest": earliest,
        "usual": usual,
        "passed": passed,
        "share": total / len(weights),
        "is_calm": ~(winds.peak_wind_ms >= ASSUMED.exposure.light_wind_ms).any(axis=0),
    }
    return pd.DataFrame(blows | {"lat": winds.places.lat, "lon": winds.places.lon})


def with_calm_counties(blows: pd.DataFrame, centres: pd.DataFrame) -> pd.DataFrame:
    """Any county within the storm's reach may turn out to be hit, at any time in its days.

    ``centres`` have the lat and lon of those that the run does not hold.
    """
    windy = blows[~blows["is_calm"]]
    if len(windy) and len(centres):
        storm = KDTree(unit_vectors(windy["lat"].to_numpy(), windy["lon"].to_numpy()))
        chord, _ = storm.query(unit_vectors(centres["lat"].to_numpy(), centres["lon"].to_numpy()))
        near = centres[chord < REACH_KM / EARTH_RADIUS_KM]
        calm = dict.fromkeys(HOURS, ASSUMED.timing.calm_peak_hour) | {"share": 0.0, "is_calm": True}
        blows = pd.concat([blows, near.assign(**calm)])
    first, last = (windy["earliest"].min(), windy["passed"].max()) if len(windy) else (0, 0)
    calm_start = min(first, 0) - ASSUMED.passage.calm_start_before_storm_h
    return blows.assign(
        start=blows["start"].mask(blows["is_calm"], calm_start),
        passed=blows["passed"].mask(blows["is_calm"], last),
    )
