"""The peaks that utilities announced after past storms, and the best track's winds in their counties."""

import pandas as pd

from galeline.inputs.past_storms.archive import ListedStorm
from galeline.inputs.past_storms.customers import customers_of
from galeline.inputs.past_storms.winds import past_winds
from galeline.inputs.shipped import shipped_utilities
from galeline.inputs.tables.files import UserFile
from galeline.inputs.tables.headers import Columns
from galeline.inputs.tables.numbers import is_blank, parse_counts
from galeline.model.outage.scoring.held_out import BEST_TRACK
from galeline.model.outage.scoring.utilities import AnnouncedStorm
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.settings import Settings
from galeline.storage.files import locate

_NEEDED = ("utility", "eia_utility_ids", "storm", "year", "peak_customers_out")
_COLUMNS = Columns(
    {name: [name] for name in (*_NEEDED, "part_of")},
    lambda found: next((f"none is called {name}" for name in _NEEDED if name not in found), None),
)


def announced_storms(
    address: str, storms: list[ListedStorm], settings: Settings
) -> list[AnnouncedStorm]:
    """A row that is ``part_of`` another is of some of a utility's counties, and is left out."""
    table = UserFile(locate(address)).table(_COLUMNS)
    rows = table.with_roles(_COLUMNS.spellings)
    rows = rows[(rows["part_of"] == "") & ~is_blank(rows["eia_utility_ids"])]
    peaks = rows["peak_customers_out"]
    rows = rows.assign(peak=table.checked(peaks, parse_counts(peaks), "a count")).query("peak > 0")
    found = []
    for storm in storms:
        year = storm.track.init.year
        own = rows[rows["storm"].str.upper().isin(storm.names) & (rows["year"] == str(year))]
        if own.empty:
            continue
        ids, served = own["eia_utility_ids"].str.split(r"\s*;\s*"), shipped_utilities(year)
        if unknown := set(ids.explode()) - set(served["utility"]):
            raise InputError(
                f"{table.source}: EIA has no utility numbered {join_names(sorted(unknown))}"
            )
        counties = served["county"][served["utility"].isin(ids.explode())]
        case = past_winds(
            storm.track, BEST_TRACK, pd.Index(counties.unique()).sort_values(), settings
        ).case
        announced = own[["utility", "peak"]].assign(ids=ids)
        customers = customers_of(case, served)
        found.append(AnnouncedStorm(storm.track.storm_name or "", case, customers, announced))
    return found
