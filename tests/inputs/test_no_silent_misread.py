"""Where a reader chooses or leaves out, it says so; and a part that is not used spoils nothing."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from galeline import InputError, Settings
from galeline.inputs.forecasts.sources import read_forecast
from galeline.inputs.inspection import inspect
from galeline.inputs.tables.times import parse_time
from support import ADVISORY, deck_row, gridded_winds, write

TITLE = "HURRICANE TESTA FORECAST/ADVISORY NUMBER   7"


@pytest.fixture
def read(tmp_path):
    return lambda text, **forecast: read_forecast(
        [write(tmp_path / "file", text)], Settings(forecast=forecast)
    )


@pytest.mark.long
@given(st.lists(st.sampled_from([" ", "\n"]), min_size=5, max_size=5))
def test_a_title_may_wrap_at_any_space(read, gaps):
    words = ["HURRICANE", "TESTA", "SPECIAL", "FORECAST/ADVISORY", "NUMBER"]
    title = "".join(word + gap for word, gap in zip(words, gaps, strict=True)) + "7...CORRECTED"
    forecast = read(ADVISORY + ADVISORY.replace(TITLE, title).replace("105 KT", "120 KT"))
    assert (forecast.storm_name, forecast.advisory.number, forecast.advisory.is_correction) == (
        "Testa",
        7,
        True,
    )


def test_an_advisory_with_a_garbled_title_does_not_vanish(read):
    other = ADVISORY.replace(TITLE, "HURRICANE TESTB FORCAST 7").replace("AL30", "AL31")
    for text in (ADVISORY + other, other + ADVISORY):
        assert len(read(text, storm="AL312030").fixes) == 4


def test_a_broken_advisory_spoils_only_what_it_would_replace(read):
    broken = ADVISORY.replace("MAX WIND 105 KT", "MAX WIND")
    assert (
        "earlier advisory was left out"
        in read(broken.replace("SEP 01", "AUG 01") + ADVISORY).warnings[0]
    )
    with pytest.raises(InputError, match="cannot read"):
        read(ADVISORY.replace("SEP 01", "AUG 01") + broken)


def test_a_cut_row_spoils_only_its_own_aid_and_cycle(read):
    whole = deck_row() + deck_row(lead=12, lat="289N")
    cut = "AL, 30, 2030083118, 03, OFCL, 0, 260N\n"
    assert len(read(cut + whole).fixes) == 2
    with pytest.raises(InputError, match="line 1: is not a whole ATCF row"):
        read(cut + whole, init="2030083118")


@pytest.mark.parametrize(
    ("aid", "later"), [("BEST", "2030090100"), ("BEST", "2030090112"), ("OFCL", "2030090112")]
)
def test_adcircs_hours_count_once(read, aid, later):
    deck = deck_row(aid=aid, minutes="") + deck_row(later, aid, 12, "289N", minutes="")
    assert read(deck).fixes["time"].tolist() == [
        pd.Timestamp("2030-09-01"),
        pd.Timestamp("2030-09-01T12"),
    ]


def test_hours_past_the_limit_are_told(read):
    deck = "".join(deck_row(lead=lead, lat=f"{200 + lead}N") for lead in range(0, 169, 24))
    assert "goes on to 168 h" in read(deck).warnings[0]
    assert read(deck, hours=168).warnings == ()


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("17-Aug-69 18:00", "1969-08-17T18"),
        ("9/1/30 6:00", "2030-09-01T06"),
        ("43384.375", "2018-10-11T09"),
        ("1992082406", "1992-08-24T06"),
    ],
)
def test_centuries_and_a_spreadsheets_days(text, time):
    assert parse_time(text, day_first=False) == pd.Timestamp(time)


@pytest.mark.parametrize(
    "aloft",
    [
        lambda winds: winds.assign_coords(level=((), 850, {"units": "hPa"})),
        lambda winds: winds.expand_dims(height=[100.0]),
        lambda winds: winds.assign(
            wind_speed=winds["wind_speed"].assign_attrs(long_name="Wind at 700 mb")
        ),
    ],
)
def test_wind_at_another_level_is_refused(tmp_path, aloft):
    aloft(gridded_winds()).to_netcdf(tmp_path / "winds.nc")
    with pytest.raises(InputError, match="give the wind at 10 m"):
        read_forecast([tmp_path / "winds.nc"], Settings())


def test_steps_that_widen_are_filled_in_straight_lines(tmp_path):
    winds = gridded_winds().isel(time=[0, 1, 2, 5, 8])
    winds.to_netcdf(tmp_path / "winds.nc")
    forecast = read_forecast([tmp_path / "winds.nc"], Settings())
    np.testing.assert_allclose(
        forecast.winds(slice(0, 6)).speed,
        winds["wind_speed"].interp(time=forecast.times),
        rtol=1e-6,
    )
    assert forecast.times.size == 9


def test_inspect_shows_what_was_taken_and_what_was_left(tmp_path):
    table = write(
        tmp_path / "t.csv", "time,lat,lon,vmax_kt,wind_kt,notes\n2030-09-01 00:00,25,-80,90,70,x\n"
    )
    facts = inspect(table, Settings())
    assert (facts["taken"]["wind"], facts["left_out"]) == ("vmax_kt", ["wind_kt", "notes"])
    assert "and not 'wind_kt'" in facts["warnings"][0]
