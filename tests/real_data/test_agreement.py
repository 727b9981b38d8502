"""No figure of a real storm's runs contradicts another, by the rules of ../shared/checks/agree."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import galeline
from galeline.inputs.outages.reports import read_outages
from galeline.inputs.shipped import shipped_counties, shipped_utilities

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("no_engine", "no_pictures")]

UTILITY, READING = "6455", {"state": "FL", "timezone": "America/New_York"}


@pytest.fixture
def assert_agreement(data, store):
    check = runpy.run_path(str(data.parent / "checks/agree"))["disagreements"]

    def assert_agreement(runs):
        manifests = sorted(store.rglob("manifest.json"))
        assert len(manifests) == runs
        assert [f"{each.parent.name}: {line}" for each in manifests for line in check(each)] == []

    return assert_agreement


@pytest.fixture
def files(data, tmp_path):
    """Duke Energy Florida with made-up districts, Florida's real reports, and Duke's made from those."""
    ours = shipped_utilities().query("utility == @UTILITY").set_index("county")["customers"]
    lon = shipped_counties().loc[ours.index].bounds["minx"]
    districts = pd.qcut(lon, 7, labels=list("ABCDEFG"))
    # Half as many again as we estimate, so that some counties must grow.
    ours = (1.5 * ours).round()
    table = pd.DataFrame({"district": districts, "customers": ours}).rename_axis("fips")
    table.to_csv(tmp_path / "ours.csv")

    reading = galeline.Settings(outages=READING).outages
    real = read_outages(
        [data / "outages/michael2018_fdem_county_timeseries.csv"], reading
    ).snapshots
    real = real[real["time"] < "2018-10-11 06:00"].rename(columns={"county": "fips"})
    real[["time", "fips", "customers_out", "customers"]].to_csv(tmp_path / "all.csv", index=False)
    own = real[real["fips"].isin(ours.index)]
    out = own["customers_out"] / own["customers"] * own["fips"].map(ours)
    own = own[["time", "fips"]].assign(utility="Duke Energy Florida", customers_out=out.round())
    own.to_csv(tmp_path / "own.csv", index=False)
    return tmp_path


def watching(files, **more):
    watch = {"utilities": [UTILITY], "territory": str(files / "ours.csv")}
    return galeline.Settings(storage={"keep_winds": False}, watch=watch, **more)


def test_the_default_run_and_a_utility_before_and_after_reports(
    data, store, files, assert_agreement
):
    advisory = data / "advisories/al142018.fstadv.012.txt"
    plain = galeline.Settings(storage={"keep_winds": False})
    runs = [galeline.run(advisory, store=store, settings=each) for each in (plain, watching(files))]
    for run in runs:
        drawn = Path(run.manifest.outputs["draws"]).rglob("*")
        assert sum(file.stat().st_size for file in drawn if file.is_file()) < 15e6
        for reports in ("all.csv", "own.csv"):
            update = galeline.refit_outages(
                files / reports, storm="michael", store=store, run_id=run.manifest.run_id
            )
    assert update.counties["watched_reported"].sum() > 20
    assert_agreement(runs=6)


def test_each_kind_of_what_if(data, store, files, assert_agreement):
    grid = {"bbox": (-88, 27, -80, 31.5), "step_degrees": 0.25}
    settings = watching(files, forecast={"members": 40}, grid=grid)
    advisory = data / "advisories/al142018.fstadv.015.txt"
    blind = galeline.run(advisory, store=store, settings=settings)
    for change in ({"east_km": 80}, {"stronger_kt": -30, "workers": 500}):
        galeline.what_if("michael", store=store, **change)
    base = galeline.refit_outages(files / "all.csv", storm="michael", store=store)
    few, moved = (
        galeline.what_if("michael", store=store, **change)
        for change in ({"workers": 200}, {"east_km": -200})
    )
    assert_agreement(runs=6)

    before, after = (run.totals(utility=UTILITY) for run in (base, few))
    assert after["customers_out"].equals(before["customers_out"])
    assert (after["customer_hours"] > before["customer_hours"]).all()
    poles = [float(run.totals(counties="Bay, FL")["poles"].mean()) for run in (base, moved)]
    assert poles[1] == pytest.approx(poles[0], rel=0.05)
    gusts = [run.counties["peak_gust_speed"].sel(county="12005") for run in (base, moved)]
    assert gusts[0] == gusts[1]
    assert blind.counties["total_customers_out"] != moved.counties["total_customers_out"]


def test_puerto_rico(data, store, assert_agreement):
    tracks = data / "best-tracks/hurdat2_atlantic_2010-2024.txt"
    settings = galeline.Settings(
        forecast={"storm": "AL152017"},
        grid={"bbox": (-67.5, 17.5, -64.4, 18.7)},
        watch={"utilities": [shipped_utilities().query("county == '72127'")["utility"].iloc[0]]},
    )
    counties = galeline.run(tracks, store=store, settings=settings).counties
    assert_agreement(runs=1)
    island = counties["customers_out"][counties["state"] == "PR"].sum()
    assert np.isclose(counties["watch_customers_out"], island) and island > 1e6
