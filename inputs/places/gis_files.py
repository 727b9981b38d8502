"""The features of a GIS file, in degrees."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from galeline.inputs.containers import (
    ZIP,
    damaged_archive,
    first_bytes,
    read_bytes,
    read_zip,
    zipped_names,
)
from galeline.inputs.tables.documents import parse_json, parse_xml, refuse_a_single_page
from galeline.inputs.text import read_text
from galeline.schemas.errors import InputError, UnknownFormatError, join_names
from galeline.schemas.limits import MAX_DOCUMENT_CHARACTERS
from galeline.storage.files import SHAPEFILE_PARTS, Location, as_input_error, shapefile_parts

WAS_CLOSED = "galeline: its ring was closed"
"""A column that the features gain."""
_SHAPEFILE, _GEOPACKAGE = b"\x00\x00\x27\x0a", b"SQLite format 3"


def read_features(
    location: Location, layer: str | None, crs: str | None, setting: str = "counties.area_"
) -> gpd.GeoDataFrame:
    """A shape that cannot be read is None. ``setting`` starts the keys that name the layer and the CRS."""
    with tempfile.TemporaryDirectory() as folder:
        features = _features(_copy_into(Path(folder), location), location, layer, setting)
    return features.set_geometry(_in_degrees(features, location, crs, setting))


def _copy_into(folder: Path, location: Location) -> Path:
    """Under our own name, and only in these formats: GDAL also knows some that fetch other files."""
    start = first_bytes(location, 16)
    files: Mapping[str, bytes | Location]
    if start.startswith(_SHAPEFILE):
        files = shapefile_parts(location)
    elif start.startswith(ZIP):
        files = _unzipped(location)
    elif start.startswith(_GEOPACKAGE):
        files = {".gpkg": location}
    else:
        files = _checked_text(read_text(location).lstrip(), location)
    if ".shp" in files and (absent := {*SHAPEFILE_PARTS[:3]} - {*files}):
        raise InputError(
            f"{location}: a shapefile needs its {join_names(sorted(absent))} beside it"
        )
    for suffix, content in files.items():
        _copy(content, folder / f"shapes{suffix}")
    return folder / f"shapes{'.shp' if '.shp' in files else next(iter(files))}"


def _copy(content: bytes | Location, copy: Path) -> None:
    """A file that is not packed is never whole in memory, and so may be of any size."""
    if not isinstance(content, bytes):
        with as_input_error(content), content.open("rb") as file, copy.open("wb") as own:
            if file.read(16) == first_bytes(content, 16):
                file.seek(0)
                return shutil.copyfileobj(file, own)
        content = read_bytes(content)
    copy.write_bytes(content)
    return None


def _checked_text(text: str, location: Location) -> dict[str, bytes]:
    if text.startswith("<") and "<kml" in text[:2000]:
        parse_xml(text, str(location))
        return {".kml": re.sub(r"^<\?xml[^>]*>", "", text).encode()}
    if not (text.startswith("{") and re.search('"(Feature|esriGeometry|rings"|paths")', text)):
        raise UnknownFormatError(
            f"{location}: is not a shapefile, a GeoPackage, GeoJSON, Esri's JSON or KML"
        )
    if re.search(r'"type"\s*:\s*"(link|url)"', text, re.I) and '"crs"' in text:
        raise InputError(
            f"{location}: its CRS is a link; remove it, and give the CRS in the settings"
        )
    if len(text) <= MAX_DOCUMENT_CHARACTERS and re.search(
        "exceededTransferLimit|numberMatched", text
    ):
        refuse_a_single_page(parse_json(text, str(location)), str(location))
    return {".geojson" if '"Feature' in text else ".json": text.encode()}


def _unzipped(location: Location) -> dict[str, bytes]:
    """A shapefile, or the KML in a KMZ."""
    archive = read_zip(location)
    names = zipped_names(archive)
    found = [name for name in names if name.lower().endswith((".shp", ".kml"))]
    if len(found) != 1:
        kind = InputError if found else UnknownFormatError
        raise kind(
            f"{location}: holds {len(found)} shapefiles or KML files; unpack it and name one"
        )
    own = [
        n for n in names if n[:-4] == found[0][:-4] and n[-4:].lower() in (*SHAPEFILE_PARTS, ".kml")
    ]
    try:
        files = {name[-4:].lower(): archive.read(name) for name in own}
    except Exception as error:  # zipfile has no one error for a damaged member
        raise damaged_archive(location, error) from None
    kml = files.get(".kml", b"").decode("utf-8-sig", "replace").lstrip()
    return _checked_text(kml, location) if ".kml" in files else files


def _features(file: Path, location: Location, layer: str | None, setting: str) -> gpd.GeoDataFrame:
    """KML's folders are layers to GDAL, and are read together."""

    def read(layers: list[str], on_invalid: str) -> gpd.GeoDataFrame:
        each = [gpd.read_file(file, layer=name, on_invalid=on_invalid) for name in layers]
        return pd.concat(each, ignore_index=True)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            layers = [name for name, shape in pyogrio.list_layers(file) if shape]
            chosen = [name for name in layers if layer in (None, name)]
            if len(chosen) == 1 or (chosen and file.suffix == ".kml"):
                features = read(chosen, "ignore")
                is_unread = features.geometry.isna()
                features = read(chosen, "fix") if is_unread.any() else features
                return features.assign(**{WAS_CLOSED: is_unread & features.geometry.notna()})
    except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        reason = str(error).replace(str(file), location.name)[:200]
        raise InputError(
            f"{location}: is damaged or cut short ({reason}); export it again"
        ) from None
    raise InputError(
        f"{location}: set {setting}layer to one of its layers: {join_names(layers) or 'none'}"
    )


def _in_degrees(
    features: gpd.GeoDataFrame, location: Location, crs: str | None, setting: str
) -> gpd.GeoSeries:
    mend = f'set {setting}crs, such as "EPSG:4326"'
    try:
        shapes = features.geometry.force_2d()
        shapes = (shapes.set_crs(crs, allow_override=True) if crs else shapes).to_crs(4326)
    except (RuntimeError, ValueError):
        raise InputError(f"{location}: has no coordinate system that can be used; {mend}") from None
    west, _, east, _ = shapes.total_bounds
    if 180 <= west < east <= 360:
        shapes = shapes.translate(-360)
    is_off = (np.abs(shapes.bounds.to_numpy()) > [180.001, 90, 180.001, 90]).any(axis=1)
    if is_off.any() and is_off.mean() >= 0.5:
        raise InputError(
            f"{location}: its coordinates do not fit the system that it states; {mend}"
        )
    return shapes.mask(is_off)
