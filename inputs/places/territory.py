"""From the settings under [watch] to the customers that they mean."""

import geopandas as gpd
import pandas as pd

from galeline.inputs.outages.columns import HEADERS, place_spellings
from galeline.inputs.outages.doubts import CUT_NUMBER_SHARE
from galeline.inputs.outages.names import TOTAL_ROW, find_counties, is_a_total
from galeline.inputs.places.county_tables import KM_BY_HEADER
from galeline.inputs.places.utilities import find_utility, utility_list
from galeline.inputs.places.watch_list import watched_codes
from galeline.inputs.shipped import full_names, shipped_counties, shipped_utilities
from galeline.inputs.tables.files import UserFile
from galeline.inputs.tables.headers import Columns, Table, header_key
from galeline.inputs.tables.numbers import is_blank, parse_counts, parse_measures
from galeline.model.areas import estimated_customers
from galeline.model.outage.forecasting.territory import Kind, Territory
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.limits import MAX_DISTRICTS
from galeline.schemas.settings import DEFAULT_WATCH_NAME, OutageSettings, WatchSettings
from galeline.storage.files import locate

DISTRICT_HEADERS = [
    "district",
    "district_name",
    "division",
    "region",
    "operating_area",
    "service_center",
]
NO_DISTRICT = "No district"
# Times our estimate of the county. A resort's holiday homes can treble its customers.
MANY_CUSTOMERS, TOO_MANY_CUSTOMERS = 1.5, 4.0
_LEEWAY_CUSTOMERS = 1000
LONGEST_LINE_KM = 200_000


def territory_of(
    watch: WatchSettings, own_areas: gpd.GeoDataFrame | None, names: OutageSettings
) -> Territory | None:
    """With utilities and places both, it is those utilities' customers in those places."""
    places = watched_codes(watch, own_areas)
    if not (watch.utilities or watch.territory):
        return Territory.of_places(watch.name, places) if watch else None
    if own_areas is not None:
        raise InputError(
            "utilities are known by county, and this run is on your own areas; give each area its "
            "customers and list them in watch.areas, or leave out --areas"
        )
    if watch.territory and watch.has_places:
        raise InputError("watch: the territory's table says where you are, so list no places too")
    utilities = list(dict.fromkeys(map(find_utility, watch.utilities)))
    rows, warnings = (
        shipped_utilities().loc[lambda all_: all_["utility"].isin(utilities)],
        list[str](),
    )
    kind: Kind = "own_table" if watch.territory else "estimate"
    if watch.territory:
        states = utility_list()["states"][utilities].unique()
        state = names.state or (states[0] if len(states) == 1 and " " not in states[0] else None)
        rows, warnings = read_territory(watch.territory, utilities, state, names.sheet)
    name = join_names(utility_list()["name"][utilities], 2) or "Our territory"
    if watch.has_places and (rows := rows[rows["county"].isin(places)]).empty:
        raise InputError(f"{name} has no customers in the places under [watch]; take those out")
    if watch.name != DEFAULT_WATCH_NAME:
        name = watch.name
    elif watch.has_places:
        name += " in the listed places"
    return Territory(name, kind, rows, warnings)


def read_territory(
    address: str, utilities: list[str], state: str | None, sheet: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """A utility's own table. It says who is watched, so a row that cannot be used refuses it all."""
    table = UserFile(locate(address)).table(_columns(), sheet=sheet)
    cells = table.with_roles(["fips", "county", "state", "utility", "district", "value", "line"])
    has_no_place = (cells["fips"] == "") & (cells["county"] == "")
    is_total = is_a_total(cells["district"]) | is_a_total(cells["utility"])
    cells = cells[~is_total & ~(has_no_place & is_blank(cells["value"]))]
    counties, reasons, warnings = find_counties(cells, state, table.source)
    cells, reasons = cells[reasons != TOTAL_ROW], reasons[reasons != TOTAL_ROW]
    reasons = reasons.astype(object).mask(
        reasons.isna() & is_blank(cells["value"]), "it has no customers"
    )
    if len(faults := reasons.dropna()):
        lines = [f"line {line}: {reason}" for line, reason in faults.drop_duplicates().items()]
        more = f"; and {len(lines) - 10:,} more" * (len(lines) > 10)
        raise InputError(f"{table.source}, {'; '.join(lines[:10])}{more}")
    rows = pd.DataFrame(
        {
            "county": counties[cells.index],
            "utility": _utilities_of(cells["utility"], utilities, table),
            "district": _districts_of(cells["district"], table),
            "customers": table.checked(cells["value"], parse_counts(cells["value"]), "a count"),
        }
    )
    rows["overhead_km"] = _overhead_km(cells["line"], table)
    if (again := rows.duplicated(["county", "utility", "district"])).any():
        raise InputError(
            f"{table.source}, line {again.idxmax()}: gives {_named(rows['county'][again])[0]} twice; keep "
            "one row, or tell them apart in a column called district"
        )
    if (rows := rows[rows["customers"] > 0]).empty:
        raise InputError(f"{table.source}: has no row with a county and its customers")
    return rows, warnings + _check_sizes(rows, utilities, table)


def _columns() -> Columns:
    def lacks(found: set[str]) -> str | None:
        if not found & {"fips", "county"}:
            return "none names the county (fips, county)"
        return None if "value" in found else "none is called customers"

    own = {"district": DISTRICT_HEADERS, "value": HEADERS["customers"], "line": list(KM_BY_HEADER)}
    return Columns(own | place_spellings(own_areas=False), lacks)


def _overhead_km(cells: pd.Series, table: Table) -> pd.Series:
    """NaN where it is blank."""
    if (given := cells[~is_blank(cells)]).empty:
        return pd.Series(float("nan"), cells.index)
    lengths = table.checked(given, parse_measures(given), "a length")
    lengths_km = lengths * KM_BY_HEADER[header_key(table.headers["line"])]
    if (is_too_long := lengths_km > LONGEST_LINE_KM).any():
        line = is_too_long.idxmax()
        raise InputError(
            f"{table.source}, line {line}: no county has {lengths_km[line]:,.0f} km of line; "
            f"check the unit of {table.headers['line']!r}"
        )
    return lengths_km.reindex(cells.index)


def _utilities_of(cells: pd.Series, named: list[str], table: Table) -> pd.Series:
    """A table that does not say which of several utilities each row is stands for them together."""
    if not named or (cells == "").all():
        return pd.Series(named[0] if len(named) == 1 else "", cells.index)
    if len(named) == 1 and cells.str.casefold().nunique() == 1:
        return pd.Series(named[0], cells.index)
    try:
        found = cells.map({name: find_utility(name) for name in cells.unique()})
    except InputError as error:
        raise InputError(f"{table.source}: under {table.headers['utility']!r}, {error}") from None
    if (is_another := ~found.isin(named)).any():
        line = is_another.idxmax()
        raise InputError(f"{table.source}, line {line}: {cells[line]!r} is not named by --utility")
    return found


def _districts_of(cells: pd.Series, table: Table) -> pd.Series:
    """Each as it is first spelled."""
    cells = cells.str.replace(r"\s+", " ", regex=True)
    names = cells.groupby(cells.str.casefold()).transform("first")
    if (count := names.nunique()) > MAX_DISTRICTS:
        raise InputError(
            f"{table.source}: {count:,} districts are past the limit of {MAX_DISTRICTS}"
        )
    return names.replace("", NO_DISTRICT) if (names != "").any() else names


def _check_sizes(rows: pd.DataFrame, utilities: list[str], table: Table) -> list[str]:
    given, name = rows.groupby("county")["customers"].sum(), locate(table.source).name
    usual = estimated_customers(shipped_counties())[given.index].astype(float)

    def above(times: float) -> str:
        codes = given.index[given > times * usual + _LEEWAY_CUSTOMERS]
        return join_names(
            f"{label} ({given[code]:,.0f}, where all utilities have about {usual[code]:,.0f})"
            for code, label in zip(codes, _named(codes), strict=True)
        )

    if impossible := above(TOO_MANY_CUSTOMERS):
        raise InputError(f"{table.source}: gives more customers than there can be in {impossible}")
    many, last = above(MANY_CUSTOMERS), rows.iloc[-1]
    warnings = [f"{name} gives very many customers in {many}; they are used as given."] * bool(many)
    if (
        table.open_role == "value"
        and given[last["county"]] < CUT_NUMBER_SHARE * usual[last["county"]]
    ):
        warnings.append(
            f"{name} ends with {last['customers']:,.0f} and no line end: check that it is whole."
        )
    stated = utility_list()["customers"][utilities].sum()
    if utilities and not 0.75 < given.sum() / stated < 1.33:
        warnings.append(
            f"{name} gives {given.sum():,.0f} customers in all, where EIA has {stated:,}."
        )
    return warnings


def _named(codes: "pd.Index | pd.Series") -> list[str]:
    counties = shipped_counties().loc[list(codes)]
    return [
        f"{name}, {state}"
        for name, state in zip(full_names(counties), counties["state"], strict=True)
    ]
