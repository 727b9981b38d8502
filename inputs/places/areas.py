"""The areas of a run: the shipped counties, or the user's own from a GIS file."""

import functools
import re
import tempfile
import warnings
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
from galeline.inputs.shipped import full_names, shipped_counties
from galeline.inputs.tables.headers import Columns, best_header
from galeline.inputs.tables.numbers import is_blank, parse_counts
from galeline.inputs.text import read_text
from galeline.model.areas import customers_per_person_at, population_within
from galeline.schemas.errors import InputError, UnknownFormatError, join_names
from galeline.schemas.limits import MAX_AREAS
from galeline.schemas.settings import CountySettings
from galeline.storage.files import (
    SHAPEFILE_PARTS,
    Location,
    as_input_error,
    digest,
    locate,
    shapefile_parts,
    signature,
    with_its_parts,
)

FIELDS = {
    "id": ["area_id", "geoid", "fips", "code", "id"],
    "name": ["area_name", "name", "territory", "district", "region"],
    "customers": ["customers", "total_customers", "accounts", "meters"],
    "population": ["population", "pop"],
}
_SHAPEFILE, _GEOPACKAGE = b"\x00\x00\x27\x0a", b"SQLite format 3"


def areas_for(settings: CountySettings) -> gpd.GeoDataFrame:
    """With the columns of the shipped counties. One's own have ``customers`` too."""
    if settings.areas is None:
        return shipped_counties()
    location = locate(settings.areas)
    with as_input_error(location):
        parts = tuple(map(signature, with_its_parts(location)))
    return _read_areas(location, settings, parts)


def given_areas(settings: CountySettings) -> gpd.GeoDataFrame | None:
    return areas_for(settings) if settings.areas else None


def or_shipped(areas: gpd.GeoDataFrame | None) -> gpd.GeoDataFrame:
    return shipped_counties() if areas is None else areas


def described(areas: gpd.GeoDataFrame) -> dict[str, np.ndarray]:
    """The variables of counties.zarr that say which places these are. They have been laid on a grid."""
    lon, lat = shapely.get_coordinates(shapely.centroid(areas.geometry.to_numpy())).T
    return {
        "county": areas.index.to_numpy(str),
        "name": np.array(full_names(areas), dtype=str),
        "state": areas["state"].to_numpy(str),
        "population": areas["population"].to_numpy(float),
        "area": areas["area_km2"].to_numpy(),
        "coverage": areas["coverage"].to_numpy(),
        "centre_lat": lat,
        "centre_lon": lon,
    }


def areas_digest(areas: gpd.GeoDataFrame) -> str:
    """Of what was read, since a shapefile is several files."""
    return digest(areas.to_wkb(hex=True).to_csv(lineterminator="\n"))


@functools.lru_cache(maxsize=4)
def _read_areas(
    location: Location, settings: CountySettings, _signatures: tuple[str, ...]
) -> gpd.GeoDataFrame:
    with tempfile.TemporaryDirectory() as folder:
        features = _features(_copy_into(Path(folder), location), location, settings)
    table = _attributes(features, location, settings)
    areas = gpd.GeoDataFrame(table, geometry=_in_degrees(features, location, settings))
    if (versions := table.groupby("county").nunique().max(axis=1)).max() > 1:
        raise InputError(
            f"{location}: features with the id {versions.idxmax()!r} differ in name or counts; "
            "set counties.area_id to a field that tells them apart"
        )
    areas = (
        areas.dissolve("county")
        if table["county"].duplicated().any()
        else areas.set_index("county")
    )
    if len(areas) > MAX_AREAS:
        raise InputError(f"{location}: {len(areas):,} areas are past the limit of {MAX_AREAS:,}")
    ratio = customers_per_person_at(areas, shipped_counties())
    population = areas["population"].fillna(areas["customers"] / ratio)
    if population.isna().any():
        population = population.fillna(population_within(areas, shipped_counties()))
    return areas.assign(
        population=population.round(), customers_per_person=ratio, kind="", state="", state_name=""
    ).sort_index()


def _copy_into(folder: Path, location: Location) -> Path:
    """Under our own name, and only in these formats: GDAL also knows some that fetch other files."""
    start = first_bytes(location, 16)
    if start.startswith(_SHAPEFILE):
        files = {suffix: read_bytes(part) for suffix, part in shapefile_parts(location).items()}
    elif start.startswith(ZIP):
        files = _zipped_shapefile(location)
    elif start.startswith(_GEOPACKAGE):
        files = {".gpkg": read_bytes(location)}
    elif (text := read_text(location).lstrip()).startswith("{") and '"Feature' in text:
        if re.search(r'"type"\s*:\s*"(link|url)"', text, re.I) and '"crs"' in text:
            raise InputError(f"{location}: its CRS is a link; remove it and set counties.area_crs")
        files = {".geojson": text.encode()}
    else:
        raise UnknownFormatError(f"{location}: is not a shapefile, a GeoPackage or GeoJSON")
    if start.startswith((_SHAPEFILE, ZIP)) and (absent := {*SHAPEFILE_PARTS[:3]} - {*files}):
        raise InputError(
            f"{location}: a shapefile needs its {join_names(sorted(absent))} beside it"
        )
    for suffix, content in files.items():
        (folder / f"areas{suffix}").write_bytes(content)
    return folder / f"areas{'.shp' if '.shp' in files else next(iter(files))}"


def _zipped_shapefile(location: Location) -> dict[str, bytes]:
    archive = read_zip(location)
    names = zipped_names(archive)
    stems = [name[:-4] for name in names if name.lower().endswith(".shp")]
    if len(stems) != 1:
        kind = InputError if stems else UnknownFormatError
        raise kind(f"{location}: holds {len(stems)} shapefiles; unpack it and name one")
    own = [name for name in names if name[:-4] == stems[0] and name[-4:].lower() in SHAPEFILE_PARTS]
    try:
        return {name[-4:].lower(): archive.read(name) for name in own}
    except Exception as error:  # zipfile has no one error for a damaged member
        raise damaged_archive(location, error) from None


def _features(file: Path, location: Location, settings: CountySettings) -> gpd.GeoDataFrame:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            layers = [name for name, shape in pyogrio.list_layers(file) if shape]
            chosen = [name for name in layers if settings.area_layer in (None, name)]
            features = gpd.read_file(file, layer=chosen[0]) if len(chosen) == 1 else None
    except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        reason = str(error).replace(str(file), location.name)[:200]
        raise InputError(
            f"{location}: is damaged or cut short ({reason}); export it again"
        ) from None
    if features is None:
        raise InputError(
            f"{location}: set counties.area_layer to one of its layers: {join_names(layers) or 'none'}"
        )
    is_polygon = features.geom_type.isin(["Polygon", "MultiPolygon"]) & ~features.is_empty
    if features.empty or not is_polygon.all():
        which = f"feature {is_polygon.argmin() + 1} is not one" if len(features) else "it has none"
        raise InputError(f"{location}: every area must be a polygon, and {which}")
    return features


def _in_degrees(
    features: gpd.GeoDataFrame, location: Location, settings: CountySettings
) -> gpd.GeoSeries:
    mend = 'set counties.area_crs, such as "EPSG:4326"'
    try:
        shapes = features.geometry.force_2d()
        shapes = (
            shapes.set_crs(settings.area_crs, allow_override=True) if settings.area_crs else shapes
        )
        shapes = shapes.to_crs(4326)
    except (RuntimeError, ValueError):
        raise InputError(f"{location}: has no coordinate system that can be used; {mend}") from None
    west, south, east, north = shapes.total_bounds
    if 180 <= west < east <= 360:
        shapes, west, east = shapes.translate(-360), west - 360, east - 360
    if not (np.abs([west, east]).max() <= 180.001 and np.abs([south, north]).max() <= 90):
        raise InputError(
            f"{location}: its coordinates do not fit the system that it states; {mend}"
        )
    return shapes.make_valid(method="structure", keep_collapsed=False)


def _attributes(
    features: gpd.GeoDataFrame, location: Location, settings: CountySettings
) -> pd.DataFrame:
    fields = [name for name in features.columns if name != features.geometry.name]
    spellings = FIELDS | ({"id": [settings.area_id]} if settings.area_id else {})
    names = best_header([(1, fields)], Columns(spellings)).names
    key = names.get("id", None if settings.area_id else names.get("name"))
    if key is None:
        raise InputError(
            f"{location}: set counties.area_id to the field that names each area: {join_names(fields, 12)}"
        )

    def text(field: str | None) -> pd.Series:
        values = features[field] if field else pd.Series("", features.index)
        if values.dtype.kind == "f":
            values = values.map(
                "{:.0f}".format if field != key else "{:.15g}".format, na_action="ignore"
            )
        return values.astype(str).fillna("").str.strip()

    if (nameless := text(key) == "").any():
        raise InputError(f"{location}: feature {nameless.argmax() + 1} has no {key}")
    table = pd.DataFrame(
        {"county": text(key), "name": text(names.get("name")).replace("", None).fillna(text(key))}
    )
    for role in ("customers", "population"):
        cells = text(names.get(role))
        table[role] = parse_counts(cells)
        if (unread := table[role].isna() & ~is_blank(cells) & ~cells.str.fullmatch(r"-9+")).any():
            raise InputError(
                f"{location}: feature {unread.argmax() + 1} has {cells[unread].iloc[0]!r} for its {role}"
            )
    return table
