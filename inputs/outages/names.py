"""From the county that a row names to its FIPS code. A doubtful name is never matched."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd

from galeline.inputs.place_names import (
    county_index,
    state_code,
    state_of_an_initial,
    state_prefix,
    words_of,
)
from galeline.inputs.shipped import full_names, shipped_counties
from galeline.inputs.tables.headers import header_key
from galeline.inputs.tables.numbers import parse_counts, parse_decimals
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.warning_kinds import Caveat

TOTAL_ROW = "the row is a total of others"

_TOTAL = (
    r"(.* )?(sub)?totals?:?|totals? (for|of|all)\b.*|state ?wide"
    r"|all( counties| utilities| providers| areas)?"
)
_OFF_THE_SHORE_DEGREES = 0.05
_PLANNING_REGION = r"(0500000US)?0?91[1-9]0(\.0)?"
_REGION_NAMES = {
    "capitol",
    "greaterbridgeport",
    "lowerconnecticutrivervalley",
    "naugatuckvalley",
    "northwesthills",
}
_REGION_NAMES |= {
    f"{part}connecticut" for part in ("northeastern", "southcentral", "southeastern", "western")
}
CONNECTICUT = (
    "it is one of Connecticut's planning regions, which replaced its counties in federal data in 2022. "
    "Galeline has the eight counties: use those, or give the regions' shapes with --areas"
)


def is_a_total(names: pd.Series) -> pd.Series:
    return names.str.fullmatch(_TOTAL, case=False)


def fips_codes(cells: pd.Series) -> pd.Series:
    """1001, 1001.0 and 0500000US01001 alike; missing where that is no county."""
    distinct = cells.drop_duplicates()
    digits = parse_counts(distinct.str.replace(r'^(\'|=?"|0500000US)?0*|"$', "", regex=True))
    codes = digits.map("{:05.0f}".format).astype(str)
    is_known = (
        shipped_counties().index.get_indexer(codes) >= 0
    )  # isin would hash every county anew.
    return cells.map(codes.where(is_known).set_axis(distinct)).astype(str)


def find_counties(
    cells: pd.DataFrame,
    default_state: str | None,
    source: str,
    areas: gpd.GeoDataFrame | None = None,
) -> tuple[pd.Series, pd.Series, list[str]]:
    """FIPS codes or the ids of one's own areas, the reason for each that is missing, and notes.

    ``cells`` has the columns fips, county and state, blank where the file has none.
    """
    if default_state and not state_code(default_state):
        raise InputError(f"--state {default_state!r} is no US state or territory; write it like FL")
    places = cells[["fips", "county", "state"]]
    kinds = places.groupby(list(places), sort=False).ngroup()
    distinct = places[~kinds.duplicated()]
    is_total = is_a_total(distinct["county"]) | is_a_total(distinct["fips"])
    notes: list[str] = []
    if areas is None:
        codes, reasons, notes = _counties(distinct[~is_total], default_state, source)
    else:
        codes, reasons = _own_areas(distinct[~is_total], areas)
    reasons = reasons.astype(object).reindex(distinct.index).mask(is_total, TOTAL_ROW)
    codes = codes.astype(str).reindex(distinct.index)
    return codes.iloc[kinds].set_axis(cells.index), reasons.iloc[kinds].set_axis(cells.index), notes


def own_area_keys(areas: gpd.GeoDataFrame | None) -> set[str]:
    """The ids and names of the user's areas, as headers are compared."""
    return set() if areas is None else set(map(header_key, [*areas.index, *areas["name"]]))


def areas_at(lat: pd.Series, lon: pd.Series, areas: gpd.GeoDataFrame) -> pd.Series:
    """The code of the area in which each point lies, or just off whose shore; or else blank."""
    points = gpd.points_from_xy(parse_decimals(lon), parse_decimals(lat))
    known = np.flatnonzero(np.isfinite(points.x + points.y))
    point, area = areas.sindex.nearest(
        np.asarray(points[known]), return_all=False, max_distance=_OFF_THE_SHORE_DEGREES
    )
    return pd.Series(areas.index[area], lat.index[known[point]]).reindex(lat.index, fill_value="")


def _own_areas(places: pd.DataFrame, areas: gpd.GeoDataFrame) -> tuple[pd.Series, pd.Series]:
    def keys(labels: pd.Series) -> pd.Series:
        plain = labels.str.casefold().str.replace(r"^0+(?=\d+(\.0)?$)|(?<=\d)\.0$", "", regex=True)
        return plain.map(lambda label: "".join(filter(str.isalnum, label)) or label)

    def index(labels: pd.Series) -> pd.Series:
        by_key = pd.Series(areas.index, keys(labels))
        return by_key[~by_key.index.duplicated(keep=False)]

    ids, names = index(areas.index.to_series()), index(areas["name"])
    label = places["fips"].mask(places["fips"] == "", places["county"])
    codes = label.where(label.isin(areas.index))
    # A column called id may only count the rows, so a name comes before a looser match of the id.
    codes = (
        keys(places["county"])
        .map(names)
        .fillna(codes)
        .fillna(keys(label).map(ids))
        .fillna(keys(label).map(names))
    )
    return codes, (
        label.map(repr).astype(str) + " is not the id or the name of just one area"
    ).where(codes.isna())


def _counties(
    places: pd.DataFrame, default_state: str | None, source: str
) -> tuple[pd.Series, pd.Series, list[str]]:
    places = _with_whole_states(places, default_state)
    is_code = places["county"].str.fullmatch(r"\d{4,5}(\.0)?") & (places["fips"] == "")
    fips = _with_whole_codes(places, default_state).mask(is_code, places["county"])
    codes = fips_codes(fips)
    reasons = ("there is no county with the FIPS code " + fips.map(repr).astype(str)).where(
        codes.isna()
    )

    is_a_region = fips.str.fullmatch(_PLANNING_REGION) | (
        codes.isna() & places["county"].map(_is_a_region).astype(bool)
    )
    reasons = reasons.mask(is_a_region, CONNECTICUT)

    by_name = places[(fips == "") & ~is_a_region]
    found = [
        _with_state(name, state)
        for name, state in zip(by_name["county"], by_name["state"], strict=True)
    ]
    if not default_state and (fips == "").all() and not any(state for state, _ in found):
        for line, (_, name) in zip(by_name.index, found, strict=True):
            if name:
                raise InputError(
                    f"{source}, line {line}: {name!r} has no state or FIPS code; give --state, such as FL"
                )
    found = [(state or default_state or "", name) for state, name in found]
    matches, notes = _match_names(set(found), source)
    codes[by_name.index] = [matches[place][0] for place in found]
    reasons[by_name.index] = [matches[place][1] for place in found]
    return codes, reasons, notes


def _with_whole_states(places: pd.DataFrame, default_state: str | None) -> pd.DataFrame:
    by_initial = places[places["state"].str.fullmatch("[A-Za-z]")].groupby("state")["county"]
    found = {
        letter: state_of_an_initial(letter, set(names), default_state) or letter
        for letter, names in by_initial
    }
    return places.assign(state=places["state"].replace(found))


def _with_whole_codes(places: pd.DataFrame, default_state: str | None) -> pd.Series:
    """Three digits number a county within its state. With no state, its name must do."""
    fips = places["fips"].copy()
    for line, (code, county, state) in places[fips.str.fullmatch(r"\d{1,3}(\.0)?")].iterrows():
        if prefix := state_prefix(state or default_state or ""):
            fips[line] = f"{prefix}{code.removesuffix('.0'):0>3}"
        elif county:
            fips[line] = ""
    return fips


def _is_a_region(name: str) -> bool:
    words = "".join(words_of(name.partition(",")[0]))
    return words.endswith("planningregion") or words in _REGION_NAMES


def _with_state(name: str, state: str) -> tuple[str, str]:
    """ "Bay County, FL" and "Bay (Florida)" name their own."""
    parts = re.fullmatch(r"(.+?) *[,(] *([^,()]+)\)?", name)
    return (state or parts[2], parts[1]) if parts and state_code(parts[2]) else (state, name)


def _match_names(
    places: set[tuple[str, str]], source: str
) -> tuple[dict[tuple[str, str], tuple[str | None, str | None]], list[str]]:
    found = {}
    for state, name in sorted(places):
        by_whole_name, by_first_words = county_index(state_code(state) or "")
        key = "".join(words_of(name))
        found[state, name] = by_whole_name.get(key, set()), by_first_words.get(key, set())
    unknown = [name for (_, name), (whole, cut) in found.items() if name and not whole | cut]
    if len(unknown) > max(len(found) / 2, 1):
        raise InputError(
            f"{source}: most names are no counties of {join_names(sorted({s for s, _ in places}))} "
            f"({join_names(map(repr, unknown), 4)}); check the state and the county column"
        )

    # In a file that cuts names short, JEFFERSON may as well be Jefferson Davis.
    cuts_names = any(cut and not whole for whole, cut in found.values())
    matches: dict[tuple[str, str], tuple[str | None, str | None]] = {}
    completed = []
    for (state, name), (whole, cut) in found.items():
        candidates = sorted(whole | cut if cuts_names else whole)
        is_plain = len(candidates) == 1 and whole
        spelled_out = [] if is_plain else full_names(shipped_counties().loc[candidates])
        if len(candidates) == 1:
            matches[state, name] = candidates[0], None
            completed += [] if whole else [f"{name} as {spelled_out[0]}"]
        elif candidates:
            options = " or ".join(spelled_out)
            matches[state, name] = None, f"{name!r} could be {options}; write it out, or add FIPS"
        else:
            matches[state, name] = None, f"{name!r} is no county of {state or 'a named state'}"
    warning = Caveat(f"Cut county names were read: {join_names(completed, 12)}.", "diagnostic")
    return matches, [warning] if completed else []
