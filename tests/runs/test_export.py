"""Maps that a GIS puts in the right place."""

import geopandas as gpd
import netCDF4
import pytest
import rasterio
import rioxarray  # noqa: F401  (adds .rio)
import xarray as xr


def test_the_stores_and_the_exports_know_where_they_are(run, command, store, tmp_path):
    published = run(watch={"states": "FL"})
    damage = xr.open_zarr(published.manifest.outputs["damage"])
    for array in (damage["fr2"], xr.open_zarr(published.manifest.outputs["winds"])["wind_speed"]):
        assert array.rio.crs.to_epsg() == 4326
        assert array.rio.bounds() == pytest.approx((-87.05, 29.45, -83.45, 31.25))

    status, output, _ = command(
        "export", "--store", store, "--storm", "testa", "--output", tmp_path / "gis"
    )
    files = {name.rpartition("_")[2]: name for name in output.splitlines()}
    assert (status, len(files)) == (0, 4)
    with rasterio.open(files["maps.tif"]) as image:
        bands = dict(zip(image.descriptions, next(image.sample([(-85.7, 30.2)])), strict=True))
        assert (image.crs.to_epsg(), image.tags()["ensemble_simulated"]) == (4326, "1")
    cell = damage.sel(lon=-85.7, lat=30.2)
    assert bands["fr2"] == pytest.approx(float(cell["fr2"]))
    assert bands["wind_probability_64kt"] == pytest.approx(
        float(cell["wind_probability"].sel(threshold=64))
    )
    with rasterio.open(f"netcdf:{files['maps.nc']}:fr2") as image:
        assert next(image.sample([(-85.7, 30.2)]))[0] == pytest.approx(float(cell["fr2"]))
    bay = published.counties.sel(county="12005")
    with xr.open_dataset(files["counties.nc"]) as counties:
        assert counties["restoration_time"].sel(county="12005").equals(bay["restoration_time"])
        is_missing = counties["reported_time"].isnull().to_numpy()
    with netCDF4.Dataset(files["counties.nc"]) as plain:
        times = plain["reported_time"]
        assert is_missing.any()
        assert netCDF4.num2date(times[:], times.units).mask.tolist() == is_missing.tolist()
    shapes = gpd.read_file(files["counties.geojson"]).cx[-85.6:-85.6, 30.3:30.3]
    assert shapes[["name", "customers_out", "simulated_members"]].to_numpy().tolist() == [
        ["Bay County", round(float(bay["customers_out"])), True]
    ]
