"""The storm's passage over each county: when it comes and how hard it hits, judged by winds alone.

A table of passages has a row for each county, and these columns:

    start                     the hour before which no outage there is this storm's
    earliest, usual, passed   the 10th, 50th and 90th percentiles of the hour when most are out
    share                     roughly the share of its customers that are expected to lose power
    is_calm                   whether every member's wind there is too light to cause outages
    lat, lon                  the county's centre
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


def county_passages(winds: CountyWinds) -> pd.DataFrame:
    """Return the table of passages, weighting each member by the outages that it brings."""
    weights, top_hour = ndtr(winds.index, dtype=float) + 1e-12, winds.top_hour
    order, total = top_hour.argsort(axis=0), weights.sum(axis=0)
    reached = np.take_along_axis(weights, order, axis=0).cumsum(axis=0) / total
    ranks = np.array([(reached < level).sum(axis=0) for level in ASSUMED.passage.top_quantiles])
    members = np.take_along_axis(order, ranks, axis=0)
    earliest, usual, passed = np.take_along_axis(top_hour, members, axis=0).astype(float)
    rise_h = (weights * winds.rise_hours).sum(axis=0) / total
    passages = {
        "start": earliest - rise_h - ASSUMED.passage.start_before_rise_h,
        "earliest": earliest,
        "usual": usual,
        "passed": passed,
        "share": total / len(weights),
        "is_calm": ~(winds.peak_wind_ms >= ASSUMED.exposure.light_wind_ms).any(axis=0),
    }
    return pd.DataFrame(passages | {"lat": winds.places.lat, "lon": winds.places.lon})


def with_calm_counties(passages: pd.DataFrame, centres: pd.DataFrame) -> pd.DataFrame:
    """Return the passages with a calm one added for each other county within the storm's reach.

    ``centres`` has the lat and lon of the counties that are not in the run. A calm county may turn
    out to be hit at any time, so its passage is made to last as long as the whole storm.
    """
    windy = passages[~passages["is_calm"]]
    if len(windy) and len(centres):
        storm = KDTree(unit_vectors(windy["lat"].to_numpy(), windy["lon"].to_numpy()))
        chord, _ = storm.query(unit_vectors(centres["lat"].to_numpy(), centres["lon"].to_numpy()))
        near = centres[chord < REACH_KM / EARTH_RADIUS_KM]
        calm = dict.fromkeys(HOURS, ASSUMED.timing.calm_peak_hour) | {"share": 0.0, "is_calm": True}
        passages = pd.concat([passages, near.assign(**calm)])
    first, last = (windy["earliest"].min(), windy["passed"].max()) if len(windy) else (0, 0)
    calm_start = min(first, 0) - ASSUMED.passage.calm_start_before_storm_h
    return passages.assign(
        start=passages["start"].mask(passages["is_calm"], calm_start),
        passed=passages["passed"].mask(passages["is_calm"], last),
    )
