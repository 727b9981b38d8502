import shutil

import geopandas as gpd
import pytest
import shapely
from hypothesis import given
from numpy.testing import assert_allclose

from galeline import InputError, Settings
from galeline.inputs.places.areas import areas_for
from galeline.inputs.shipped import shipped_counties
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


def test_only_polygons_in_the_three_formats_are_read(tmp_path):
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
