"""The real ensembles and archives, against figures read from the files themselves."""

from datetime import datetime

import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

import galeline
from galeline import InputError, Settings
from galeline.inputs.forecasts.sources import read_forecast, storms_in
from galeline.inputs.forecasts.tracks import TrackOptions
from galeline.inputs.places.county_tables import read_customers, read_peak_table
from support import KNOT, garbled

pytestmark = pytest.mark.usefixtures("no_engine", "no_pictures", "few_draws")

BUFR = "ensembles/ecmwf_ens_2023082200_harold_franklin_gert.bufr"
WEATHER_LAB = "ensembles/FNV3_2025_09_27T18_00_paired.csv"
HURDAT = "best-tracks/hurdat2_atlantic_2010-2024.txt"


def fix(path, storm, member, time, columns):
    fixes = read_forecast([path], Settings(forecast={"storm": storm})).fixes
    return fixes.set_index(["member", "time"]).loc[(member, time), columns].astype(float)


@pytest.mark.long
def test_weather_lab(data):
    columns = ["lat", "lon", "max_wind_ms", "radius_of_max_wind_km", "r34_nw_km"]
    first = fix(data / WEATHER_LAB, "AL082025", "0", datetime(2025, 9, 27, 18), columns)
    assert_allclose(first, [22.7, -60.7, 134 * KNOT, 19, 185])
    storms = storms_in([data / WEATHER_LAB], TrackOptions())
    tracks = {
        name: storm.cycles[datetime(2025, 9, 27, 18)]().fixes for name, storm in storms.items()
    }
    assert [fixes["member"].nunique() for fixes in tracks.values()] == [50] * 5
    assert tracks["WP252025"]["lon"].min() < -179 < 179 < tracks["WP252025"]["lon"].max()


def test_bufr(data):
    columns = ["lat", "lon", "max_wind_ms", "radius_of_max_wind_km"]
    # The 10-minute wind is 16.5 m/s, at 26.3 N 94.1 W.
    harold = fix(data / BUFR, "09L", "01", datetime(2023, 8, 22, 6), columns)
    assert_allclose(harold, [25.3, -94.8, 16.5 / 0.88, 131.4], rtol=1e-3)
    storms = storms_in([data / BUFR], TrackOptions())
    assert [storm.name for storm in storms.values()] == ["Gert", "Emily", "Franklin", None]
    franklin = storms["AL082023"].cycles[datetime(2023, 8, 22)]().fixes
    assert 100 < franklin["r34_ne_km"].max() < 1000


@pytest.mark.long
def test_hurdat(data):
    columns = ["lat", "lon", "max_wind_ms", "radius_of_max_wind_km", "r34_se_km", "r64_nw_km"]
    landfall = fix(data / HURDAT, "AL142018", "BEST", datetime(2018, 10, 10, 17, 30), columns)
    assert_allclose(landfall, [30, -85.5, 140 * KNOT, 10 * 1.852, 140 * 1.852, 25 * 1.852])
    with pytest.raises(InputError, match=r"AL132012 \(Michael\), AL142018 \(Michael\)"):
        read_forecast([data / HURDAT], Settings(forecast={"storm": "michael"}))
    storms = storms_in([data / HURDAT], TrackOptions())
    fixes = sum(len(storm.whole_track().fixes) for storm in storms.values())
    assert fixes + len(storms) == len((data / HURDAT).read_text().splitlines())


def test_tables_by_county(data):
    customers, _ = read_customers(str(data / "outages/eaglei_MCC.csv"))
    assert (customers["01001"], customers["37089"]) == (24_619, 24)
    peaks = {
        path.name[:4]: read_peak_table(str(path), None)[0]
        for path in data.glob("outages/*peak.csv")
    }
    found = [
        peaks["flor"]["37001"],
        peaks["irma"]["12003"],
        peaks["matt"]["12003"],
        peaks["mich"]["12063"],
    ]
    assert_allclose(found, [0.0127, 1, 0.2592, 0.57], atol=0.005)


@pytest.mark.long
@pytest.mark.parametrize(
    ("file", "storm", "members", "worst_state"),
    [
        (BUFR, "09L", 52, "TX"),
        (BUFR, "Emily", 52, None),
        (WEATHER_LAB, "WP252025", 50, None),
        (HURDAT, "AL142018", 1, "FL"),
        ("reference/official_forecasts.csv", "AL142018", 5, "FL"),
    ],
)
def test_each_format_runs_to_a_published_run(
    data, prefect_api, tmp_path, file, storm, members, worst_state
):
    forecast = {"storm": storm} | ({"members": 5, "init": "2018-10-09T15"} if members == 5 else {})
    chosen = Settings(forecast=forecast, grid={"step_degrees": 0.4})
    run = galeline.run(data / file, store=tmp_path, settings=chosen)
    assert run.manifest.ensemble.members == members
    states = (
        run.counties[["state", "outage_fraction"]].to_dataframe().nlargest(1, "outage_fraction")
    )
    assert next(iter(states["state"]), None) == worst_state


@pytest.mark.long
@settings(max_examples=25)
@given(spoil=garbled())
def test_garbled_bufr_ends_in_fixes_or_our_own_error(data, tmp_path, spoil):
    whole = (data / BUFR).read_bytes()
    (tmp_path / "tracks").write_bytes(spoil(whole[whole.rindex(b"BUFR") :]))
    try:
        assert len(read_forecast([tmp_path / "tracks"], Settings()).fixes) > 0
    except InputError as error:
        assert "tracks" in str(error)
