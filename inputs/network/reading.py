"""From the file under [network] to checked lines."""

import functools
from typing import Any

import numpy as np
import pandas as pd
import shapely

from galeline.inputs.network.fields import LINE_FIELDS, Fields
from galeline.inputs.network.tables import read_tables
from galeline.inputs.places.gis_files import read_features
from galeline.inputs.tables.headers import Columns, best_header
from galeline.model.network.lines import Network
from galeline.model.network.segments import Segments
from galeline.schemas.errors import InputError, UnknownFormatError, join_names
from galeline.schemas.limits import MAX_LINES
from galeline.schemas.settings import NetworkSettings
from galeline.storage.files import (
    Location,
    as_input_error,
    locate,
    network_tables,
    signature,
    with_its_parts,
)

LONGEST_EQUIPMENT_KM = 0.002
_LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)


def read_network(settings: NetworkSettings) -> Network:
    location = locate(str(settings.lines))
    with as_input_error(location):
        parts = tuple(map(signature, with_its_parts(location)))
    return _read(location, settings.layer, settings.crs, parts)


@functools.lru_cache(maxsize=1)
def _read(
    location: Location, layer: str | None, crs: str | None, _signatures: tuple[str, ...]
) -> Network:
    """A run checks it at its start, and uses it later."""
    given = None
    try:
        if location.is_dir():
            raise UnknownFormatError(f"{location}: is a folder")
        fields, shapes, warnings = *_read_shapes(location, layer, crs), list[str]()
    except UnknownFormatError as error:
        if not (location.is_dir() or network_tables(location)):
            raise InputError(f"{error}, nor a table with edges in its name") from None
        fields, shapes, given, warnings = read_tables(location, crs)
    if len(shapes) > MAX_LINES:
        raise InputError(f"{location}: {len(shapes):,} lines are past the limit of {MAX_LINES:,}")
    shapes[~np.isin(shapely.get_type_id(shapes), _LINE_TYPES) | shapely.is_empty(shapes)] = None
    segments = Segments.of(shapes, fields.lengths_km().to_numpy(float))
    if not segments.line.size:
        raise InputError(
            f"{location}: has no line with a shape; --lines takes lines, and --areas polygons"
        )
    ids, km = (
        _ids(fields, warnings),
        pd.Series(np.bincount(segments.line, segments.km, len(shapes))),
    )

    def tell(which: Any, what: str, names: pd.Series = ids, kind: str = "line") -> None:
        if np.any(which):
            warnings.append(f"In {location.name}, {kind} {join_names(names[which])} {what}.")

    has_no_shape, overhead = (
        shapely.is_missing(shapes),
        fields.flags("overhead").fillna(1 - fields.flags("underground")),
    )
    is_equipment = ~fields.text("kind").str.lower().isin(["", "line"]) | (
        km <= LONGEST_EQUIPMENT_KM
    )
    tell(has_no_shape, "has no shape, so its failures are unknown, and it is taken to hold")
    tell(
        overhead.isna() & ~is_equipment,
        "is not said to be overhead or underground, and is taken as overhead",
    )
    ends, buses = _buses(fields, given)
    lines = pd.DataFrame({"id": ids, "overhead": overhead.fillna(1.0 * ~is_equipment) == 1})
    lines = lines.assign(length_km=km.mask(has_no_shape), customers=fields.counts("customers"))
    lines = lines.assign(feeder=fields.text("feeder"), **{"from": ends[0], "to": ends[1]})
    has_parts = (shapely.get_type_id(shapes) == _LINE_TYPES[1]).any()
    shape_type = "Unknown" if has_parts else "LineString"
    network = Network(
        location.name, lines, shapely.to_wkb(shapes), shape_type, segments, buses, warnings
    )
    if shape := network.topology:
        if not buses["is_source"].any():
            raise InputError(
                f"{location}: has no source; mark one in is_source, or let no line lead to it"
            )
        is_loose = (ends < 0).any(axis=0) & (fields.flags("enabled") != 0)
        tell(is_loose, "does not name both its ends, so there is no saying whether it is cut off")
        unreached = "is reached by no source even before the storm, and is not counted"
        tell(shape.node_of_bus < 0, unreached, buses["bus"], "bus")
    return network


def _read_shapes(location: Location, layer: str | None, crs: str | None) -> tuple[Fields, Any]:
    features = read_features(location, layer, crs, setting="network.")
    names = [name for name in features.columns if name != features.geometry.name]
    headers = best_header([(1, names)], Columns(LINE_FIELDS)).names
    cells = {
        role: features[name].astype(str).fillna("").str.strip() for role, name in headers.items()
    }
    return Fields(
        pd.DataFrame(cells, features.index), headers, str(location)
    ), features.geometry.to_numpy().copy()


def _ids(fields: Fields, warnings: list[str]) -> pd.Series:
    ids = fields.text("id")
    if (is_blank := ids == "").any():
        warnings.append(f"{is_blank.sum():,} lines have no id, and go by their number in the file.")
        ids = ids.mask(is_blank, "line " + (ids.index + 1).astype(str))
    if (again := ids.duplicated()).any():
        raise InputError(
            f"{fields.source}: several lines have the id {join_names(ids[again].unique())}; give each its own"
        )
    return ids


def _buses(fields: Fields, given: pd.DataFrame | None) -> tuple[np.ndarray, pd.DataFrame]:
    """The lines' ends, which are -1 if it is open, and the buses. By default, no line leads to a source."""
    named = [fields.text(end) for end in ("from", "to")]
    listed = [] if given is None else [given.index.to_series()]
    numbers, names = pd.factorize(pd.concat([*named, *listed]).replace("", None))
    ends = numbers[: 2 * len(named[0])].reshape(2, -1).copy()
    ends[:, (ends < 0).any(axis=0)] = -1
    if (ends < 0).all():
        return ends, pd.DataFrame(columns=["bus", "is_source", "customers"])
    stated = (pd.DataFrame(columns=["is_source", "customers"]) if given is None else given).reindex(
        names
    )
    is_source = (stated["is_source"] == 1).to_numpy()
    if not is_source.any():
        is_source = np.isin(np.arange(len(names)), np.setdiff1d(*ends))
    ends[:, fields.flags("enabled") == 0] = -1
    customers = stated["customers"].astype(float).fillna(0).to_numpy()
    return ends, pd.DataFrame({"bus": names, "is_source": is_source, "customers": customers})
