"""Drawing a run's storms and writing what they add up to, for a forecast, an update or a what-if."""

from typing import Any

import numpy as np
import pandas as pd

from galeline.inputs.shipped import shipped_utilities
from galeline.model.draws.customers import NO_UTILITIES, Counties, customer_table
from galeline.model.draws.storms import Draws, draw_storms
from galeline.model.outage.evidence.counts import NO_COUNTS, Counts
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.parts import CountyParts
from galeline.model.outage.forecasting.territory import Territory
from galeline.schemas.calibration import OutageModelFile
from galeline.schemas.stores import counties_contract
from galeline.storage.arrays import stores
from galeline.storage.county_variables import county_forecast
from galeline.storage.draws import write_draws

Arrays = dict[str, Any]
"""The variables of a counties store."""


def load_arrays(counties: str) -> tuple[Arrays, str]:
    """Return every variable of a counties store, and its territory as JSON."""
    stored = stores.load_store(counties, holding="member_outage_index", with_members=True)
    arrays = {str(name): each.to_numpy() for name, each in stored.variables.items()}
    return arrays, stored.attrs.get("territory", "")


def county_codes(arrays: Arrays) -> pd.Index:
    return pd.Index(arrays["county"].tolist(), dtype=str)


def draw_run(
    arrays: Arrays, model: OutageModelFile, territory: Territory | None, counts: Counts = NO_COUNTS
) -> tuple[Draws, CountyParts]:
    """Draw the storms of these counties' winds, given the storm's own counts."""
    codes, winds = county_codes(arrays), CountyWinds.stored(arrays)
    given_km = np.where(arrays["overhead_line_given"], arrays["overhead_line"], np.nan)
    own_km = pd.Series(arrays["own_overhead_line"], codes, float)
    if territory and territory.kind != "places":
        territory = territory.with_lines(own_km)
    else:
        given_km = np.where(np.isnan(given_km), own_km, given_km)
    customers, counts = arrays["customers"].astype(float), counts.numbered(codes)
    counties = Counties(codes, winds.places, customers, arrays["customers_estimated"], given_km)
    utilities = shipped_utilities() if np.all(arrays["state"] != "") else NO_UTILITIES
    table, parts = customer_table(counties, utilities, territory, counts)
    return draw_storms(model.models(), winds, table, parts, counts), parts


def added_up(draws: Draws, arrays: Arrays, stamp: stores.Stamp) -> tuple[Arrays, Arrays]:
    """Return the variables with these draws' forecast in place of any other, and the draws' outcomes."""
    restoration = OutageModelFile.model_validate_json(stamp.outage_model).models().restoration
    territory = Territory.from_json(stamp.territory)
    forecast = county_forecast(draws, arrays, restoration, shipped_utilities(), territory)
    kept = {name: each for name, each in arrays.items() if not name.startswith("district")}
    return kept | forecast.variables, forecast.outcomes


def is_written(counties: str, draws: str, key: str) -> bool:
    """Return whether the counties store is whole, and so is that of the draws if it is wanted."""
    return False not in {stores.is_finished(each, key) for each in (counties, draws) if each}


def write_forecast(
    addresses: tuple[str, str], draws: Draws, arrays: Arrays, outcomes: Arrays, stamp: stores.Stamp
) -> None:
    """Write whichever is still missing of the counties store and, if it has an address, the draws."""
    counties, drawn = addresses
    contract = counties_contract(arrays)
    dataset = contract.dataset(arrays, arrays)
    if drawn and not stores.is_finished(drawn, stamp.key):
        write_draws(drawn, draws, outcomes, arrays, stamp)
    if not stores.is_finished(counties, stamp.key):
        stores.write_store(counties, contract, dataset, stamp)
