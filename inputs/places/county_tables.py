"""Tables with one number for each county: its customers, its lines, or its peak outages in a storm."""

from collections.abc import Sequence
from typing import NamedTuple

import geopandas as gpd
import pandas as pd

from galeline.inputs.outages.columns import HEADERS, place_spellings
from galeline.inputs.outages.doubts import CUT_NUMBER_SHARE, CUT_SHORT
from galeline.inputs.outages.names import CONNECTICUT, find_counties, is_a_total
from galeline.inputs.places.areas import area_warnings, given_areas, or_shipped
from galeline.inputs.tables.files import UserFile
from galeline.inputs.tables.headers import Columns, Table, header_key
from galeline.inputs.tables.numbers import is_blank, parse_counts, parse_decimals, parse_measures
from galeline.model.areas import estimated_customers, stated_customers
from galeline.model.units import KM_PER_MILE
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.settings import OutageSettings, Settings
from galeline.storage.files import Address, cached_until_rewritten, locate

_NO_VALUE = "there is no value"
A_SHARE = "a share in 0..1 or a percentage with %"
PEAK_HEADERS = ["peak_fraction", "outage_fraction", "max_pct_out"]
LENGTH_HEADERS = ["line_length", "length", "line", "lines", "overhead_line", "overhead"]

_KM_PER_UNIT = dict.fromkeys(["km", "kilometres", "kilometers"], 1.0)
_KM_PER_UNIT |= {"mi": KM_PER_MILE, "miles": KM_PER_MILE, "m": 1e-3}
KM_BY_HEADER = {
    header_key(name + unit): km
    for name in [*LENGTH_HEADERS, ""]
    for unit, km in _KM_PER_UNIT.items()
}


class ByCounty(NamedTuple):
    values: pd.Series
    warnings: list[str]


def read_customers(
    address: Address,
    areas: gpd.GeoDataFrame | None = None,
    state: str | None = None,
    sheet: str | None = None,
) -> ByCounty:
    """``areas`` are the user's own, if there are any, and ``state`` is that of bare county names."""
    table = _table(address, HEADERS["customers"], areas, sheet)
    usual = estimated_customers(or_shipped(areas))
    return _by_county(table, parse_counts(table.cells["value"]), "a count", state, areas, usual)


def read_line_lengths_km(
    address: str,
    areas: gpd.GeoDataFrame | None = None,
    state: str | None = None,
    sheet: str | None = None,
) -> ByCounty:
    table = _table(address, ["line_length_km", "line_length_miles", *KM_BY_HEADER], areas, sheet)
    lengths = _by_county(table, parse_measures(table.cells["value"]), "a length", state, areas)
    km = KM_BY_HEADER[header_key(table.headers["value"])]
    return ByCounty(lengths.values * km, lengths.warnings)


def given_customers(
    address: str | None, areas: gpd.GeoDataFrame | None, names: OutageSettings
) -> ByCounty | None:
    """A run checks the table at its start and uses it later, so one of US counties is cached."""
    if address and areas is None:
        return _cached_customers(locate(address), None, names.state, names.sheet)
    return read_customers(address, areas, names.state, names.sheet) if address else None


_cached_customers = cached_until_rewritten(read_customers)


class Customers(NamedTuple):
    used: pd.Series
    stated: pd.Series
    """NaN where the count that is used is an estimate."""
    warnings: list[str]


def load_customers(areas: pd.DataFrame, settings: Settings) -> Customers:
    own_areas = given_areas(settings.counties)
    table = given_customers(settings.counties.customers, own_areas, settings.outages)
    stated = stated_customers(areas, table.values if table else None)
    warnings = area_warnings(settings.counties) + (table.warnings if table else [])
    return Customers(stated.fillna(estimated_customers(areas)), stated, warnings)


def given_line_lengths_km(settings: Settings) -> pd.Series:
    """Those of any length table."""
    if not (table := settings.lines.length_table):
        return pd.Series(dtype=float)
    names = settings.outages
    return read_line_lengths_km(
        table, given_areas(settings.counties), names.state, names.sheet
    ).values


def peak_shares(cells: pd.Series) -> pd.Series:
    """Written as a share in 0..1 or as a percentage with %; NaN for anything else."""
    numbers = parse_decimals(cells.str.rstrip("% "))
    shares = numbers.mask(cells.str.endswith("%"), numbers / 100)
    return shares.where(shares.between(0, 1))


def read_peak_table(address: str, state: str | None) -> ByCounty:
    table = _table(address, PEAK_HEADERS, None, None)
    if "utility" in table.cells:
        raise InputError(
            f"{table.source}: shares by utility cannot be added up; give one row for each county"
        )
    return _by_county(table, peak_shares(table.cells["value"]), A_SHARE, state, None)


def _table(
    address: Address, headers: Sequence[str], areas: gpd.GeoDataFrame | None, sheet: str | None
) -> Table:
    def lacks(found: set[str]) -> str | None:
        if not found & {"fips", "county"}:
            return "none names the county (fips, county)"
        return None if "value" in found else f"none is called {join_names(headers[:3])}"

    columns = Columns({**place_spellings(own_areas=areas is not None), "value": headers}, lacks)
    return UserFile(locate(address)).table(columns, sheet=sheet)


def _by_county(
    table: Table,
    values: pd.Series | None,
    kind: str,
    state: str | None,
    areas: gpd.GeoDataFrame | None,
    usual: pd.Series | None = None,
) -> ByCounty:
    """A county's utilities are summed, repeats apart. It is left out if one of them is in doubt."""
    cells = table.with_roles(["fips", "county", "state", "utility", "value"])
    location = table.source
    counties, reasons, warnings = find_counties(cells, state, location, areas)
    reasons = reasons.astype(object).mask(is_blank(cells["value"]), _NO_VALUE)
    values = table.checked(cells["value"][reasons.isna()], values, kind)
    rows = pd.DataFrame(
        {"county": counties, "utility": cells["utility"].str.lower(), "value": values}
    )
    is_total = is_a_total(rows["utility"])
    is_doubted = (reasons == _NO_VALUE) & (rows["utility"] != "") & ~is_total
    if usual is not None and table.open_role == "value" and pd.notna(last := counties.iloc[-1]):
        is_cut = rows["value"][counties == last].sum() < CUT_NUMBER_SHARE * usual[last]
        is_doubted.iloc[-1] |= is_cut
        reasons.iloc[-1] = CUT_SHORT if is_cut else reasons.iloc[-1]
    is_short = counties.isin(counties[is_doubted].dropna())
    has_a_total = counties.isin(counties[is_total & reasons.isna()])
    if len(short := or_shipped(areas)["name"][counties[is_short & ~has_a_total].unique()]):
        warnings.append(
            f"{locate(location).name} has no sure value for all of {join_names(short)}, so that "
            "is left out whole."
        )
    reasons[reasons.isna() & is_short & ~is_total] = "another of its county's rows is in doubt"
    reasons[reasons.isna() & is_total & counties.isin(counties[~is_total & reasons.isna()])] = (
        "it is the total of other rows"
    )
    reasons[reasons.isna() & rows.duplicated()] = "it repeats another"
    rows, warnings = rows[reasons.isna()], warnings + left_out(reasons, location)
    if (again := rows.duplicated(["county", "utility"])).any():
        raise InputError(
            f"{location}, line {again.idxmax()}: gives county {rows['county'][again.idxmax()]} twice, "
            "with two values; keep one, or tell them apart in a column called utility"
        )
    return ByCounty(rows.groupby("county")["value"].sum(), warnings)


def left_out(reasons: pd.Series, source: str) -> list[str]:
    """A warning of the rows that have a reason. It is an error if all have one."""
    if (skipped := reasons.dropna()).size == reasons.size:
        cause = f"; in the first, {skipped.iloc[0]}" if skipped.size else ""
        raise InputError(f"{source}: has no row with a county and a value{cause}")
    lines = f"line {join_names(skipped.index)} of {locate(source).name}"
    told = [
        reason
        for reason in (CONNECTICUT, CUT_SHORT)
        if (skipped.iloc[1:] == reason).any() and reason != skipped.iloc[0]
    ]
    return [f"Left out {lines}; the first because {reason}." for reason in skipped.head(1)] + [
        f"Line {skipped.index[skipped == reason][0]} was left out because {reason}."
        for reason in told
    ]
