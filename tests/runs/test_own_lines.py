"""A user's own lines in a run."""

import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import galeline
from support import ADVISORY, write

POINTS = [(-85.62, 30.21), (-85.59, 30.21), (-85.58, 30.23), (-85.59, 30.18)]


def lines_file(path, crs=4326, shift=0, **changes):
    shapes = [
        shapely.LineString(np.add([POINTS[a], POINTS[b]], [shift, 0]))
        for a, b in ((0, 1), (1, 2), (1, 3))
    ]
    fields = {
        "id": ["main", "=north", "cable"],
        "overhead": [True, True, False],
        "customers": [0, 30, 70],
    }
    fields |= {"from_bus": [1, 2, 2], "to_bus": [2.0, 3.0, 4.0], "geometry": shapes} | changes
    gpd.GeoDataFrame({n: v for n, v in fields.items() if v is not None}, crs=4326).to_crs(
        crs
    ).to_file(path)
    return str(path)


def results(run):
    return gpd.read_file(run.manifest.outputs["lines"]).set_index("id")


def test_each_line_has_the_rate_of_its_cell_member_by_member(run, tmp_path, outages, store):
    network = {"lines": lines_file(tmp_path / "ours.shp", crs=32616), "scenarios": 600}
    first = run(network=network, failure={"alpha": 300})
    found, rates = results(first), first.damage["member_rate"].sel(lat=30.2, lon=-85.6).to_numpy()
    km = found.to_crs(32616).length.to_numpy() / 1000
    hazards = np.outer(rates, km * [1, 1, 0])
    assert found["expected_failures"].to_numpy() == pytest.approx(hazards.mean(axis=0), rel=0.01)
    off = -np.expm1(-(hazards + hazards[:, :1] * [0, 1, 1])).mean(axis=0)
    assert found["cut_off_probability"].to_numpy() == pytest.approx(off, rel=0.01)
    (feeder,) = pd.read_csv(first.manifest.outputs["feeders_csv"]).itertuples()
    assert (feeder.feeder, feeder.customers_out) == (1, pytest.approx(off @ [0, 30, 70], rel=0.01))
    assert first.counties["overhead_line"].sel(county="12005") == pytest.approx(
        km[:2].sum(), rel=0.01
    )

    scenarios = pd.read_parquet(first.manifest.outputs["line_scenarios"])
    assert scenarios["scenario"].nunique() == 600 and set(scenarios["id"].dropna()) == {
        "main",
        "=north",
    }
    down = (scenarios["id"] == "main").groupby(scenarios["member"]).sum() / 100
    assert down.to_numpy() == pytest.approx(-np.expm1(-hazards[:, 0]), abs=0.15)
    assert scenarios.attrs["rate"] == "paper"

    refit = galeline.refit_outages(outages, storm="testa", store=store).manifest
    assert refit.outputs["lines"] == first.manifest.outputs["lines"]
    assert f'href="../{first.manifest.run_id}/lines.gpkg"' in Path(refit.paths.report).read_text()
    moved = results(galeline.what_if("testa", store=store, east_km=250))
    assert (moved["what_if"] == "250 km east").all()
    assert moved["expected_failures"].sum() < found["expected_failures"].sum() / 2


def test_the_scaled_rate_says_so_and_a_utilitys_lines_replace_only_its_own(run, tmp_path):
    network = {
        "lines": lines_file(tmp_path / "ours.gpkg", from_bus=None, to_bus=None),
        "rate": "scaled",
    }
    table = write(
        tmp_path / "ours.csv", "county,state,district,customers\nBay,FL,A,300\nBay,FL,B,100\n"
    )
    own = run(network=network, watch={"territory": str(table)}, forecast={"wind": "holland"})
    found = results(own)
    assert (found["expected_failures"] == found["expected_failures_scaled"]).all()
    assert 0.01 < found["expected_failures"].sum() / found["expected_failures_paper"].sum() < 0.1
    assert found["cut_off_probability"].isna().all() and set(found["rate"]) == {"scaled"}
    assert "scaled to real damage" in Path(own.manifest.paths.report).read_text()
    km = found["length_km"][:2].sum()
    assert own.counties["district_overhead_line"].to_numpy() == pytest.approx(
        [0.75 * km, 0.25 * km]
    )
    assert own.counties["overhead_line"].sel(county="12005") > 1000


def test_lines_keep_the_failures_of_a_storm_that_has_passed(run, tmp_path):
    network = {"lines": lines_file(tmp_path / "ours.geojson")}
    before = results(run(network=network))["expected_failures"].sum()
    later = ADVISORY.replace("SUN SEP 01", "MON SEP 02").replace("NUMBER   7", "NUMBER  11")
    later = re.sub(r"0([12])/", lambda day: f"0{int(day[1]) + 1}/", later)
    later = re.sub(r"(\d\d)(\.\dN)", lambda lat: f"{int(lat[1]) + 7}{lat[2]}", later)
    after = run(write(tmp_path / "later.txt", later), network=network)
    assert after.damage["fr2"].sel(lat=30.2, lon=-85.6) < 0.01
    assert 0.5 < results(after)["expected_failures"].sum() / before < 3


def test_what_cannot_be_forecast_is_named(run, tmp_path):
    (folder := tmp_path / "feeder").mkdir()
    write(
        folder / "buses.csv",
        "bus,lon,lat,is_source\ns,-85.6,30.2,1\na,-85.61,30.2,0\nisle,-85.5,30.2,0\nfar,-80,30,0\n",
    )
    edges = "name,bus1,bus2,placement\nfirst,s,a,overhead\nlost,a,ghost,overhead\nlong,a,far,\n"
    own = run(network={"lines": str(write(folder / "edges.csv", edges))})
    said = " ".join(own.manifest.warnings)
    for words in (
        "line lost has no shape",
        "bus isle is reached by no source",
        "line long of edges.csv lies off",
        "line long is not said",
    ):
        assert words in said
    found = results(own)
    assert np.isnan(found["expected_failures"]["lost"])
    assert found["cut_off_probability"]["lost"] == found["cut_off_probability"]["first"]

    write(folder / "buses.csv", "bus,lon,lat\ns,-120,40\na,-120.1,40\n")
    elsewhere = run(network={"lines": str(folder / "edges.csv")})
    assert "All of edges.csv lies off" in " ".join(elsewhere.manifest.warnings)
    assert results(elsewhere)["expected_failures"].sum() == 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"id": ["a", "b", "a"]}, "several lines have the id a"),
        ({"overhead": ["OH", "UG", "maybe"]}, "'cable' has 'maybe' under 'overhead'"),
        ({"customers": [1, -2, 3]}, "'=north' has '-2' under 'customers'"),
        ({"from_bus": [1, 2, 3], "to_bus": [2, 3, 1]}, "has no source"),
        ({"geometry": [shapely.box(0, 0, 1, 1)] * 3}, "has no line with a shape"),
    ],
)
def test_a_wrong_file_is_refused_before_the_work(run, tmp_path, store, changes, words):
    with pytest.raises(galeline.InputError, match=words):
        run(network={"lines": lines_file(tmp_path / "ours.gpkg", **changes)})
    assert not list(store.glob("**/*.zarr"))


def test_the_manuals_recipe_reads_the_scenarios(run, tmp_path, store, monkeypatch, capsys):
    run(network={"lines": lines_file(tmp_path / "ours.gpkg"), "scenarios": 3})
    monkeypatch.chdir(store.rename(tmp_path / "galeline-store").parent)
    page = (Path(__file__).parents[2] / "docs/lines.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1].replace("AL142018", "AL302030"), {})
    assert len(list(tmp_path.glob("scenario-*.dss"))) == 3
    assert "Disable Line.main" in "".join(file.read_text() for file in tmp_path.glob("*.dss"))
