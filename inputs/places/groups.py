"""From the places, utilities, districts and counts that a user names to a group of a run's customers."""

from collections.abc import Callable, Iterator, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from galeline.inputs.places.areas import or_shipped
from galeline.inputs.places.utilities import find_utility
from galeline.inputs.places.watch_list import county_code, state_counties
from galeline.model.draws.customers import OTHER_UTILITIES, OTHER_UTILITIES_NAME, CustomerTable
from galeline.model.draws.groups import Group, group_of_counts, group_where
from galeline.schemas.errors import InputError, join_names


def chosen_group(
    table: CustomerTable,
    choice: Mapping[str, Any],
    customers: "Mapping[Any, float] | pd.Series | None",
    own_areas: pd.DataFrame | None,
) -> Group:
    """Return the customers who meet every choice, each of which is None, a name or several.

    A real county or area that the run does not hold is beyond the storm, and so has no outage.
    """
    rows = table.rows.assign(code=table.counties[table.rows["county"]])
    has_own_areas = own_areas is not None
    if has_own_areas and (refused := [n for n in ("state", "utility") if choice[n] is not None]):
        raise InputError(
            f"{refused[0]}: this run is on your own areas, so give their ids as counties"
        )

    def code_of(name: str, key: str) -> str:
        if name in or_shipped(own_areas).index:
            return name
        if has_own_areas:
            raise InputError(f"{key}: this run has no area {name!r}")
        return county_code(name, key)

    meanings: dict[str, tuple[str, Callable[[str], list[str]]]] = {
        "state": ("code", lambda name: state_counties(name, "state")),
        "counties": ("code", lambda name: [code_of(name, "counties")]),
        "utility": ("utility", lambda name: [_utility(name)]),
        "district": ("district", lambda name: [_district(name, rows["district"])]),
    }
    is_chosen = np.ones(len(rows), bool)
    for key, (column, meaning) in meanings.items():
        if (given := choice[key]) is not None:
            if isinstance(given, Mapping):
                raise InputError(f"{key}: give names alone; counts by county go in customers=")
            names = np.ravel(list(given) if isinstance(given, Set | Iterator) else given).tolist()
            values = [value for name in names for value in meaning(str(name))]
            is_chosen &= rows[column].isin(values).to_numpy()
    if customers is None:
        return group_where(table, is_chosen)
    counts = _counts(customers)
    counts.index = pd.Index([code_of(str(name), "customers") for name in counts.index], dtype=str)
    if counts.index.has_duplicates:
        again = counts.index[counts.index.duplicated()].unique()
        raise InputError(f"customers: gives county {join_names(again)} twice; add its counts up")
    return group_of_counts(table, counts, is_chosen)


def _utility(name: str) -> str:
    is_the_rest = name.casefold() in (OTHER_UTILITIES, OTHER_UTILITIES_NAME.casefold())
    return OTHER_UTILITIES if is_the_rest else find_utility(name)


def _district(name: str, districts: pd.Series) -> str:
    known = {each.casefold(): str(each) for each in sorted(set(districts) - {""})}
    if not known:
        raise InputError(
            "district: this run has none; give it a territory with a column of districts"
        )
    if (found := known.get(" ".join(name.split()).casefold())) is None:
        raise InputError(f"district: {name!r} is none of {join_names(known.values(), 10)}")
    return found


def _counts(customers: "Mapping[Any, float] | pd.Series") -> pd.Series:
    if not isinstance(customers, Mapping | pd.Series):
        raise InputError('customers: give a count for each county, like {"12005": 1200}')
    counts = pd.to_numeric(pd.Series(customers, dtype=object), errors="coerce").astype(float)
    if len(bad := counts.index[~(np.isfinite(counts) & (counts >= 0))]):
        raise InputError(f"customers: county {join_names(map(str, bad))} has no count of 0 or more")
    return counts
