"""From the places that a watch list names to their codes."""

import re

import geopandas as gpd
import pandas as pd

from galeline.inputs.outages.names import find_counties
from galeline.inputs.place_names import state_code
from galeline.inputs.shipped import shipped_counties
from galeline.schemas.errors import InputError
from galeline.schemas.settings import WatchSettings


def watched_codes(watch: WatchSettings, own_areas: gpd.GeoDataFrame | None) -> list[str]:
    """FIPS codes, or the ids of one's own areas. A name that matches nothing is refused."""
    if own_areas is not None:
        if watch.states or watch.counties:
            raise InputError("watch: this run is on your own areas, so list them in watch.areas")
        return sorted({_code(name, "watch.areas", own_areas) for name in watch.areas})
    if watch.areas:
        raise InputError("watch.areas: there are no areas of your own; set counties.areas too")
    in_states = (code for state in watch.states for code in state_counties(state))
    return sorted({*in_states, *map(county_code, watch.counties)})


def state_counties(state: str, key: str = "watch.states") -> list[str]:
    if not (code := state_code(state)):
        raise InputError(f"{key}: {state!r} is no US state or territory; write it like FL")
    return list(shipped_counties().index[shipped_counties()["state"] == code])


def county_code(name: str, key: str = "watch.counties") -> str:
    place = re.fullmatch(r"\d{4,5}|.+[,(] *(?P<state>[^,()]+)\)?", name.strip())
    if not place or (place["state"] and not state_code(place["state"])):
        raise InputError(f'{key}: write {name!r} like "Bay, FL", or as its FIPS code')
    return _code(name, key, None)


def _code(name: str, key: str, own_areas: gpd.GeoDataFrame | None) -> str:
    cells = pd.DataFrame({"fips": [""], "county": [name.strip()], "state": [""]})
    codes, reasons, _ = find_counties(cells, None, key, own_areas)
    if pd.isna(codes[0]):
        raise InputError(f"{key}: {reasons[0]}")
    return str(codes[0])
