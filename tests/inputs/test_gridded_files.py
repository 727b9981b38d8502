import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from galeline import InputError, Settings
from galeline.inputs.forecasts.sources import read_forecast
from galeline.inputs.places.line_density import line_density
from galeline.model.grid import Grid
from support import KNOT, gridded_winds

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

WINDS = gridded_winds()
SPEED = WINDS["wind_speed"]


def read(path, **settings):
    forecast = read_forecast([path], Settings(**settings))
    return forecast, forecast.winds(slice(0, forecast.members)).speed


def saved(tmp_path, dataset, **options):
    dataset.to_netcdf(tmp_path / "winds.nc", **options)
    return tmp_path / "winds.nc"


def member_folder(tmp_path, members=range(6), suffix="nc"):
    folder = tmp_path / "members"
    folder.mkdir()
    for member in members:
        one = WINDS.isel(member=member, drop=True)
        path = folder / f"fhlo_2030090100_m{member + 8}.{suffix}"
        one.to_zarr(path) if suffix == "zarr" else one.to_netcdf(path)
    (folder / "README.txt").write_text("not a member")
    return folder


def with_leads(dataset):
    lead = xr.DataArray(np.arange(13), dims="time", attrs={"units": "hours"})
    return dataset.assign_coords(time=lead).rename(time="step")


def with_cf_attributes_and_odd_names(dataset):
    odd = dataset.copy(deep=True).assign(gust=lambda w: w["wind_speed"] * 1.3)
    odd["wind_speed"].attrs["standard_name"] = "wind_speed"
    odd["lat"].attrs["units"] = "degrees_north"
    odd["lon"].attrs["standard_name"] = "longitude"
    odd["member"].attrs["standard_name"] = "realization"
    return odd.rename(wind_speed="a", lat="b", lon="c", member="d", time="e")


LAYOUTS = {
    "as it is": lambda w: w,
    "other order": lambda w: w.transpose("lon", "time", "lat", "member"),
    "descending": lambda w: w.isel(lat=slice(None, None, -1), time=slice(None, None, -1)),
    "0 to 360": lambda w: w.assign_coords(lon=w["lon"] + 360),
    "float32": lambda w: w.astype("f4").assign_coords(
        lat=w["lat"].astype("f4"), lon=(w["lon"] + 360).astype("f4")
    ),
    "usual names": lambda w: w.rename(
        wind_speed="WSPD", member="ens", lat="latitude", lon="longitude"
    ),
    "CF attributes": with_cf_attributes_and_odd_names,
    "coordinates on other dimensions": lambda w: w.swap_dims(lat="y", lon="x").drop_vars("member"),
    "knots": lambda w: w.assign(wind_speed=(SPEED / KNOT).assign_attrs(units="kt")),
    "km/h": lambda w: w.assign(wind_speed=(SPEED * 3.6).assign_attrs(units="km h**-1")),
    "mph": lambda w: w.assign(wind_speed=(SPEED / 0.44704).assign_attrs(units="mph")),
    "components": lambda w: w.assign(u10=SPEED * -0.6, v10=SPEED * 0.8).drop_vars("wind_speed"),
    "one height": lambda w: w.expand_dims(height=[10], axis=2),
    "leads": lambda w: with_leads(w).assign_coords(time=np.datetime64("2030-09-01", "s")),
    "leads from an attribute": lambda w: with_leads(w).assign_attrs(init_time="2030090100"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_winds(tmp_path, layout):
    forecast, winds = read(saved(tmp_path, LAYOUTS[layout](WINDS)))
    assert_allclose(winds, SPEED, rtol=1e-6)
    assert_array_equal(forecast.grid.lon, WINDS["lon"])
    assert_array_equal(forecast.grid.lat, WINDS["lat"])
    assert_array_equal(forecast.times, WINDS["time"])
    assert (forecast.storm, forecast.warnings) == ("AL302030", ())


def test_every_container_gives_the_same_winds(tmp_path):
    packed = {"wind_speed": {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -999}}
    for version in (2, 3):
        WINDS.to_zarr(tmp_path / f"v{version}", zarr_format=version)
    (tmp_path / "z").mkdir()
    paths = [
        tmp_path / "v2",
        tmp_path / "v3",
        member_folder(tmp_path),
        member_folder(tmp_path / "z", suffix="zarr"),
    ]
    for path in [*paths, saved(tmp_path, WINDS, format="NETCDF3_64BIT", encoding=packed)]:
        assert_allclose(read(path)[1], SPEED)


def test_settings_override_names_units_and_the_initial_time(tmp_path):
    odd = (
        with_leads(WINDS)
        .drop_attrs(deep=False)
        .assign(wind_speed=(("member", "step", "lat", "lon"), SPEED.data / KNOT))
    )
    path = saved(tmp_path, odd.rename(wind_speed="a", member="b", step="c", lat="d", lon="e"))
    names = {"wind_speed": "a", "member": "b", "time": "c", "lat": "d", "lon": "e"}
    forecast, winds = read(
        path, gridded=names | {"units": "knots"}, forecast={"init": "2030090100"}
    )
    assert_allclose(winds, SPEED)
    assert_array_equal(forecast.times, WINDS["time"])
    assert "--storm" in forecast.warnings[0]


def test_bbox_crops(tmp_path):
    _, winds = read(saved(tmp_path, WINDS), grid={"bbox": (-85.8, 29.9, -85.6, 30.0)})
    assert_array_equal(winds, SPEED[:, :, 1:3, 2:5])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda w: w.assign(wind_speed=SPEED.drop_attrs()), "states no units; set gridded.units"),
        (lambda w: w.assign(wind_speed=SPEED.assign_attrs(units="Beaufort")), "unknown units"),
        (lambda w: w.where(w["member"] != 4), "member 4 at 2030-09-01T00:00:00.* is missing"),
        (lambda w: w.where(w["lat"] != 30.0, -999), "latitude 30, .* is -999 m/s"),
        (lambda w: w.drop_isel(time=5), "gap in time from 2030-09-01T04:00:00 to 2030-09-01T06"),
        (lambda w: w.isel(time=[0, 1, 1, 2]), "is repeated"),
        (lambda w: w.drop_isel(member=2), "lacks member 2"),
        (lambda w: w.isel(member=[0, 1, 1]), "member 1 appears twice"),
        (lambda w: w.isel(member=[]), "has 0 members"),
        (lambda w: w.assign_attrs(ensemble_size=1000), "6 members where 1,000 are expected"),
        (lambda w: w.rename(wind_speed="gust"), "gridded.wind_speed"),
        (lambda w: w.rename(member="draw"), "unknown dimension draw.*gridded.member"),
        (lambda w: w.drop_isel(lon=[2, 3]), "longitudes repeat or have a gap"),
        (with_leads, "give --init"),
    ],
)
def test_bad_winds_are_refused_and_never_calm(tmp_path, spoil, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, spoil(WINDS)))


def test_a_missing_member_file_is_an_error_unless_a_minimum_is_set(tmp_path):
    folder = member_folder(tmp_path, [0, 1, 3, 4, 5])
    for gridded in ({}, {"min_members": 6}):
        with pytest.raises(InputError, match="lacks member 10"):
            read(folder, gridded=gridded)
    forecast, winds = read(folder, gridded={"min_members": 5})
    assert_array_equal(winds, SPEED.drop_isel(member=2))
    assert "lacks member 10" in forecast.warnings[0]


def test_a_short_empty_or_absent_last_member_is_an_error(tmp_path):
    folder = member_folder(tmp_path)
    last = folder / "fhlo_2030090100_m13.nc"
    WINDS.isel(member=5, time=slice(9), drop=True).to_netcdf(last)
    with pytest.raises(InputError, match=r"m13.nc: differs from .* in its times"):
        read(folder)
    last.write_bytes(b"")
    with pytest.raises(InputError, match=r"m13.nc: is neither NetCDF nor Zarr"):
        read(folder)
    last.unlink()
    with pytest.raises(InputError, match="5 members where 6 are expected"):
        read(folder, forecast={"members": 6})


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_a_file_cut_short_is_not_read_as_zeros(tmp_path, kind):
    winds_last = xr.Dataset(coords=WINDS.coords).assign(wind_speed=SPEED)
    path = saved(tmp_path, winds_last, format=kind, engine="netcdf4")
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(InputError, match="cut short"):
        read(path)


@pytest.mark.parametrize(
    ("fill_value", "message"), [(0.0, "1 chunks .* are absent"), (np.nan, "member 3 .* is missing")]
)
def test_an_absent_zarr_chunk_is_not_read_as_calm(tmp_path, fill_value, message):
    encoding = {"wind_speed": {"chunks": (1, 13, 5, 7), "fill_value": fill_value}}
    WINDS.to_zarr(tmp_path / "w.zarr", encoding=encoding)
    shutil.rmtree(tmp_path / "w.zarr/wind_speed/c/3")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "w.zarr")


def test_a_density_map_needs_units_and_a_rule_for_its_gaps(tmp_path):
    density = SPEED.isel(member=0, time=0, drop=True).rename("lines").drop_attrs()
    grid = Grid(WINDS["lat"].to_numpy(), WINDS["lon"].to_numpy())

    def on_grid(array, **lines):
        path = str(saved(tmp_path, array))
        settings = Settings(lines={"density_map": path, **lines})
        return line_density(settings.lines, grid, settings.counties, settings.outages)[0]

    with pytest.raises(InputError, match="units of lines are not stated"):
        on_grid(density)
    assert_allclose(on_grid((density * 1000).assign_attrs(units="m/km^2")), density)
    part = density.isel(lat=slice(1, None)).assign_attrs(units="km km-2")
    with pytest.raises(InputError, match="no value in 7 cells"):
        on_grid(part)
    assert_allclose(
        on_grid(part, density_in_map_gaps_km_per_km2=0), density.where(density["lat"] > 29.8, 0)
    )


def test_ten_minute_winds_are_converted(tmp_path):
    stated = (0.88 * SPEED).assign_attrs(units="m/s", long_name="10-minute mean wind")
    forecast = read_forecast([saved(tmp_path, WINDS.assign(wind_speed=stated))], Settings())
    assert_allclose(forecast.winds(slice(0, 6)).speed, SPEED)


@pytest.mark.parametrize("sizes", [(10**6, 3, 3, 3), (2, 3, 10**9, 3), (2, 100, 2000, 2000)])
def test_a_small_file_that_declares_vast_winds_is_refused_unread(tmp_path, sizes):
    with netCDF4.Dataset(tmp_path / "vast.nc", "w") as file:
        for name, size in zip(SPEED.dims, sizes, strict=True):
            file.createDimension(name, size)
            axis = file.createVariable(name, "f8", (name,), zlib=True)
            if size <= 10**6:
                axis[:] = np.arange(size) * (0.01 if name.startswith("l") else 1)
        file["time"].units = "hours since 2030-09-01"
        file.createVariable("wind_speed", "f4", SPEED.dims, zlib=True).units = "m/s"
    with pytest.raises(InputError, match="past the limit"):
        read_forecast([tmp_path / "vast.nc"], Settings())
