"""Tables with one number for each county: its customers, its lines, or its peak outages in a storm."""

from collections.abc import Sequence

import geopandas as gpd
import pandas as pd

from galeline.inputs.outages.columns import HEADERS, place_spellings
from galeline.inputs.outages.names import find_counties, is_a_total
from galeline.inputs.places.areas import given_areas
from galeline.inputs.tables.files import read_user_table
from galeline.inputs.tables.headers import Columns, Table, header_key
from galeline.inputs.tables.numbers import is_blank, parse_counts, parse_decimals, parse_measures
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.settings import Settings
from galeline.storage.files import Location, locate

PEAK_HEADERS = ["peak_fraction", "outage_fraction", "max_pct_out"]
LENGTH_HEADERS = ["line_length", "length", "line", "lines", "overhead_line", "overhead"]

_KM_PER_UNIT = {
    "km": 1.0,
    "kilometres": 1.0,
    "kilometers": 1.0,
    "mi": 1.609344,
    "miles": 1.609344,
    "m": 1e-3,
}
_KM_BY_HEADER = {
    header_key(name + unit): km
    for name in [*LENGTH_HEADERS, ""]
    for unit, km in _KM_PER_UNIT.items()
}


def read_customers(
    address: str, settings: Settings, areas: gpd.GeoDataFrame | None = None
) -> tuple[pd.Series, list[str]]:
    """By county, and warnings. ``areas`` are a published run's own."""
    location = locate(address)
    areas = given_areas(settings.counties) if areas is None else areas
    table = _table(location, HEADERS["customers"], areas, settings.outages.sheet)
    return _by_county(
        table,
        parse_counts(table.cells["value"]),
        "a count",
        settings.outages.state,
        areas,
        location,
    )


def read_line_lengths_km(address: str, settings: Settings) -> tuple[pd.Series, list[str]]:
    location, areas = locate(address), given_areas(settings.counties)
    table = _table(
        location,
        ["line_length_km", "line_length_miles", *_KM_BY_HEADER],
        areas,
        settings.outages.sheet,
    )
    if (lengths := parse_measures(table.cells["value"])) is None:
        raise InputError(
            f"{location}: under {table.headers['value']!r}, the mark in a number like 1,234 may "
            "group thousands or start decimals; save the numbers without grouping"
        )
    lengths_km = lengths * _KM_BY_HEADER[header_key(table.headers["value"])]
    return _by_county(table, lengths_km, "a length", settings.outages.state, areas, location)


def peak_shares(cells: pd.Series) -> pd.Series:
    """Written as a share in 0..1 or as a percentage with %; NaN for anything else."""
    numbers = parse_decimals(cells.str.rstrip("% "))
    shares = numbers.mask(cells.str.endswith("%"), numbers / 100)
    return shares.where(shares.between(0, 1))


def read_peak_table(address: str, state: str | None) -> tuple[pd.Series, list[str]]:
    location = locate(address)
    table = _table(location, PEAK_HEADERS, None, None)
    if "utility" in table.cells:
        raise InputError(
            f"{location}: shares by utility cannot be added up; give one row for each county"
        )
    kind = "a share in 0..1 or a percentage with %"
    return _by_county(table, peak_shares(table.cells["value"]), kind, state, None, location)


def _table(
    location: Location, headers: Sequence[str], areas: gpd.GeoDataFrame | None, sheet: str | None
) -> Table:
    def lacks(found: set[str]) -> str | None:
        if not found & {"fips", "county"}:
            return "none names the county (fips, county)"
        return None if "value" in found else f"none is called {join_names(headers[:3])}"

    columns = Columns({**place_spellings(own_areas=areas is not None), "value": headers}, lacks)
    return read_user_table(location, columns, sheet=sheet)


def _by_county(
    table: Table,
    values: pd.Series,
    kind: str,
    state: str | None,
    areas: gpd.GeoDataFrame | None,
    location: Location,
) -> tuple[pd.Series, list[str]]:
    """A county's utilities are summed. A repeated row is not."""
    cells = table.cells.reindex(
        columns=["fips", "county", "state", "utility", "value"], fill_value=""
    ).astype(str)
    counties, reasons, warnings = find_counties(cells, state, str(location), areas)
    reasons = reasons.astype(object).mask(is_blank(cells["value"]), "there is no value")
    if (unreadable := reasons.isna() & (values.isna() | table.ragged)).any():
        line = unreadable.idxmax()
        raise InputError(
            f"{location}, line {line}: expected {kind} under {table.headers['value']!r}: {table.text[line]!r}"
        )
    rows = pd.DataFrame(
        {"county": counties, "utility": cells["utility"].str.lower(), "value": values}
    )
    is_total = is_a_total(rows["utility"])
    reasons[reasons.isna() & is_total & counties.isin(counties[~is_total])] = (
        "it is the total of other rows"
    )
    reasons[reasons.isna() & rows.duplicated()] = "it repeats another"
    rows = rows[reasons.isna()]
    if rows.empty:
        raise InputError(f"{location}: has no row with a county and a value")
    if (again := rows.duplicated(["county", "utility"])).any():
        raise InputError(
            f"{location}, line {again.idxmax()}: gives county {rows['county'][again.idxmax()]} twice, "
            "with two values; keep one, or tell them apart in a column called utility"
        )
    if (skipped := reasons.dropna()).size:
        warnings.append(
            f"Left out line {join_names(skipped.index)} of {location.name}; the first because {skipped.iloc[0]}."
        )
    return rows.groupby("county")["value"].sum(), warnings
