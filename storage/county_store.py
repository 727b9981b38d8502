"""Reading a counties store whole, and writing one beside the draws that it adds up."""

import pandas as pd

from galeline.model.draws.run import Arrays
from galeline.model.draws.storms import Draws
from galeline.model.outage.forecasting.territory import Territory
from galeline.schemas.calibration import OutageModelFile
from galeline.schemas.stores import counties_contract
from galeline.storage.arrays import stores
from galeline.storage.county_variables import county_forecast
from galeline.storage.draws import write_draws


def load_arrays(counties: str) -> tuple[Arrays, str]:
    """Return every variable of a counties store, and its territory as JSON."""
    stored = stores.load_store(counties, holding="member_outage_index", with_members=True)
    arrays = {str(name): each.to_numpy() for name, each in stored.variables.items()}
    return arrays, stored.attrs.get("territory", "")


def added_up(
    draws: Draws, arrays: Arrays, stamp: stores.Stamp, utilities: pd.DataFrame
) -> tuple[Arrays, Arrays]:
    """Return the variables with these draws' forecast in place of any other, and the draws' outcomes."""
    restoration = OutageModelFile.model_validate_json(stamp.outage_model).models().restoration
    territory = Territory.from_json(stamp.territory)
    forecast = county_forecast(draws, arrays, restoration, utilities, territory)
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
