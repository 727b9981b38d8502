"""Poles, spans and workers in a run, and what-ifs of it."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import galeline
from galeline.inputs.outage_models import read_outage_model
from galeline.storage.pruning import prune
from support import KNOT, PANHANDLE, ask, deck_row, gridded_winds, write

COOP = "Gulf Coast Electric Cooperative"
OURS = "county,district,customers,overhead_miles\nBay,Coast,6000,{}\nBay,Inland,2000,\nGulf,Coast,5000,300\n"


@pytest.fixture
def ours(tmp_path):
    def watch(miles=400):
        table = write(tmp_path / f"ours{miles}.csv", OURS.format(miles))
        return {"utilities": [COOP], "territory": str(table)}

    return watch


def test_a_utilitys_own_lengths_win_and_its_districts_share_the_workers(run, ours, tmp_path):
    first = run(watch=ours())
    lengths = write(tmp_path / "lines.csv", "fips,overhead_km\n12063,1234\n")
    second = run(watch=ours(1100), lines={"length_table": str(lengths)}).counties
    counties, coast = first.counties, {"district": "Coast"}
    assert counties["district_overhead_line"].sel(coast) == pytest.approx(700 * 1.609344)
    assert second["district_overhead_line"].sel(coast) == pytest.approx(1400 * 1.609344)
    assert 1.6 < second["district_poles"].sel(coast) / counties["district_poles"].sel(coast) < 2.4
    before, after = (each.sel(county="12063") for each in (counties, second))
    assert after["overhead_line"] == 1234 and after["overhead_line_given"]
    assert after["poles_broken"] / 1234 == pytest.approx(
        float(before["poles_broken"] / before["overhead_line"]), rel=1e-4
    )

    assert counties["poles_broken"].sum() == pytest.approx(float(counties["total_poles"]), rel=1e-4)
    own = counties.sel(utility=first.manifest.watched_utility["utilities"][0])
    for name in ("poles_quantile", "workers_quantile"):
        np.testing.assert_allclose(own[f"utility_{name}"], own[f"watch_{name}"], rtol=1e-4)
    districts = pd.read_csv(first.manifest.outputs["districts_csv"])
    asked = first.manifest.watched_utility["repairs"]["workers_quantiles"]["0.75"]
    assert districts["workers_to_ask"].sum() == pytest.approx(asked, abs=1)
    assert own["watch_crews_due_time"] <= own["arrival_time"].sel(county="12005", quantile=0.1)


@pytest.mark.parametrize(("miles", "words"), [("-4", "line 2"), ("lots", "line 2"), (9e6, "unit")])
def test_a_wrong_length_is_refused(run, ours, miles, words):
    with pytest.raises(galeline.InputError, match=words):
        run(watch=ours(miles))


@pytest.mark.long
def test_what_ifs_stand_beside_the_forecast_and_never_take_its_place(
    run, ours, outages, advisory, store
):
    base = run(watch=ours(), outages=[outages])
    advisory.unlink()
    unreported = xr.open_zarr(base.manifest.paths.county_forecast, chunks=None)
    more_out, more_poles, more_line = (
        (base.counties[name] / unreported[name]).to_series()
        for name in ("outage_fraction", "poles_broken", "overhead_line")
    )
    county = more_out.idxmax()
    assert more_out[county] > 1.1 and (more_poles / more_line)[county] > 1.05

    def seen():
        files = (f for f in store.rglob("*") if f.is_file() and "what-if" not in f.parts)
        return {file: file.stat().st_mtime_ns for file in files if file.suffix != ".lock"}

    before = seen()
    same = galeline.what_if("testa", store=store)
    xr.testing.assert_equal(same.counties, base.counties)
    assert same.manifest.outage_forecast == base.manifest.outage_forecast

    usual = base.manifest.watched_utility["repairs"]["workers_quantiles"]["0.5"]
    more = galeline.what_if("testa", store=store, workers=4 * usual)
    top = base.counties["watch_customers_out_series"].idxmax()
    old, new = (
        (each.counties["watch_restoration_time"].sel(quantile=0.5) - top) / np.timedelta64(1, "h")
        for each in (base, more)
    )
    assert new == pytest.approx(float(old) / 2, abs=2)
    assert "assumption" in more.manifest.warnings[0]
    others = {"county": "12063", "outage_time": more.counties["outage_time"]}
    xr.testing.assert_equal(*(r.counties["customers_out_series"].sel(others) for r in (base, more)))

    moved = galeline.what_if("testa", store=store, east_km=80, stronger_kt=21)
    old, new = (each.damage.isel(time=0).mean("member") for each in (base, moved))
    east_km = (new["track_lon"] - old["track_lon"]) * 111.195 * np.cos(np.radians(26.8))
    assert east_km == pytest.approx(80, abs=0.5)
    assert (new["track_max_wind_ms"] - old["track_max_wind_ms"]) / KNOT == pytest.approx(
        20, abs=1.5
    )
    xr.testing.assert_equal(moved.counties["reported_fraction"], base.counties["reported_fraction"])

    for each, words in ((same, "no change"), (moved, "80 km east, 21 kt stronger")):
        assert each.counties.attrs["what_if"] == words
        for name in (name for name in each.manifest.outputs if name.endswith("csv")):
            assert set(pd.read_csv(each.manifest.outputs[name])["what_if"]) == {words}
    assert galeline.what_if("testa", store=store) == same
    assert seen() == before and galeline.open_run("testa", store=store) == base
    assert [each.what for each in prune(store, older_than_days=0)] == ["old what-if"] * 3


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("workers", 0),
        ("workers", 10**7),
        ("east-km", "nan"),
        ("north-km", 5000),
        ("workers-exponent", 2),
    ],
)
def test_an_impossible_value_is_refused_by_name(command, tmp_path, option, value):
    status, _, message = command(
        "what-if", "--storm", "x", "--store", tmp_path, f"--{option}={value}"
    )
    assert status == 2 and option.replace("-", "_") in message


def test_a_storm_that_cannot_be_so_changed_is_refused(run, store, tmp_path, ours):
    base = run(watch=ours())
    for knots in (-95, 95):
        with pytest.raises(galeline.InputError, match="stronger_kt: the forecast reaches 105 kt"):
            galeline.what_if("testa", store=store, stronger_kt=knots)
    write(tmp_path / "ours400.csv", OURS.format(1))
    with pytest.raises(galeline.InputError, match=r"ours400\.csv: has changed"):
        galeline.what_if("testa", store=store, east_km=5)
    gridded_winds().to_netcdf(tmp_path / "winds.nc")
    run(tmp_path / "winds.nc")
    with pytest.raises(galeline.InputError, match="gridded winds"):
        galeline.what_if(base.manifest.storm, store=store, east_km=5)


@pytest.mark.long
@pytest.mark.orchestrated
def test_a_what_if_takes_no_headline_in_prefect(run, store, command, prefect_api):
    run()

    def artifacts():
        found = ask(prefect_api, "artifacts/latest/filter")
        return {each["key"]: each["data"] for each in found}

    before = artifacts()
    status, printed, _ = command("what-if", "--store", store, "--workers", 500, "--json")
    assert status == 0 and json.loads(printed)["what_if"] == "500 workers"
    new = [key for key, page in artifacts().items() if before.get(key) != page]
    assert "al302030-what-if-result" in new
    assert all(key.startswith("al302030-what-if-") for key in new)


def test_a_utilitys_own_records_move_only_the_repairs(no_engine, tmp_path):
    (tracks := tmp_path / "tracks").mkdir()
    rows = [
        deck_row(f"20300901{h}", "BEST", 0, lat, "855W")
        for h, lat in (("00", "290N"), ("12", "315N"))
    ]
    write(tracks / "b.dat", "".join(rows))
    records = write(tmp_path / "ours.csv", "storm,poles,workers\nTesta,10,\nNobody,5,5\n")
    settings = galeline.Settings(watch={"utilities": [COOP]}, grid={"bbox": PANHANDLE})
    own = galeline.calibrate(
        records, best_tracks=tracks, output=tmp_path / "m.json", settings=settings
    )
    shipped = read_outage_model(None)
    assert own.repairs.poles.scale < shipped.repairs.poles.scale / 3
    assert (own.repairs.workers, own.coefficients) == (
        shipped.repairs.workers,
        shipped.coefficients,
    )
    assert "line 3 of ours.csv" in own.warnings[-1]
    with pytest.raises(galeline.InputError, match="line 2: whose repairs"):
        galeline.calibrate(records, best_tracks=tracks, output=tmp_path / "m.json")
