"""What earlier releases stored still opens, and can still be worked on."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import galeline
from galeline.flows.stages import counties_flow
from galeline.operations.pages.situation import write_pages
from galeline.schemas.stores import COUNTIES
from galeline.schemas.warning_kinds import kind_of
from galeline.storage.arrays.stores import read_stamp
from galeline.storage.publication import read_manifest
from support import PANHANDLE


@pytest.fixture
def release(data, tmp_path, request):
    commit = getattr(request, "param", "fe4c4c4")
    with tarfile.open(data.parent / f"releases/{commit}.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


@pytest.mark.parametrize("release", ["fe4c4c4", "05aa889", "4adcf58"], indirect=True)
def test_each_released_store_opens_whole_verifies_and_takes_a_further_cycle(
    release, data, command, no_engine, no_pictures
):
    store = release / "store"
    stored = {file: file.read_bytes() for file in store.glob("AL*/*/*/**/*") if file.is_file()}
    assert command("status", "--store", store, "--verify")[0] == 0
    for manifest in store.glob("AL*/*/*/manifest.json"):
        run = galeline.open_run("michael", store=store, run_id=manifest.parent.name)
        for name in {"winds", "damage", "counties"} & set(run.manifest.outputs):
            plain, ours = xr.open_zarr(run.manifest.outputs[name], chunks=None), getattr(run, name)
            assert all(
                ours.variables[each].equals(plain.variables[each]) for each in plain.variables
            )
        assert set(COUNTIES.variables) <= set(run.counties)
        with pytest.raises(galeline.InputError, match=r"has no draws.*run its forecast again"):
            run.totals()
    before = galeline.open_run("michael", store=store).counties.sel(county="12005")

    settings = galeline.Settings(forecast={"members": 3}, grid={"bbox": PANHANDLE})
    run = galeline.run(data / "advisories/al142018.fstadv.020.txt", store=store, settings=settings)
    bay = run.counties.sel(county="12005")
    assert galeline.open_run("michael", store=store) == run
    assert bay["member_peak_wind"].min() > 30
    assert_allclose(run.totals(counties="12005")["customers_out"].mean(), bay["customers_out"])
    assert bay["reported_fraction"] == pytest.approx(float(before["reported_fraction"]), abs=0.01)
    assert command("status", "--store", store, "--verify")[0] == 0
    assert [file for file, content in stored.items() if file.read_bytes() != content] == []


@pytest.mark.parametrize("release", ["fe4c4c4", "05aa889", "4adcf58"], indirect=True)
def test_each_released_manifest_keeps_every_figure_and_gets_a_situation_page(release):
    def holds(new, old):
        if not isinstance(old, dict):
            return new == old and type(new) is type(old)
        return type(new) is dict and all(holds(new[key], old[key]) for key in old)

    for file in release.glob("store/AL*/2*/**/manifest.json"):
        stored, run = json.loads(file.read_text()), read_manifest(file.parent)
        assert holds(run.outage_forecast, stored["outage_forecast"])
        assert run.warnings == stored["warnings"]
        alerted = " ".join(run.warnings_of("result"))
        assert "calibration storms" in alerted and "radius of maximum wind" not in alerted
        assert "note" in map(kind_of, read_stamp(run.paths.counties).warnings)
    assert write_pages(release / "store")


@pytest.mark.parametrize("release", ["05aa889"], indirect=True)
@pytest.mark.long
def test_a_released_cycle_is_run_again_with_todays_members_beside_its_own(
    release, no_engine, no_pictures
):
    store, settings = release / "store", galeline.read_settings(release / "settings.toml")
    latest = galeline.open_run("michael", store=store)
    files = release / "inbox/al142018.fstadv.019.txt", release / "inbox/florida.csv"
    again = galeline.run(files[0], store=store, outages=files[1], settings=settings).manifest
    assert all(again.outputs[name] != latest.manifest.outputs[name] for name in ("winds", "damage"))
    assert float(latest.damage["fr2"].max()) > 0
    watch, before = (each.outage_forecast["watch"] for each in (again, latest.manifest))
    assert watch["reported_customers_out"] == before["reported_customers_out"]
    assert (watch["name"], watch["kind"]) == (before["name"], before["kind"]) == ("Coast", "places")
    assert latest.counties["watched_customers"].sum() == before["customers"]


@pytest.mark.long
def test_a_released_store_verifies_and_is_refitted_by_its_own_model(release, data, command):
    store = release / "store"
    assert command("status", "--store", store, "--verify")[0] == 0
    before = galeline.open_run("michael", store=store)
    assert write_pages(store)
    assert command("export", "--store", store, "--output", release / "gis")[0] == 0
    assert len(list((release / "gis").iterdir())) == 4
    assert "Michael (AL142018)" in (store / "index.html").read_text()
    assert (store / "AL142018/latest.html").read_bytes() == Path(
        before.manifest.outputs["report"]
    ).read_bytes()
    refit = galeline.refit_outages(
        data / "outages/michael2018_fdem_county_timeseries.csv",
        storm="AL142018",
        store=store,
        settings=galeline.Settings(outages={"state": "FL", "timezone": "America/New_York"}),
    )
    assert refit.manifest.run_id != before.manifest.run_id
    # Today's ranges allow for 4% of noise in a report, which is 6.6% at their ends.
    for name, most in (("outage_fraction", 0.02), ("outage_fraction_quantile", 0.07)):
        assert_allclose(
            refit.counties[name].sel(county=before.counties["county"]),
            before.counties[name],
            atol=most,
        )
    bay = refit.counties.sel(county="12005")
    assert bay["customers_out"] == pytest.approx(115_667, rel=1e-3)
    assert 240 < bay["restoration_hours_quantile"].sel(quantile=0.5) < 400
    on_the_grid = pd.read_csv(refit.manifest.outputs["counties_csv"]).query("coverage > 0")
    assert len(on_the_grid) == 35 and on_the_grid["peak_gust_mph"].isna().all()


def test_released_damage_and_a_released_model_give_the_released_forecast(release, prefect_api):
    run = galeline.open_run("AL142018", store=release / "store")
    damage, released = (
        run.manifest.outputs["damage"],
        run.manifest.outputs["counties_before_reports"],
    )
    settings = galeline.Settings(counties={"outage_model": str(release / "outage_model.json")})
    again = xr.open_zarr(counties_flow(damage, str(release / "a.zarr"), settings), chunks=None)
    # Peaks are rounded, and the ranges are those of other draws.
    for name, most in (("outage_fraction", 2e-4), ("outage_fraction_quantile", 0.05)):
        assert_allclose(again[name], xr.open_zarr(released, chunks=None)[name], atol=most)

    today = xr.open_zarr(counties_flow(damage, str(release / "b.zarr")), chunks=None)
    assert np.corrcoef(today["outage_fraction"], again["outage_fraction"])[0, 1] > 0.9


@pytest.mark.long
def test_a_new_cycle_takes_its_past_and_its_reports_from_a_released_store(
    release, data, no_engine, no_pictures
):
    settings = galeline.Settings(forecast={"members": 3}, grid={"bbox": PANHANDLE})
    run = galeline.run(
        data / "advisories/al142018.fstadv.019.txt", store=release / "store", settings=settings
    )
    bay = run.counties.sel(county="12005")
    assert bay["member_peak_wind"].min() > 30
    assert bay["customers_out"] == pytest.approx(115_667, rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("release", ["fe4c4c4", "05aa889"], indirect=True)
def test_a_released_store_is_reviewed_ranked_and_asked_what_if(
    release, data, no_engine, no_pictures, monkeypatch
):
    store = release / "store"
    base = galeline.open_run("michael", store=store)
    review = galeline.review("michael", store=store, best_track=data / "best-tracks/bal142018.dat")
    assert (
        review.outcomes[-1]["reported_customers_out"] > 300_000 and review.outcomes[-1]["forecasts"]
    )
    same = galeline.what_if("michael", store=store)
    assert any("drawn again" in each for each in same.manifest.warnings)
    shares = same.counties["outage_fraction"].sel(county=base.counties["county"])
    assert_allclose(shares, base.counties["outage_fraction"], atol=0.02)
    for change in ({"workers": 500}, {"east_km": 50}):
        with pytest.raises(galeline.InputError, match="forecast again"):
            galeline.what_if("michael", store=store, **change)

    monkeypatch.setattr(
        "galeline.tasks.report.active_until", lambda _: pd.Timestamp("2200", tz="UTC")
    )
    galeline.risk(data / "best-tracks/hurdat2_atlantic_2010-2024.txt", years="2018", store=store)
    assert galeline.open_run("michael", store=store) == base
    assert "Print the plan" in (store / "AL142018/latest.html").read_text()


@pytest.mark.long
@pytest.mark.parametrize("release", ["4adcf58"], indirect=True)
def test_a_run_with_no_draws_can_still_be_asked_what_if(
    release, no_engine, no_pictures, monkeypatch
):
    monkeypatch.chdir(release)
    base = galeline.open_run("michael", store=release / "store")
    before, after = (
        each.districts.set_index("district")
        for each in (base, galeline.what_if("michael", store=release / "store", workers=50))
    )
    assert_allclose(after["customers_out"], before["customers_out"][after.index], rtol=0.03)
    assert (after["customer_hours"] > 1.5 * before["customer_hours"][after.index]).all()
    moved = galeline.what_if("michael", store=release / "store", east_km=-150)
    assert any("drawn again" in each for each in moved.manifest.warnings)
    assert len(base.lines) > len(base.feeders) > 0
