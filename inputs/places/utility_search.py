"""The utilities with a name, in a state or in a county."""

import pandas as pd

from galeline.inputs.places.utilities import utilities_like, utility_list
from galeline.inputs.places.watch_list import county_code, state_counties
from galeline.inputs.shipped import shipped_utilities


def search_utilities(name: str, state: str | None, county: str | None) -> pd.DataFrame:
    """Rows of ``utility_list``. Given a place, they have ``customers_there`` and are in its order."""
    found = utility_list().loc[utilities_like(name)] if name.strip() else utility_list()
    if not (state or county):
        return found
    places = state_counties(state, "--state") if state else []
    if county:
        is_bare = state and not (county.strip().isdigit() or "," in county)
        places = [county_code(f"{county}, {state}" if is_bare else county, "--county")]
    rows = shipped_utilities().loc[lambda each: each["county"].isin(places)]
    there = rows.groupby("utility")["customers"].sum().astype(int).rename("customers_there")
    return found.join(there, how="inner").sort_values(there.name, ascending=False, kind="stable")
