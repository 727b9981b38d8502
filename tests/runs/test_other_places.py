"""Storms away from US counties, one's own areas, and `galeline inspect`."""

import json
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import galeline
from support import (
    ADVISORY,
    deck_row,
    gridded_winds,
    outage_csv,
    track_arrays,
    track_formats,
    write,
)

pytestmark = pytest.mark.draws

NAMES = ["=1+1", "<img src=x> $^$", "[a](b) | *c*", "../up", "@five"]


@pytest.mark.long
def test_own_areas_outside_the_us(command, store, tmp_path):
    luzon = (
        track_formats()["ibtracs"].replace("26.8,-86.1", "15,123").replace("28.9,-85.8", "16,120")
    )
    shapes = [shapely.box(120.5, 13.5 + n / 2, 121.5, 14 + n / 2) for n in range(5)]
    areas = gpd.GeoDataFrame({"name": NAMES, "customers": 1000}, geometry=shapes, crs=4326)
    areas.to_crs(32651).to_file(tmp_path / "areas.gpkg")
    arguments = ["run", write(tmp_path / "luzon.csv", luzon), "--store", store, "--json"]
    status, output, _ = command(*arguments, "--areas", tmp_path / "areas.gpkg")
    assert (status, json.loads(output)["outage_forecast"]["customers"]) == (0, 5000)

    (tmp_path / "areas.gpkg").unlink()
    reports = pd.DataFrame(
        {"time": "2030-09-01T11:30Z", "area": NAMES, "out": [50, 200, 300, 800, 900]}
    )
    reports.to_csv(tmp_path / "reports.csv", index=False)
    refit = galeline.refit_outages(tmp_path / "reports.csv", storm="AL302030", store=store)
    assert refit.counties["reported_fraction"].sel(county="../up") == pytest.approx(0.8)
    assert refit.outage_fits["counties"].tolist() == [5, 5]
    outputs = refit.manifest.outputs
    assert {"'=1+1", "'@five"} < set(pd.read_csv(outputs["counties_csv"])["name"])
    assert set(gpd.read_file(outputs["counties_gpkg"])["name"]) == set(NAMES)
    page = Path(outputs["report"]).read_text(encoding="utf-8")
    assert ("<img src=x>" in page, "&lt;img src=x&gt;" in page) == (False, True)


@pytest.mark.long
def test_puerto_rico_has_its_customers_and_an_unknown_total_is_not_zero(command, store, tmp_path):
    def run_over(lat, lon, *bbox):
        track = f"storm,time,lat,lon,max_wind_kt\nX{lat},2030-09-01 00:00,{lat},{lon + 1},135\n"
        track += f"X{lat},2030-09-01 12:00,{lat},{lon - 1},125\n"
        file = write(tmp_path / "track.csv", track)
        status, output, _ = command("run", file, "--store", store, "--bbox", *bbox)
        assert status == 0
        return galeline.open_run(f"X{lat}", store=store), output

    islands, _ = run_over(18, -66, -67.5, 17.5, -64.4, 18.7)
    customers = islands.counties["customers"].groupby(islands.counties["state"]).sum()
    assert customers.sel(state="PR") == pytest.approx(1_511_851, rel=1e-3)  # EIA's count
    assert customers.sel(state="VI") > 50_000
    assert islands.manifest.outage_forecast["customers_out"] > 750_000

    guam, output = run_over(13, 145, 144, 13, 145.5, 14)
    assert guam.counties["outage_fraction"].max() > 0.3
    assert guam.counties["total_customers_out"].isnull()
    assert guam.manifest.outage_forecast["customers_out"] is None
    assert "Customers out at the peak: unknown" in output
    assert "<strong>unknown</strong>" in Path(guam.manifest.outputs["report"]).read_text("utf-8")
    assert "unknown" in command("status", "--store", store)[1]


@pytest.mark.long
def test_a_storm_that_threatens_no_county_says_so(command, store, tmp_path):
    track_arrays().assign(lon=lambda tracks: tracks["lon"] + 40).to_netcdf(tmp_path / "far.nc")
    status, output, messages = command("run", tmp_path / "far.nc", "--store", store)
    assert (status, "threatens no county" in output, "threatens no US county" in messages) == (
        0,
        True,
        True,
    )
    assert galeline.open_run("AL302030", store=store).damage["fr2"].max() > 0.1


def test_inspect_says_what_was_understood(command, tmp_path):
    def facts(path, *options):
        status, output, _ = command("inspect", path, "--json", *options)
        assert status == command("inspect", path, *options)[0] == 0
        return json.loads(output)

    advisory = facts(write(tmp_path / "a", ADVISORY))
    assert (advisory["format"], advisory["highest_wind_kt"]) == ("an NHC forecast/advisory", 105)
    deck = write(
        tmp_path / "b", deck_row() + deck_row(number=31) + deck_row("2030090106", number=31)
    )
    assert [len(storm["cycles"]) for storm in facts(deck)["storms"]] == [1, 2]
    assert facts(deck, "--storm", "AL312030")["init"] == "2030-09-01T06:00Z"
    gridded_winds().to_netcdf(tmp_path / "c")
    assert facts(tmp_path / "c")["members"] == 6
    assert facts(write(tmp_path / "d", outage_csv() + "x,y,z,w\n"))["rows_set_aside"] == 1
    status, _, message = command("inspect", write(tmp_path / "e", outage_csv(["2030-09-01 12:00"])))
    assert (status, "--timezone" in message) == (2, True)
