"""One storm in each format, and the faults that cyclone files are known for."""

import contextlib
import gzip
import io
import zipfile
from datetime import datetime
from html import escape

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from galeline import InputError, Settings
from galeline.inputs.forecasts.members import track_members
from galeline.inputs.forecasts.sources import read_forecast
from galeline.schemas.fixes import FIXES
from support import ADVISORY, KNOT, deck_row, garbled, track_arrays, track_formats, write

TEXTS = track_formats()
PLAIN = TEXTS["plain"]


@pytest.fixture
def read(tmp_path):
    def read(content, **forecast):
        path = tmp_path / "forecast"
        if isinstance(content, xr.Dataset):
            content.to_netcdf(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_forecast([path], Settings(forecast=forecast))

    return read


def hourly(forecast, bbox=(-87, 26, -84, 31)):
    settings = Settings(grid={"bbox": bbox, "step_degrees": 0.25})
    return track_members(forecast, settings)


def zipped(text):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("inside.txt", text)
    return content.getvalue()


def workbook(text):
    content = io.BytesIO()
    pd.read_csv(io.StringIO(text), parse_dates=["time"]).to_excel(content, index=False)
    return content.getvalue()


SAME_STORM = {
    **TEXTS,
    "gzip": gzip.compress(TEXTS["hurdat"].encode()),
    "zip": zipped(TEXTS["ibtracs"]),
    "utf-16": TEXTS["weather lab"].replace("\n", "\r\n").encode("utf-16"),
    "23 columns": TEXTS["weather lab"]
    .replace("lead_time,", "lead_time,lead_time_hours,")
    .replace(" days,", " days,0,"),
    "semicolons": PLAIN.replace(",", ";").replace(".", ","),
    "0..360": PLAIN.replace("-86.1", "273.9").replace("-85.8", "274.2"),
    "letters": PLAIN.replace("-86.1", "86.1W").replace("-85.8", "85.8 W").replace("26.8", "26.8N"),
    "m/s": PLAIN.replace("_kt", " (m/s)")
    .replace(",100", f",{100 * KNOT}")
    .replace(",105", f",{105 * KNOT}"),
    "10 minutes": PLAIN.replace("_kt", "_10min_kt").replace(",100", ",88").replace(",105", ",92.4"),
    "repeated rows": PLAIN + PLAIN.partition("\n")[2],
    "sentinels": PLAIN
    + "AL302030,2030-09-01 03:00,-999,-999,100\nAL302030,2030-09-01 06:00,27,-86,-99\n",
    "excel": workbook(PLAIN),
    "parquet": pd.read_csv(io.StringIO(PLAIN), parse_dates=["time"]).to_parquet(),
    "netcdf": track_arrays(),
    "netcdf, turned": track_arrays().transpose(),
    "netcdf, gzip": gzip.compress(bytes(track_arrays().to_netcdf(engine="scipy"))),
    "netcdf, 2-D time": track_arrays()
    .rename(time="step")
    .assign(time=lambda d: d["step"].broadcast_like(d["lat"]))
    .drop_vars("step"),
}


@pytest.mark.parametrize("form", SAME_STORM)
def test_one_storm_in_every_form(read, form):
    forecast = read(SAME_STORM[form])
    assert (forecast.storm, forecast.init) == ("AL302030", datetime(2030, 9, 1))
    assert forecast.fixes["time"].dt.hour.tolist() == [0, 12]
    expected = [[26.8, -86.1, 100 * KNOT], [28.9, -85.8, 105 * KNOT]]
    assert_allclose(forecast.fixes[["lat", "lon", "max_wind_ms"]], expected)


@pytest.mark.parametrize("form", ["atcf", "hurdat", "ibtracs", "weather lab"])
def test_sizes_come_in_km_and_a_missing_one_is_estimated(read, form):
    forecast = read(TEXTS[form])
    assert_allclose(forecast.fixes["radius_of_max_wind_km"], [27.78, np.nan])
    assert_allclose(forecast.fixes["r34_se_km"], 166.68)
    assert 10 < hourly(forecast).tracks["radius_of_max_wind_km"][0, -1] < 60


@pytest.mark.parametrize(
    "text",
    [
        f"<html><title>TESTA Forecast/Advisory Number 7</title><pre>\n{ADVISORY}</pre></html>",
        f"<rss><description><![CDATA[{ADVISORY.replace(chr(10), '<br />')}]]></description></rss>",
        f"<rss><item><description>{escape(f'<pre>{ADVISORY}</pre>')}</description></item></rss>",
        ADVISORY.replace("105 KT", "95 KT")
        + ADVISORY.replace("NUMBER   7", "NUMBER   7...CORRECTED"),
    ],
)
def test_an_advisory_in_a_page_or_a_feed(read, text):
    assert read(text).fixes.drop(columns="line").equals(read(ADVISORY).fixes.drop(columns="line"))


def test_fhlos_own_layout_needs_only_its_start(read):
    tracks = xr.Dataset(
        {
            "lon_trks": (("n_trk", "time"), [[273.9, 274.0, 274.2], [273.9, 274.1, np.nan]]),
            "lat_trks": (("n_trk", "time"), [[26.8, 27.8, 28.9], [26.8, 27.7, np.nan]]),
            "v_trks": (("n_trk", "time"), [[40, 40, 40], [40, 40, np.nan]]),
            "vmax_trks": (("n_trk", "time"), [[50, 51, 52], [50, 45, np.nan]]),
        },
        {"n_trk": [7, 7], "time": [0, 21_600, 43_200]},
    )
    with pytest.raises(InputError, match="give --init"):
        read(tracks)
    winds = hourly(read(tracks, init="2030090100", storm="Testa")).tracks["max_wind_ms"]
    assert winds[:, [0, 6, 12]].to_numpy().tolist() == [[50, 51, 52], [50, 45, 0]]


def test_a_track_across_180_degrees_takes_the_short_way(read):
    text = PLAIN.replace("-86.1", "179.0").replace("-85.8", "-179.0")
    members = hourly(read(text), bbox=(-180, 26, -178, 30))
    assert np.abs(members.tracks["lon"]).min() >= 179
    assert members.winds(slice(1)).peak.max() == pytest.approx(105 * KNOT, rel=0.05)


def test_ibtracs_converts_other_agencies_winds(read):
    forecast = read(
        TEXTS["ibtracs"].replace(",100,15,", ", ,15,").replace(",105, ,", ", , ,"),
        storm="2030244N27274",
    )
    assert_allclose(forecast.fixes["max_wind_ms"], [100 * KNOT, 100 * KNOT])
    assert "10-minute" in forecast.warnings[0]


def test_a_member_without_the_storm_is_calm_and_counted(read):
    text = TEXTS["weather lab"]
    other = "".join(text.splitlines(True)[-2:]).replace("AL302030,0.0", "12,1.0")
    forecast = read(text + other, storm="AL302030")
    assert hourly(forecast).winds(slice(2)).peak.max(axis=(1, 2))[1] == 0
    assert "only a number" in read(text + other, storm="12").warnings[0]


def test_a_member_that_loses_the_storm_is_calm_meanwhile(read):
    rows = [deck_row(aid="F000", lead=lead) for lead in (0, 24, 48)]
    rows += [deck_row(aid="F001", lead=lead) for lead in (0, 6, 42, 48)]
    forecast = read("# BEGIN DATA\n" + "".join(rows))
    alive = hourly(forecast).tracks["max_wind_ms"][1] > 0
    assert np.flatnonzero(~alive).tolist() == list(range(7, 42))
    assert "F001 has no storm" in forecast.warnings[0]


def test_members_that_share_a_name(read):
    header, *rows = PLAIN.splitlines()
    text = "\n".join(
        [
            f"model,member,{header}",
            *(
                f"{m},1,{r}".replace("26.8", lat)
                for m, lat in (("A", "26.8"), ("B", "27"))
                for r in rows
            ),
        ]
    )
    assert read(text).fixes["member"].nunique() == 2
    with pytest.raises(InputError, match="give each its own name"):
        read(text.replace("model", "note"))


def test_a_missing_members_file_is_an_error_unless_a_minimum_is_set(tmp_path):
    for number in (1, 2, 4):
        write(
            tmp_path / f"member_{number}.csv", PLAIN.replace("storm,", "").replace("AL302030,", "")
        )
    with pytest.raises(InputError, match="lacks the file of member 3"):
        read_forecast([tmp_path], Settings())
    forecast = read_forecast([tmp_path], Settings(gridded={"min_members": 3}))
    assert (forecast.kind, forecast.fixes["member"].nunique()) == ("ensemble", 3)


@pytest.mark.parametrize("form", ["atcf", "hurdat", "ibtracs", "plain", "advisory"])
def test_one_unreadable_storm_spoils_no_other(read, form):
    text = TEXTS.get(form, ADVISORY)
    rows = text.partition("\n")[2] if form in ("ibtracs", "plain") else text
    spoilt = rows.replace("AL30", "AL31").replace("AL, 30", "AL, 31").replace("N27274", "N27275")
    both = text + spoilt.replace("28.9", "2x.9").replace("289N,", "")
    assert read(both, storm="AL302030").fixes["lat"].max() >= 28.9
    with pytest.raises(InputError, match=r"line \d+"):
        read(both, storm="AL312030")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("_kt", ""), "has no unit.*--wind-units"),
        (PLAIN.replace("2030-09-01", "01/09/2030"), "--date-order"),
        (PLAIN.replace("max_wind_kt", "pressure"), "none is the maximum wind"),
        (TEXTS["weather lab"].replace("winds_km", "winds"), "has no unit; end its name"),
        (TEXTS["hurdat"].rpartition("20300901")[0], "promises 2 fixes, but 1 follow"),
        (track_arrays().drop_attrs(), "--wind-units"),
        (gzip.compress(PLAIN.encode())[:-20], "damaged or cut archive"),
        (b"BUFR\x00\x01\x00\x04 and no more", "message 1 is cut"),
    ],
    ids=range(8),
)
def test_what_a_file_leaves_open_is_asked_for(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.long
@pytest.mark.parametrize("form", [*TEXTS, "gzip", "zip", "excel", "parquet"])
@given(spoil=garbled())
def test_garbled_files_end_in_valid_fixes_or_our_own_error(read, form, spoil):
    try:
        forecast = read(spoil(SAME_STORM[form]))
    except InputError as error:
        assert "forecast" in str(error)
    else:
        assert len(FIXES.validate(forecast.fixes)) > 0


@given(
    st.sampled_from(["lat", "lon", "vmax"]), st.sampled_from([np.nan, np.inf, -999, 0, 1e30, 400])
)
def test_odd_values_in_track_arrays(read, name, value):
    tracks = track_arrays()
    tracks[name][0, 1] = value
    with contextlib.suppress(InputError):
        assert read(tracks).fixes["lat"].tolist() == [26.8]
