"""Gridded winds as weather centres publish them, in GRIB2 and through their NetCDF services."""

import eccodes
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import galeline
from galeline import InputError, Settings
from galeline.inputs.forecasts.sources import holds_members, read_forecast
from support import gridded_winds

# In steps of 1/64 m/s, which GRIB packs exactly.
SPEED = gridded_winds(members=3, times=4, step_h=3)["wind_speed"]
U, V = (
    ((part * SPEED * 64).round() / 64).drop_attrs().assign_attrs(units="m/s")
    for part in (-0.6, 0.8)
)
RIGHT = np.hypot(U.to_numpy().astype("f4"), V.to_numpy().astype("f4"))


def message(member, step, part, values=None, north_first=True, **changes):
    values = (U, V)[part].to_numpy()[member, step] if values is None else values
    handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    first, last = (30.2, 29.8) if north_first else (29.8, 30.2)
    keys = {
        "centre": 7,
        "productDefinitionTemplateNumber": 1,
        "perturbationNumber": member,
        "numberOfForecastsInEnsemble": 2,
        "dataDate": 20300901,
        "dataTime": 0,
        "forecastTime": 3 * step,
        "parameterCategory": 2,
        "parameterNumber": 2 + part,
        "typeOfFirstFixedSurface": 103,
        "scaleFactorOfFirstFixedSurface": 0,
        "scaledValueOfFirstFixedSurface": 10,
        "Ni": 7,
        "Nj": 5,
        "jScansPositively": int(not north_first),
        "latitudeOfFirstGridPointInDegrees": first,
        "latitudeOfLastGridPointInDegrees": last,
        "longitudeOfFirstGridPointInDegrees": 274.0,
        "longitudeOfLastGridPointInDegrees": 274.6,
        "iDirectionIncrementInDegrees": 0.1,
        "jDirectionIncrementInDegrees": 0.1,
        "bitsPerValue": 24,
    }
    for key, value in (keys | changes).items():
        if eccodes.codes_is_defined(handle, key):
            eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, (values[::-1] if north_first else values).ravel())
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


def in_one_message(first, second):
    """As NCEP may: the second field's sections from the fourth on follow the first's."""
    at = 16
    while second[at + 4] != 4:
        at += int.from_bytes(second[at : at + 4])
    body = first[16:-4] + second[at:]
    return first[:8] + (16 + len(body)).to_bytes(8) + body


def gefs(folder, north_first=True):
    """A file for each member and step, with other fields, the ensemble's mean, and indexes."""
    folder.mkdir()
    calm = np.zeros((5, 7))
    for member, step in np.ndindex(3, 4):
        u, v = (message(member, step, part, north_first=north_first) for part in (0, 1))
        aloft = message(member, step, 0, calm, scaledValueOfFirstFixedSurface=80)
        name = f"ge{'p' if member else 'c'}{member:02}.t00z.pgrb2s.0p25.f{3 * step:03}"
        (folder / name).write_bytes(aloft + (in_one_message(u, v) if step % 2 else v + u))
        (folder / f"{name}.idx").write_text("1:0:d=2030090100:UGRD:10 m above ground")
    (folder / "geavg.t00z.f000").write_bytes(
        message(0, 0, 0, calm, productDefinitionTemplateNumber=2)
    )
    return folder


def winds(path, **settings):
    forecast = read_forecast([path], Settings(**settings))
    return forecast, forecast.winds(slice(0, forecast.members)).speed


@pytest.mark.parametrize("north_first", [True, False])
def test_a_folder_as_gefs_publishes_it(tmp_path, north_first):
    forecast, speed = winds(folder := gefs(tmp_path / "gefs", north_first))
    assert_array_equal(speed, RIGHT)
    assert_array_equal(forecast.times, SPEED["time"])
    assert_allclose([*forecast.grid.lat, *forecast.grid.lon], [*SPEED["lat"], *SPEED["lon"]])
    assert holds_members(folder)


@pytest.fixture(scope="module")
def messages():
    return [message(*key) for key in np.ndindex(3, 4, 2)]


@settings(max_examples=5)
@given(order=st.permutations(range(24)), files=st.integers(1, 5))
def test_fields_may_be_cut_into_files_in_any_way(tmp_path_factory, messages, order, files):
    folder = tmp_path_factory.mktemp("grib")
    for number in range(files):
        (folder / f"{number}.grib2").write_bytes(
            b"".join(messages[n] for n in order[number::files])
        )
    assert_array_equal(winds(folder)[1], RIGHT)


@pytest.mark.long
def test_grib_gives_the_rates_of_the_same_winds_in_netcdf(tmp_path, run):
    xr.Dataset({"u10": U, "v10": V}).map(
        lambda each: each.astype("f4").assign_attrs(units="m/s")
    ).to_netcdf(tmp_path / "a.nc")
    given = Settings(forecast={"storm": "AL302030"}, gridded={"exposure": "land"})
    grib, netcdf = (
        galeline.run(path, store=tmp_path / "store", settings=given).damage
        for path in (gefs(tmp_path / "gefs"), tmp_path / "a.nc")
    )
    assert float(grib["fr2"].min()) > 0.1
    for name in ("fr1", "fr2", "member_rate"):
        assert_array_equal(grib[name], netcdf[name])


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda sound: sound[:-1], "lacks 10v of member 2 at 2030-09-01T09"),
        (lambda sound: sound[:8] + sound[16:], "lacks member 1"),
        (lambda sound: sound[:2], "one time; give a folder"),
        (lambda sound: [*sound, sound[0]], "repeats member 0"),
        (lambda sound: [*sound[:-1], sound[-1][:-20]], "damaged or cut GRIB"),
        (lambda sound: [*sound, message(0, 0, 0, dataTime=600)], "holds the cycles"),
        (lambda sound: [*sound[1:], message(0, 0, 0, north_first=False)], "another grid"),
        (lambda _: [message(0, 0, 0, typeOfFirstFixedSurface=100)], "no member's wind at 10 m"),
        (
            lambda sound: [
                *sound[1:],
                message(0, 0, 0, np.where(np.eye(5, 7), 9999.0, 1), bitmapPresent=1),
            ],
            "is missing .* never taken for calm",
        ),
    ],
    ids=range(9),
)
def test_grib_that_is_refused(tmp_path, messages, spoil, reason):
    (path := tmp_path / "winds").write_bytes(b"".join(spoil(messages)))
    with pytest.raises(InputError, match=reason):
        winds(path)


def test_a_global_grid_is_cropped_and_said_to_be_coarse(tmp_path):
    world = {
        "Ni": 180,
        "Nj": 91,
        "iDirectionIncrementInDegrees": 2.0,
        "jDirectionIncrementInDegrees": 2.0,
    }
    for edge, lat, lon in (("First", 90.0, 180.0), ("Last", -90.0, 178.0)):
        world |= {
            f"latitudeOf{edge}GridPointInDegrees": lat,
            f"longitudeOf{edge}GridPointInDegrees": lon,
        }
    eastward = np.broadcast_to(np.arange(180.0) / 4, (91, 180))
    fields = (
        message(0, step, part, eastward * (1 - part), **world) for step, part in np.ndindex(2, 2)
    )
    (path := tmp_path / "ecmwf.grib2").write_bytes(b"".join(fields))
    forecast, speed = winds(path)
    assert forecast.grid.lon[[0, -1]].tolist() == [-100, -64]
    assert_array_equal(speed[0, 0, 0], (forecast.grid.lon + 180) / 8)
    assert "miss a hurricane's core" in str(forecast.warnings) and "global" in forecast.warnings[-1]


def nomads():
    """The year 1 is Julian, which puts its start two days before that of Python's ordinals."""
    days = np.datetime64("2030-09-01").item().toordinal() + 1 + np.arange(4) / 8
    parts = {
        f"{name}grd10m": each.assign_attrs(
            long_name=f"** 10 m above ground {name}-component of wind [m/s] "
        )
        for name, each in (("u", U), ("v", V))
    }
    found = xr.Dataset(
        {
            name: each.drop_attrs().assign_attrs(long_name=each.long_name)
            for name, each in parts.items()
        }
    )
    found = found.assign(ugrd80m=2 * found["ugrd10m"]).rename(member="ens")
    return found.assign_coords(time=("time", days, {"units": "days since 1-1-1 00:00:0.0"}))


def wgrib2():
    start = np.datetime64("2030-08-31T21:00", "s").astype(float)
    attrs = {
        "units": "seconds since 1970-01-01 00:00:00.0 0:00",
        "reference_time": start,
        "reference_time_type": 3,
    }
    found = xr.Dataset({"UGRD_10maboveground": U, "VGRD_10maboveground": V, "UGRD_850mb": U})
    return found.assign_coords(time=("time", start + 10_800 * np.arange(1, 5), attrs))


def thredds():
    heights = xr.DataArray(
        [2, 1, 3],
        {"height_above_ground4": ("height_above_ground4", [80.0, 10, 100], {"units": "m"})},
    )
    found = xr.Dataset(
        {
            f"{name}-component_of_wind_height_above_ground_ens": (each * heights).assign_attrs(
                units="m/s"
            )
            for name, each in (("u", U), ("v", V))
        }
    ).rename(time="time1", member="ens")
    return found.assign_coords(
        time1=("time1", [0.0, 3, 6, 9], {"units": "Hour since 2030-09-01T00:00:00Z"})
    )


@pytest.mark.parametrize(("served", "hour"), [(nomads, 0), (wgrib2, 21), (thredds, 0)])
def test_netcdf_as_each_service_writes_it(tmp_path, served, hour):
    served().to_netcdf(tmp_path / "a.nc")
    forecast, speed = winds(tmp_path / "a.nc")
    assert_allclose(speed, RIGHT, rtol=1e-6)
    assert_array_equal(forecast.times, SPEED["time"])
    assert forecast.init.hour == hour
