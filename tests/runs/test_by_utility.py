"""A run as one utility's planner sees it."""

import json
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import galeline
from galeline.inputs.shipped import shipped_utilities
from galeline.operations.alerts import delivery
from galeline.operations.pages.server import serving_pages
from galeline.schemas.settings import PageSettings
from support import ADVISORY, PANHANDLE, outage_csv, three_figures, write

GULF_COAST, BAY = "7785", "12005"
OURS = "fips,district,customers\n12005,=Coast,6000\n12005,Inland,2000\n12045,=Coast,4000\n12133,Inland,7000\n"


def refit(store, text, **watch):
    file = write(store.parent / "reports.csv", text)
    settings = galeline.Settings(watch=watch)
    return galeline.refit_outages(file, storm="testa", store=store, settings=settings)


def test_every_run_forecasts_each_utility_in_its_path(run):
    published = run()
    counties, table = published.counties, shipped_utilities()
    share = counties["outage_fraction"].to_series()
    expected = (table["customers"] * table["county"].map(share)).groupby(table["utility"]).sum()
    out = counties["utility_customers_out"].to_series()
    # Each is expected to fare as its counties do, but for the noise of drawing.
    assert_allclose(out, expected[expected >= 1], rtol=0.06)
    assert counties["utility_customers"].sel(utility="6452") > 5.5e6
    assert out.sum() == pytest.approx(float(counties["total_customers_out"]), rel=1e-5)

    # Tallahassee's serves only Leon County, and shares it with a cooperative.
    city, leon = counties.sel(utility="18445"), counties.sel(county="12073")
    own, whole = (
        city["utility_customers_out_quantile"] / city["utility_customers"],
        leon["outage_fraction_quantile"],
    )
    assert own[-1] - own[0] > whole[-1] - whole[0]
    rows = pd.read_csv(published.manifest.outputs["utilities_csv"], index_col="utility")
    assert rows["customers_out"][18445] == round(float(city["utility_customers_out"]))
    assert rows["customers_estimated"].all()
    assert "City of Tallahassee" in Path(published.manifest.outputs["report"]).read_text()
    assert not any("radius" in each or "radii" in each for each in published.manifest.warnings)
    assert "radius of maximum wind" in published.manifest.notes[0]


def test_a_named_utility_leads_and_is_whole(run, command, advisory, store, monkeypatch):
    monkeypatch.setattr(delivery, "_post", (posted := []).extend)
    arguments = ["run", advisory, "--store", store, "--members", 6, "--bbox", *PANHANDLE]
    status, output, messages = command(
        *arguments, "--utility", "Talquin Electric Cooperative", "--utility", 6455
    )
    published = galeline.open_run("testa", store=store)
    counties, watch = published.counties, published.manifest.outage_forecast["watch"]
    own = counties.sel(utility=watch["utilities"])
    assert (
        watch["customers"] == own["utility_customers"].sum() == counties["watched_customers"].sum()
    )
    assert watch["customers_out"] == round(float(own["utility_customers_out"].sum()))
    name = "Talquin Electric Coop, Inc, Duke Energy Florida, LLC"
    first_line = f"{name}: {three_figures(watch['customers_out'])} customers out"
    assert (status, output.strip().startswith(first_line)) == (0, True)
    assert f"The grid misses {watch['counties_off_the_grid']} of the" in messages
    assert counties["watched_customers_out"].sel(county="12103") < 1  # Pinellas
    assert all(each.payload["headline"].startswith(first_line) for each in posted)
    assert all(each.resource["prefect.resource.name"].startswith(name) for each in posted)
    curve = pd.read_csv(published.manifest.outputs["outage_curve_csv"])
    assert_allclose(curve["watch_total"], counties["watch_customers_out_series"], atol=0.51)
    assert "Florida Power & Light" in command(*arguments, "--utility", "FPL")[2]

    posted.clear()
    one = run(watch={"utilities": GULF_COAST}).counties
    ours = one.sel(utility=GULF_COAST)
    assert_allclose(one["watch_customers_out_quantile"], ours["utility_customers_out_quantile"])
    (alert,) = (each for each in posted if each.name == "galeline.watch-threshold.passed")
    assert alert.payload["threshold"] == round(0.05 * float(ours["utility_customers"]))


@pytest.mark.long
def test_an_own_table_replaces_only_its_utility_and_gives_districts(run, store, tmp_path):
    before = run().counties
    table = write(tmp_path / "ours.csv", OURS)
    published = run(watch={"utilities": GULF_COAST, "territory": str(table)})
    counties, outputs = published.counties, published.manifest.outputs
    assert counties["utility_customers"].sel(utility=GULF_COAST) == 19_000
    for name in ("customers", "customers_out"):
        xr.testing.assert_allclose(counties[name], before[name])
    assert_allclose(counties["utility_customers_out"].sum(), before["total_customers_out"])
    coast, share = counties.sel(district="=Coast"), counties["outage_fraction"].to_series()
    assert coast["district_customers_out"] == pytest.approx(
        6000 * share[BAY] + 4000 * share["12045"], rel=0.02
    )
    series = counties["district_customers_out_series"]
    assert_allclose(series.sum("district"), counties["watch_customers_out_series"], rtol=1e-6)
    assert (coast["district_restoration_time"] > coast["district_simultaneous_peak_time"]).all()
    rows = pd.read_csv(outputs["districts_csv"], index_col="district")
    assert rows["customers"].to_dict() == {"'=Coast": 10_000, "Inland": 9000}
    curves = pd.read_csv(outputs["district_curves_csv"]).query("district == 'Inland'")
    assert_allclose(curves["customers_out"], series.sel(district="Inland"), atol=0.51)

    table.unlink()
    kept = refit(store, outage_csv())
    assert kept.counties["district"].to_numpy().tolist() == ["=Coast", "Inland"]
    other = refit(store, outage_csv(), states=["DE"])
    assert "district" not in other.counties and "districts_csv" not in other.manifest.outputs
    assert other.manifest.outage_forecast["watch"]["counties"] == 3


@pytest.mark.long
def test_public_reports_are_not_ones_own_and_ones_own_are(run, store):
    forecast = run(watch={"utilities": GULF_COAST}).counties
    ours = forecast["watched_customers"].to_series().loc[lambda counts: counts > 0]
    everyone = forecast["customers"].to_series()[ours.index]

    def reported(customers, share):
        rows = [f"2030-09-02T06Z,{code},{share * n:.0f},{n:.0f}\n" for code, n in customers.items()]
        published = refit(store, "time,fips,customers_out,customers\n" + "".join(rows))
        at_the_time = published.counties.sel(outage_time="2030-09-02T06")
        return published.manifest.outage_forecast["watch"], at_the_time

    watch, now = reported(everyone, 0.6)
    assert watch["reported_customers_out"] is None
    assert watch["reported_out_of_every_utility"] == pytest.approx(0.6 * everyone.sum(), abs=5)
    assert now["watch_customers_out_series"] == pytest.approx(0.6 * ours.sum(), rel=1e-3)
    assert np.ptp(now["watch_customers_out_series_quantile"].to_numpy()) > 0.2 * ours.sum()
    assert "Reported out, of every utility" in (store / "index.html").read_text()

    watch, now = reported(1.1 * ours, 0.3)
    assert watch["reported_customers_out"] == pytest.approx(0.33 * ours.sum(), abs=5)
    assert watch["customers"] == pytest.approx(1.1 * ours.sum(), abs=5)
    assert now["watch_customers_out_series"] == pytest.approx(0.33 * ours.sum(), abs=5)
    assert_allclose(now["watch_customers_out_series_quantile"], 0.33 * ours.sum(), rtol=0.07)


@pytest.mark.parametrize("totals", [",customers", ""])
def test_reports_above_a_given_total_are_never_capped_in_silence(run, tmp_path, totals):
    given = write(tmp_path / "customers.csv", "fips,customers\n12005,50000\n")
    text = f"time,fips,customers_out{totals}\n2030-09-02T06Z,12005,90000{totals and ',100000'}\n"
    published = run(outages=write(tmp_path / "r.csv", text), counties={"customers": str(given)})
    words = "more customers than" if totals else "90,000 reported out count as 50,000"
    (warning,) = (each for each in published.manifest.warnings if words in each)
    assert "Bay" in warning
    # A county grows only to customers that a report states.
    reported = published.manifest.outage_forecast["reported_customers_out"]
    assert reported == (90_000 if totals else 50_000)


@pytest.mark.long
def test_a_county_that_reports_show_to_be_hit_joins_the_run(run, store):
    before = run().counties
    rows = {"13095": 30_000, "13121": 40, "06037": 900_000}  # Hit, everyday, and in California
    text = "time,fips,customers_out\n" + "".join(
        f"2030-09-02T06Z,{c},{n}\n" for c, n in rows.items()
    )
    counties = refit(store, text).counties
    assert set(counties["county"].to_numpy()) - set(before["county"].to_numpy()) == {"13095"}
    albany = counties.sel(county="13095")
    assert (albany["name"], albany["coverage"]) == ("Dougherty County", 0)
    assert albany["customers_out"] >= albany["reported_customers_out"] == pytest.approx(30_000)


def test_the_numbers_are_served(run, store):
    published = run(watch={"utilities": GULF_COAST}).manifest
    folder = f"AL302030/20300901T0000Z/{published.run_id}"
    with (
        serving_pages(store, PageSettings(port=0)) as address,
        httpx.Client(base_url=address, trust_env=False, timeout=60) as client,
    ):
        for name in ("counties", "utilities", "outage_curve"):
            content = Path(published.outputs[f"{name}_csv"]).read_bytes()
            assert [client.get(f"{at}/{name}.csv").content for at in (folder, "AL302030")] == [
                content
            ] * 2
        shapes = client.get("AL302030/counties.geojson").json()["features"]
        assert BAY in {each["properties"]["county"] for each in shapes}
        assert {
            client.get(f"{at}.csv").status_code
            for at in ("AL302030/districts", "AL992030/counties")
        } == {404}
        situation = client.get("situation.json").json()
    (storm,) = situation["storms"]
    assert storm["watch"]["customers_out"] == published.outage_forecast["watch"]["customers_out"]
    page = (Path(__file__).parents[2] / "docs/pages.md").read_text()
    fields = {*situation, *storm, *storm["watch"], *storm["whole_storm"]}
    assert {name for name in fields if f"`{name}`" not in page} == set()

    write(store / "situation.json", '{"mine": 1}')
    run(watch={"utilities": GULF_COAST})
    assert json.loads((store / "situation.json").read_text()) == {"mine": 1}


@pytest.mark.long
def test_only_a_storm_that_still_matters_can_be_stale(run, tmp_path):
    assert run().manifest.stale_from
    far = run(write(tmp_path / "far.txt", ADVISORY.replace("N  8", "N  4").replace("AL30", "AL31")))
    assert (far.manifest.threatens_nobody, far.manifest.stale_from) == (True, None)
    inland = ADVISORY.replace("SEP 01", "SEP 03").replace(" 02/", " 04/").replace(" 01/", " 03/")
    for south, north in (
        ("26.8N", "38.8N"),
        ("27.3N", "39.3N"),
        ("28.9N", "40.9N"),
        ("30.9N", "42.9N"),
    ):
        inland = inland.replace(south, north)
    passed = run(write(tmp_path / "inland.txt", inland)).manifest
    assert (passed.threatens_nobody, passed.stale_from) == (False, None)
