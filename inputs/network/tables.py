"""Tables of edges, with those of buses and perhaps of loads beside them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely

from galeline.inputs.network.fields import LINE_FIELDS, Fields
from galeline.inputs.tables.files import UserFile
from galeline.inputs.tables.headers import Columns
from galeline.schemas.errors import InputError, join_names
from galeline.storage.files import Location, network_tables

BUS_FIELDS = {
    "bus": ["bus", "bus_id", "node", "id", "name"],
    "lon": ["lon", "longitude", "x"],
    "lat": ["lat", "latitude", "y"],
    "is_source": ["is_source", "source"],
    "customers": LINE_FIELDS["customers"],
}


class Tables(NamedTuple):
    edges: Fields
    shapes: Any
    buses: pd.DataFrame
    """By name: customers, and is_source, which is NaN if the table does not say."""
    warnings: list[str]


def _read(file: Location, spellings: dict[str, list[str]], *needed: str) -> Fields:
    def lacks(found: set[str]) -> str | None:
        return next(
            (f"none is called {spellings[role][0]}" for role in needed if role not in found), None
        )

    table = UserFile(file).table(Columns(spellings, lacks))
    table.refuse_ragged(table.cells.index)
    cells = table.cells[[role for role in spellings if role in table.cells]].astype(str)
    return Fields(cells[(cells != "").any(axis=1)], table.headers, table.source)


def read_tables(location: Location, crs: str | None) -> Tables:
    files = network_tables(location)
    if absent := {"edges", "buses"} - set(files):
        raise InputError(
            f"{location}: needs a table of {join_names(sorted(absent))}, such as {min(absent)}.csv"
        )
    edges = _read(files["edges"], LINE_FIELDS, "from", "to")
    fields = _read(files["buses"], BUS_FIELDS, "bus", "lon", "lat")
    buses = pd.DataFrame(
        {"is_source": fields.flags("is_source"), "customers": fields.counts("customers")}
    )
    buses = buses.set_axis(names := pd.Index(fields.text("bus")))
    if names.has_duplicates:
        raise InputError(
            f"{fields.source}: gives bus {join_names(names[names.duplicated()])} twice; keep one"
        )
    places = np.vstack([_degrees(fields, crs), [np.nan, np.nan]])
    ends = np.stack([places[names.get_indexer(edges.text(end))] for end in ("from", "to")], axis=1)
    shapes, has_both = np.full(len(ends), None), np.isfinite(ends).all(axis=(1, 2))
    shapes[has_both] = shapely.linestrings(ends[has_both])
    warnings = []
    if "loads" in files and "customers" not in fields.cells:
        loads = _read(
            files["loads"],
            {"bus": ["bus", "bus_id", "node"], "customers": BUS_FIELDS["customers"]},
            "bus",
        )
        at = loads.counts("customers").groupby(loads.text("bus")).sum()
        if "customers" not in loads.cells:
            at += 1
            warnings.append(
                f"{files['loads'].name} has no customers, so each bus with a load counts as one."
            )
        buses = buses.reindex(names.union(at.index, sort=False))
        buses["customers"] = at.reindex(buses.index, fill_value=0)
    return Tables(edges, shapes, buses, warnings)


def _degrees(buses: Fields, crs: str | None) -> np.ndarray:
    lon, lat = (buses.numbers(role).to_numpy() for role in ("lon", "lat"))
    if crs:
        try:
            lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(lon, lat)
        except pyproj.exceptions.ProjError:
            raise InputError(f"network.crs: {crs!r} is no coordinate system") from None
    if (is_off := (np.abs(lon) > 180) | (np.abs(lat) > 90)).any():
        raise InputError(
            f"{buses.source}: bus {buses.text('bus')[is_off.argmax()]!r} is not at a longitude and a "
            'latitude; set network.crs, such as "EPSG:32616"'
        )
    # Feeder models put a bus that has no place at 0, 0.
    return np.where(((lon == 0) & (lat == 0))[:, np.newaxis], np.nan, np.column_stack([lon, lat]))
