"""A table with a row for each time and a column for each county."""

import re
from dataclasses import replace

import geopandas as gpd
import pandas as pd

from galeline.inputs.outages.names import fips_codes, own_area_keys
from galeline.inputs.place_names import is_a_county, state_code
from galeline.inputs.tables.files import UserFile
from galeline.inputs.tables.headers import Columns, Header, Table, header_key
from galeline.inputs.tables.numbers import is_blank
from galeline.schemas.settings import OutageSettings

_OF_EVERY_COLUMN = ("time", "date", "utility", "state", "simulated")


def wide_columns(
    file: UserFile, usual: Columns, settings: OutageSettings, areas: gpd.GeoDataFrame | None
) -> dict[str, list[str]] | None:
    """Each place's column has its own header for a role. None if the file is no such table."""
    headers = file.headers(usual)
    if any({"county", "fips"} & set(header.roles) for header in headers):
        return None
    own = own_area_keys(areas)
    for header in headers:
        shared = {role: [name] for role, name in header.names.items() if role in _OF_EVERY_COLUMN}
        if header.cells[:1] == [""]:  # as pandas writes an index
            shared = {"time": [""]} | shared
        others = [cell for cell in header.cells if cell and [cell] not in shared.values()]
        known = sum(
            header_key(cell) in own if own else _is_a_place(cell, settings) for cell in others
        )
        if {"time", "date"} & set(shared) and 2 * known >= len(others) > 0:
            return shared | {f" {cell}": [cell] for cell in others}
    return None


def as_rows(table: Table, *, are_own_areas: bool) -> Table:
    """A row for each cell that is not blank. The lines are in ``line``, since they repeat."""
    shared = [role for role in table.cells if role in _OF_EVERY_COLUMN]
    places = {role: role[1:] if are_own_areas else _with_a_comma(role[1:]) for role in table.cells}
    cells = table.cells.reset_index().melt(["line", *shared], None, "county", "customers_out")
    cells = cells[~is_blank(cells["customers_out"])].assign(county=cells["county"].map(places))
    # A message names a row by its label, so the first of each line has that line's number.
    lines = cells["line"]
    cells.index = pd.Index(lines.mask(lines.duplicated(), lines.max() + 1 + cells.index))
    names = {role: table.headers[role] for role in shared}
    names |= {"county": "its headers", "customers_out": "its cells"}
    header = Header(table.header.line, list(names.values()), {r: n for n, r in enumerate(names)})
    text = cells["county"] + "," + cells["customers_out"]
    ragged = cells["line"].map(table.ragged)
    return replace(table, cells=cells, header=header, text=text, ragged=ragged, open_role="")


def _is_a_place(header: str, settings: OutageSettings) -> bool:
    name, _, state = _with_a_comma(header).partition(", ")
    is_a_code = header.isdigit() and fips_codes(pd.Series([header], dtype=str)).notna().all()
    return bool(is_a_code) or is_a_county(name, state or settings.state)


def _with_a_comma(header: str) -> str:
    """ "Bay County Fl" as "Bay County, Fl". In "Jefferson Co", the last word is no state."""
    words = re.split(r"[\s_,()]+", header.strip(" )"))
    for count in (2, 1):
        name, state = " ".join(words[:-count]), " ".join(words[-count:])
        is_doubtful = state.lower() == "co" and "," not in header and "county" not in name.lower()
        if name and state_code(state) and not is_doubtful and is_a_county(name, state):
            return f"{name}, {state}"
    return header
