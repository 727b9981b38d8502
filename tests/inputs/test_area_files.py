import json
import shutil
import zipfile

import geopandas as gpd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from galeline import InputError, Settings
from galeline.inputs.places.areas import area_warnings, areas_for
from galeline.inputs.shipped import shipped_counties
from galeline.model.areas import population_within
from support import garbled, write

AREAS = gpd.GeoDataFrame(
    {"code": [2, 1], "Name": ["Süd", "Nord"], "customers": [470, 940]},
    geometry=[shapely.box(-86, 30, -85.5, 30.4), shapely.box(-86, 30.4, -85.5, 30.8)],
    crs=4326,
)


def read(path, **counties):
    return areas_for(Settings(counties={"areas": str(path), **counties}).counties)


@pytest.mark.parametrize("crs", [4326, 32616, 2238])
@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "zip"])
def test_every_format_and_crs(tmp_path, suffix, crs):
    (folder := tmp_path / "gis").mkdir()
    path = folder / f"areas.{suffix.replace('zip', 'shp')}"
    AREAS.to_crs(crs).to_file(path)
    if suffix != "shp":
        path = shutil.move(
            shutil.make_archive(tmp_path / "z", "zip", folder) if suffix == "zip" else path,
            tmp_path / "download",
        )
    areas = read(path)
    assert areas[["name", "customers", "population"]].to_records().tolist() == [
        ("1", "Nord", 940, round(940 / 0.521)),
        ("2", "Süd", 470, round(470 / 0.521)),
    ]
    assert_allclose(areas.total_bounds, [-86, 30, -85.5, 30.8], atol=1e-4)


def test_population_comes_from_the_counties_beneath(tmp_path):
    leon = shipped_counties().loc[["12073"]]
    leon[["name", "geometry"]].to_file(tmp_path / "leon.gpkg", index=False)
    assert read(tmp_path / "leon.gpkg").loc["Leon", "population"] == pytest.approx(
        293_582, rel=1e-3
    )


def test_the_message_names_the_option_that_settles_it(tmp_path):
    AREAS.to_crs(32616).rename(columns={"code": "feeder", "Name": "label"}).to_file(
        path := tmp_path / "a.shp"
    )
    with pytest.raises(InputError, match=r"counties\.area_id .* feeder, label"):
        read(path)
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"counties\.area_crs"):
        read(path, area_id="feeder")
    assert read(path, area_id="feeder", area_crs="EPSG:32616").total_bounds[0] == pytest.approx(-86)
    path.with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"needs its \.dbf"):
        read(path)
    for layer in ("old", "new"):
        AREAS.to_file(tmp_path / "two.gpkg", layer=layer)
    with pytest.raises(InputError, match=r"counties\.area_layer .* old, new"):
        read(tmp_path / "two.gpkg")


def test_only_polygons_in_known_formats_are_read(tmp_path):
    AREAS.set_geometry(AREAS.boundary).to_file(tmp_path / "lines.geojson")
    with pytest.raises(InputError, match="must be a polygon"):
        read(tmp_path / "lines.geojson")
    with pytest.raises(InputError, match="is not a shapefile"):
        read(write(tmp_path / "a.vrt", "<OGRVRTDataSource></OGRVRTDataSource>"))


@pytest.mark.long
@given(spoil=garbled())
def test_garbled_geojson_ends_in_areas_or_our_own_error(tmp_path, spoil):
    (tmp_path / "areas").write_bytes(spoil(AREAS.to_json(drop_id=True)))
    try:
        assert read(tmp_path / "areas").is_valid.all()
    except InputError as error:
        assert "areas" in str(error)


def test_one_bad_shape_spoils_no_other(tmp_path):
    box = [[-86, 30], [-85.5, 30], [-85.5, 30.4], [-86, 30.4]]
    closed = {"type": "Polygon", "coordinates": [[*box, box[0]]]}
    line = {"type": "LineString", "coordinates": box}
    shapes = {
        "whole": closed,
        "none": None,
        "open": {"type": "Polygon", "coordinates": [box]},
        "mixed": {"type": "GeometryCollection", "geometries": [closed, line]},
        "line": line,
        "far": {"type": "Polygon", "coordinates": [[[0, 0], [5e5, 0], [0, 5e5], [0, 0]]]},
    }
    features = [
        {
            "type": "Feature",
            "geometry": shape,
            "properties": {"Id": 0, "DIST_NAME": name, "meters": "5"},
        }
        for name, shape in shapes.items()
    ]
    features[0]["properties"]["meters"] = "many"
    path = write(
        tmp_path / "a.geojson", json.dumps({"type": "FeatureCollection", "features": features})
    )
    areas = read(path)
    assert list(areas.index) == ["mixed", "open", "whole"]
    assert_allclose(shapely.area(areas.geometry.to_numpy()), 0.2)
    told = " ".join(area_warnings(Settings(counties={"areas": str(path)}).counties))
    for words in (
        "2, 5, 6 has no polygon",
        "3 has an open ring",
        "4 is a collection",
        "1 has no count",
    ):
        assert words in told


@settings(max_examples=5)
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(1, 4)), min_size=2, max_size=4))
def test_people_under_several_shapes_count_once(spans):
    counties = shipped_counties().query("state == 'FL'")
    boxes = [shapely.box(-85.8 + a / 10, 30.3, -85.8 + (a + b) / 10, 30.6) for a, b in spans]
    each, together = (
        population_within(gpd.GeoDataFrame(geometry=shapes), counties).sum()
        for shapes in (boxes, [shapely.union_all(boxes)])
    )
    assert each == pytest.approx(together, rel=1e-6)


@pytest.mark.parametrize("kind", ["kml", "kmz", "esri"])
def test_kml_in_folders_and_esris_json(tmp_path, kind):
    rings = {
        name: list(shape.exterior.coords)[::-1]
        for name, shape in zip(AREAS["Name"], AREAS.geometry, strict=True)
    }
    folders = "".join(
        f"<Folder><name>{n}</name><Placemark><name>{name}</name><Polygon><outerBoundaryIs><LinearRing><coordinates>"
        f"{' '.join(f'{x},{y}' for x, y in ring)}</coordinates>"
        "</LinearRing></outerBoundaryIs></Polygon></Placemark></Folder>"
        for n, (name, ring) in enumerate(rings.items())
    )
    kml = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'
    esri = {
        "geometryType": "esriGeometryPolygon",
        "spatialReference": {"wkid": 4326},
        "fields": [{"name": "NAME", "type": "esriFieldTypeString"}],
        "features": [
            {"attributes": {"NAME": n}, "geometry": {"rings": [ring]}} for n, ring in rings.items()
        ],
    }
    path = write(tmp_path / "areas", json.dumps(esri) if kind == "esri" else kml)
    if kind == "kmz":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", kml)
            archive.writestr("icon.png", "")
    assert read(path).bounds.loc["Süd"].tolist() == [-86, 30, -85.5, 30.4]
    assert len(read(path)) == 2
