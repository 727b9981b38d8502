import gzip
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from galeline import InputError, Settings
from galeline.inputs.forecasts.sources import read_forecast
from galeline.schemas.fixes import FIXES
from support import ADVISORY, KNOT, deck_row, write

DECK = deck_row() + deck_row(threshold=50) + deck_row(lead=12, lat="289N", lon="858W", rmw=0)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **forecast):
        return read_forecast(
            [write(tmp_path / "forecast", text, encoding)], Settings(forecast=forecast)
        )

    return read


def test_an_advisory_starts_at_its_cycle(read):
    forecast = read(ADVISORY)
    assert (forecast.storm, forecast.storm_name, forecast.kind) == ("AL302030", "Testa", "official")
    assert forecast.init == datetime(2030, 9, 1)
    assert forecast.fixes["time"].dt.strftime("%d/%H").tolist() == [
        "01/00",
        "01/03",
        "01/12",
        "02/00",
    ]
    assert forecast.fixes["lon"].tolist() == [-86.1, -86.0, -85.8, -85.0]
    assert_allclose(forecast.fixes["max_wind_ms"] / KNOT, [100, 100, 105, 70])
    assert_allclose(forecast.fixes["r34_se_km"] / 1.852, [120, 120, 130, 0])


def test_an_advisory_runs_into_the_new_year(read):
    text = (
        ADVISORY.replace("SEP 01 2030", "DEC 31 2030")
        .replace(" 01/", " 31/")
        .replace(" 02/", " 01/")
    )
    assert read(text).fixes["time"].iloc[-1] == datetime(2031, 1, 1)


@pytest.mark.parametrize("text", [ADVISORY, DECK], ids=["advisory", "deck"])
def test_saving_it_another_way_changes_nothing(read, tmp_path, text):
    expected = read(text).fixes
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252"):
        assert_frame_equal(read(text.replace("\n", " \r\n"), encoding).fixes, expected)
    (tmp_path / "zipped").write_bytes(gzip.compress(text.lower().encode()))
    assert_frame_equal(read_forecast([tmp_path / "zipped"], Settings()).fixes, expected)


def test_a_deck_merges_thresholds_and_takes_zero_for_missing(read):
    fixes = read("# made up\n" + DECK).fixes
    assert_allclose(fixes["radius_of_max_wind_km"], [15 * 1.852, np.nan])
    assert_allclose(fixes["r50_nw_km"], [70 * 1.852, np.nan])


TABLE = """storm,issued_utc,valid_utc,lat,lon,max_wind_kt,r34_ne_nmi
AL302030,2030-09-01 03:00,2030-09-01 03:00,27.3,-86,100,150
AL302030,2030-09-01 03:00,2030-09-01 12:00,28.9,-85.8,105,
"""


@pytest.mark.parametrize(
    "text", [TABLE, "Forecasts\n" + TABLE.replace(",", " ; ").replace(".", ",").replace("_", " ")]
)
def test_a_table_of_forecasts(read, text):
    forecast = read(text)
    assert (forecast.storm, forecast.init) == ("AL302030", datetime(2030, 9, 1, 3))
    assert_allclose(forecast.fixes[["lon", "r34_ne_km"]], [[-86, 277.8], [-85.8, np.nan]])


def test_a_deck_that_has_been_through_a_spreadsheet(read):
    quoted = "".join('"' + line.replace(",", '";"') + '"\n' for line in DECK.splitlines())
    assert_frame_equal(read(quoted).fixes, read(DECK).fixes)


def test_the_newest_official_cycle_is_the_default(read):
    text = DECK.replace("2030090100", "2030090106") + DECK + deck_row("2030090112", "AP01")
    assert read(text).init == datetime(2030, 9, 1, 6)
    assert read(text, init="2030090100").init == datetime(2030, 9, 1)
    assert read(text, aid="gefs").kind == "ensemble"
    with pytest.raises(InputError, match="--init from 2030-09-01T06, 2030-09-01T00"):
        read(text, init="2030090118")


def test_several_storms_need_a_choice(read):
    text = DECK + DECK.replace("AL, 30", "EP, 05").replace("TESTA", "TESTO")
    with pytest.raises(InputError, match=r"--storm from AL302030 \(Testa\), EP052030 \(Testo\)"):
        read(text)
    assert read(text, storm="ep052030").storm == read(text, storm="testo").storm == "EP052030"


def test_a_best_track_keeps_its_minutes_and_its_id_over_the_new_year(read):
    rows = [("2030123118", ""), ("2031010100", "30"), ("2031010106", "")]
    forecast = read("".join(deck_row(cycle, "BEST", minutes=minutes) for cycle, minutes in rows))
    assert (forecast.storm, forecast.kind) == ("AL302030", "best_track")
    assert forecast.fixes["time"][1] == datetime(2031, 1, 1, 0, 30)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("hello", "is not .* an NHC forecast/advisory, an ATCF deck"),
        (ADVISORY[: ADVISORY.index("FORECAST VALID 02")], "cut off"),
        (ADVISORY.replace("MAX WIND 105 KT", "WIND"), "line 16: no MAX WIND"),
        (ADVISORY.replace("28.9N", "98.9N"), "line 16: lat must lie in -90..90"),
        (ADVISORY.replace("85.8W", "85.8E"), "line 16: the centre moves"),
        (ADVISORY.replace("01/1200Z 28", "20/1200Z 28"), "line 16: 20/1200Z is no time"),
        (DECK + deck_row(lead=48), "line 4: the track has a gap"),
        (DECK + deck_row(lat="270N"), "line 4: gives another position"),
        (DECK + deck_row(lead=24, knots=999), "line 4: max_wind_ms must lie"),
        (DECK + deck_row(lead=24, lat="26.8"), "line 4: '26.8' should be tenths"),
        (DECK + "AL, 30, 2030090100, 03, OFCL, 24, 300N, 850W, 1", "line 4: is not a whole"),
        (DECK + deck_row(lead=24, aid="<b>OFCL</b>"), "line 4: is not a whole"),
        (deck_row(aid="HWRF"), "give --aid, one of HWRF"),
    ],
)
def test_bad_tracks_are_refused_with_their_place(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.long
@given(
    st.sampled_from([ADVISORY, DECK, TABLE]),
    st.floats(0, 1),
    st.integers(0, 40),
    st.text('0159 ,./-NZ\n"', max_size=4),
)
def test_garbled_tracks_end_in_valid_fixes_or_our_own_error(read, text, where, cut, insert):
    at = int(where * len(text))
    try:
        forecast = read(text[:at] + insert + text[at + cut :])
    except InputError as error:
        assert "forecast" in str(error)
    else:
        assert len(FIXES.validate(forecast.fixes)) > 0
