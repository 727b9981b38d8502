"""The watch list's totals, storms by name, and times in the user's zone."""

import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import galeline
from galeline import InputError
from galeline.inputs.places.watch_list import watched_codes
from galeline.report.explorer import frame_hours
from galeline.report.wording import local_time
from galeline.schemas.settings import WatchSettings
from galeline.schemas.stores import SUMS, own_name
from support import ADVISORY, advisory_of, gridded_winds, write


def test_places_are_named_as_people_name_them():
    watch = WatchSettings(
        states="Delaware", counties=["St. Lucie, fl", "Orleans Parish (LA)", 1001, "12005"]
    )
    assert watched_codes(watch, None) == [
        "01001",
        "10001",
        "10003",
        "10005",
        "12005",
        "12111",
        "22071",
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"watch": {"states": ["Flordia"]}}, "'Flordia' is no US state"),
        ({"watch": {"counties": ["Bay"]}}, 'like "Bay, FL"'),
        ({"watch": {"counties": ["Bay, Fla"]}}, 'like "Bay, FL"'),
        ({"watch": {"counties": ["Bya, FL"]}}, "'Bya' is no county of FL"),
        ({"watch": {"counties": ["St., FL"]}}, "could be"),
        ({"watch": {"counties": [99999]}}, "no county with the FIPS code"),
        ({"watch": {"areas": ["North"]}}, "set counties.areas"),
        ({"alerts": {"watch_customers_out": 5}}, "needs places"),
        ({"pages": {"timezone": "Eastern"}}, "no IANA time zone"),
    ],
)
def test_a_wrong_list_is_refused_before_any_work(run, store, changes, message):
    with pytest.raises(InputError, match=message):
        run(**changes)
    assert not store.exists()


@pytest.mark.long
def test_watching_everything_gives_the_totals_and_one_county_its_own(run):
    everything = run(watch={"states": ["FL", "AL", "GA"]})
    for name in SUMS:
        both = (everything.counties[each].astype(float) for each in (own_name("watch", name), name))
        assert_allclose(*both, rtol=1e-12)
    assert "The grid misses" in " ".join(everything.manifest.warnings)

    one = run(watch={"counties": ["Bay, FL"]})
    counties, bay = one.counties, one.counties.sel(county="12005")
    assert one.manifest.outputs["damage"] == everything.manifest.outputs["damage"]
    for name in ("customers_out", "customers_out_quantile", "customers_out_series"):
        assert_allclose(counties[f"watch_{name}"], bay[name], rtol=1e-5)
    assert one.manifest.outage_forecast["watch"]["customers_out"] == round(
        float(bay["customers_out"])
    )
    rows = pd.read_csv(one.manifest.outputs["counties_csv"], index_col="county")
    assert list(rows.index[rows["watched"]]) == [12005]


@pytest.mark.long
def test_a_refit_keeps_the_list_or_takes_a_new_one(run, store, outages):
    run(watch={"counties": ["Bay, FL"]})

    def refit(**watch):
        return galeline.refit_outages(
            outages, storm="testa", store=store, settings=galeline.Settings(watch=watch)
        )

    kept, changed, again = refit(), refit(counties=["Gulf, FL"]), refit()
    assert kept.manifest.outage_forecast["watch"]["reported_customers_out"] == 9000
    assert changed.manifest.outage_forecast["watch"]["reported_customers_out"] == 9700
    assert again.manifest == changed.manifest
    assert changed.manifest.outage_forecast["last_report_time"] == "2030-09-01T22:30Z"


@pytest.mark.long
def test_a_storms_name_works_in_every_command(run, command, store, advisory, outages, tmp_path):
    run(write(tmp_path / "early.txt", advisory_of("AUG 01").replace("TESTA", "THIRTY")))
    before = galeline.open_run("thirty", store=store).manifest.outage_forecast["customers_out"]
    now = run(
        write(tmp_path / "weak.txt", ADVISORY.replace("105 KT", " 65 KT")),
        forecast={"storm": "testa"},
    )
    now = now.manifest.outage_forecast
    status = json.loads(command("status", "--store", store, "--storm", "Testa", "--json")[1])[
        "storms"
    ][0]
    assert (status["advisory"], status["change"]) == (7, now["customers_out"] - before)
    assert status["customers_out_quantiles"] == now["customers_out_quantiles"]
    assert "since the cycle before" in command("status", "--store", store)[1]
    for arguments in (["report"], ["prune"], ["outages", outages]):
        assert command(*arguments, "--store", store, "--storm", "testa")[0] == 0
    assert command("inspect", advisory, "--storm", "testa")[0] == 0
    assert "it holds Testa (AL302030)" in command("report", "--store", store, "--storm", "tseta")[2]

    gridded_winds().drop_attrs(deep=False).to_netcdf(tmp_path / "nameless.nc")
    assert run(tmp_path / "nameless.nc", forecast={"storm": "testa"}).manifest.storm == "AL302030"

    run(write(tmp_path / "next.txt", ADVISORY.replace("2030", "2036")))
    with pytest.raises(
        InputError, match="several storms called testa; choose from AL302030, AL302036"
    ):
        galeline.open_run("testa", store=store)
    assert galeline.open_run("testa", store=store, init="2036090100").manifest.storm == "AL302036"


@pytest.mark.parametrize(
    ("time", "zone", "shown"),
    [
        ("2018-10-10T17:30Z", "America/Chicago", "Wed 10 Oct 12:30 CDT"),
        ("2018-11-04T06:30", "America/New_York", "Sun 4 Nov 01:30 EST"),
        ("2017-09-20T02:00Z", "America/Puerto_Rico", "Tue 19 Sep 22:00 AST"),
    ],
)
def test_local_times(time, zone, shown):
    assert local_time(time, zone) == shown


@given(st.integers(24, 2500), st.integers(-100, 2600), st.floats(0, 1), st.integers(60, 200))
def test_the_slider_keeps_the_ends_the_top_and_now(count, now, where, most):
    top = int(where * (count - 1))
    frames = frame_hours(count, now, top, most)
    assert len(frames) <= most
    assert {0, top, count - 1, min(max(now, 0), count - 1)} <= set(frames)


@pytest.mark.long
def test_the_latest_report_is_compared_with_a_cycle_that_comes_late(run, store, tmp_path):
    latest = run().manifest
    assert "What changed" not in (store / "AL302030/latest.html").read_text()
    run(write(tmp_path / "late.txt", advisory_of("AUG 01").replace("NUMBER   7", "NUMBER   6")))
    assert galeline.open_run("testa", store=store).manifest == latest
    assert "What changed since advisory 6" in (store / "AL302030/latest.html").read_text()
