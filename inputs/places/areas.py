"""The areas of a run: the shipped counties, or the user's own from a GIS file."""

import functools

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from galeline.inputs.places.gis_files import WAS_CLOSED, read_features
from galeline.inputs.shipped import full_names, shipped_counties
from galeline.inputs.tables.headers import Columns, best_header
from galeline.inputs.tables.numbers import is_blank, parse_counts
from galeline.model.areas import customers_per_person_at, overlapping, population_within
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.limits import MAX_AREAS
from galeline.schemas.settings import CountySettings
from galeline.storage.files import (
    Location,
    as_input_error,
    digest,
    locate,
    signature,
    with_its_parts,
)

FIELDS = {
    "id": ["area_id", "geoid", "fips", "code", "id"],
    "name": ["area_name", "name", "territory", "district", "region"],
    "customers": ["customers", "total_customers", "accounts", "meters"],
    "population": ["population", "pop"],
}
_Faults = dict[str, pd.Index]
"""What is amiss, and with which features."""


def areas_for(settings: CountySettings) -> gpd.GeoDataFrame:
    """With the columns of the shipped counties. One's own have ``customers`` too."""
    return _given(settings)[0] if settings.areas else shipped_counties()


def area_warnings(settings: CountySettings) -> list[str]:
    return list(_given(settings)[1]) if settings.areas else []


def _given(settings: CountySettings) -> tuple[gpd.GeoDataFrame, list[str]]:
    location = locate(str(settings.areas))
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
) -> tuple[gpd.GeoDataFrame, list[str]]:
    features = read_features(location, settings.area_layer, settings.area_crs)
    shapes, faults = _polygons(features.geometry, location)
    faults["has an open ring, which was closed"] = features.index[features.pop(WAS_CLOSED)]
    table, more = _attributes(features.loc[shapes.index], location, settings)
    areas = gpd.GeoDataFrame(table, geometry=shapes)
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
    notes = [
        f"In {location.name}, feature {join_names(which + 1)} {what}."
        for what, which in (faults | more).items()
        if len(which)
    ]
    if population.isna().any():
        if len(shared := areas.index[overlapping(areas) & population.isna()]):
            notes.append(
                f"In {location.name}, {join_names(shared)} overlap other areas, and share the people "
                "there equally with them. Give each its customers."
            )
        population = population.fillna(population_within(areas, shipped_counties()))
    return areas.assign(
        population=population.round(), customers_per_person=ratio, kind="", state="", state_name=""
    ).sort_index(), notes


def _polygons(shapes: gpd.GeoSeries, location: Location) -> tuple[gpd.GeoSeries, _Faults]:
    """What there is of them in each feature, and which had something else."""
    is_mixed = shapes.geom_type == "GeometryCollection"
    pieces = shapes[is_mixed].explode().explode()
    found = pieces[pieces.geom_type == "Polygon"].groupby(level=0).agg(shapely.MultiPolygon)
    shapes = shapes.copy()
    shapes[found.index] = found
    shapes = shapes.make_valid(method="structure", keep_collapsed=False)
    is_polygon = shapes.geom_type.isin(["Polygon", "MultiPolygon"]) & ~shapes.is_empty
    if not is_polygon.any():
        held = join_names(shapes.geom_type.dropna().unique()) or "no shapes"
        raise InputError(f"{location}: an area must be a polygon, and it has {held}")
    return shapes[is_polygon], {
        "has no polygon that can be used, and was left out": shapes.index[~is_polygon],
        "is a collection, of which only the polygons were kept": found.index,
    }


def _attributes(
    features: gpd.GeoDataFrame, location: Location, settings: CountySettings
) -> tuple[pd.DataFrame, _Faults]:
    fields = [name for name in features.columns if name != features.geometry.name]
    spellings = FIELDS | {
        "name": FIELDS["name"] + [f for f in fields if f.lower().endswith("name")]
    }
    spellings |= {"id": [settings.area_id]} if settings.area_id else {}
    names = best_header([(1, fields)], Columns(spellings)).names

    def text(field: str | None, form: str = "{:.15g}") -> pd.Series:
        values = features[field] if field else pd.Series("", features.index)
        if values.dtype.kind == "f":
            values = values.map(form.format, na_action="ignore")
        return values.astype(str).fillna("").str.strip()

    ids, labels = text(names.get("id")), text(names.get("name"))
    # GIS programs add a field called Id, and leave it at 0.
    if not settings.area_id and ((ids == "").all() or (len(ids) > 1 and (ids == "0").all())):
        ids = labels
    if (ids == "").all():
        raise InputError(
            f"{location}: set counties.area_id to the field that names each area: {join_names(fields, 12)}"
        )
    faults = {"has no id, and goes by its number": ids.index[ids == ""]}
    ids = ids.mask(ids == "", "feature " + (ids.index + 1).astype(str))
    table = pd.DataFrame({"county": ids, "name": labels.mask(labels == "", ids)})
    for role in ("customers", "population"):
        cells = text(names.get(role), "{:.0f}")
        table[role] = parse_counts(cells)
        is_unread = table[role].isna() & ~is_blank(cells) & ~cells.str.fullmatch(r"-9+")
        faults[f"has no count for its {role}, so that was estimated"] = cells.index[is_unread]
    return table, faults
