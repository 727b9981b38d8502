"""A catalogue of made-up storms, and a live storm's place among them."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import galeline
from galeline.inputs.places.utilities import find_utility
from galeline.tasks import risk_storms
from support import PANHANDLE, write

SETTINGS = galeline.Settings(grid={"bbox": PANHANDLE}, watch={"counties": ["Bay, FL", "Gulf, FL"]})
RADII = "100, 90, 80, 70, 50, 50, 40, 40, 25, 25, 20, 20, 15"


def hurdat(number, year, knots=100, lon=85.6, name="TESTB", fixes=2):
    return f"AL{number:02}{year}, {name}, {fixes},\n" + "".join(
        f"{year}0901, {hour}, , HU, {lat}N, {lon}W, {knots}, 950, {RADII}\n"
        for hour, lat in (("0000", 29.0), ("1200", 31.5))
    )


CATALOGUE = (
    hurdat(1, 2011, 130)
    + hurdat(2, 2011, lon=40.0)
    + hurdat(1, 2015, 65, name="=WEAK")
    + hurdat(1, 2020, lon=84.5)
)


@pytest.fixture
def worked_out(monkeypatch):
    storms, exposure = [], risk_storms.known_exposure
    monkeypatch.setattr(
        risk_storms,
        "known_exposure",
        lambda track, *rest: storms.append(track.storm) or exposure(track, *rest),
    )
    return storms


@pytest.fixture
def risk(no_engine, no_pictures, store, tmp_path):
    def risk(text=CATALOGUE, **options):
        return galeline.risk(
            write(tmp_path / "tracks.txt", text), store=store, settings=SETTINGS, **options
        )

    return risk


def test_a_storms_figures_are_those_of_its_own_run_and_add_up_to_the_years(risk, store, tmp_path):
    published = risk()
    found = xr.open_zarr(published.manifest.outputs["risk"], chunks=None)
    settings = SETTINGS.updated({"forecast": {"storm": "AL012011"}})
    own = galeline.run(tmp_path / "tracks.txt", store=store, settings=settings).counties
    inside = own["county"][own["coverage"] == 1]
    storm = found.sel(storm="AL012011")
    for name, tolerance in (
        ("outage_fraction", 1e-3),
        ("poles_broken", 0.05),
        ("customer_hours", 0.15),
    ):
        np.testing.assert_allclose(
            storm[name].sel(county=inside),
            own[name].sel(county=inside),
            rtol=tolerance,
            atol=name == "poles_broken",
        )
    assert storm["watch_customer_hours"] == pytest.approx(
        float(own["watch_customer_hours"]), rel=0.1
    )
    utility = {"utility": find_utility("Gulf Coast Electric Cooperative")}
    assert storm["utility_customers_out"].sel(utility) == pytest.approx(
        float(own["utility_customers_out"].sel(utility)), rel=0.02
    )

    assert found["customer_hours"].sel(storm="AL022011").sum() == 0
    hours = found["customer_hours"].sum("storm") / found["customers"]
    np.testing.assert_allclose(found["yearly_hours_out"], hours / 10, rtol=1e-5)
    assert found["return_period"].values.tolist() == [10]
    assert "once in 25, 50 years" in " ".join(published.manifest.warnings)
    assert "'=Weak" in Path(published.manifest.outputs["storms_csv"]).read_text("utf-8-sig")


@pytest.mark.long
def test_a_killed_run_resumes_and_a_new_season_repeats_nothing(risk, worked_out, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        write_table = risk_storms.write_table

        def dies_at_the_second(*given):
            if len(worked_out) == 2:
                raise KeyboardInterrupt
            write_table(*given)

        patch.setattr(risk_storms, "write_table", dies_at_the_second)
        risk()
    first = risk()
    assert risk() == first
    later = risk(CATALOGUE + hurdat(1, 2021))
    assert worked_out == ["AL012011", "AL012015", "AL012015", "AL012020", "AL012021"]
    xr.testing.assert_equal(
        first.dataset["customer_hours"], later.dataset["customer_hours"].drop_sel(storm="AL012021")
    )
    stronger = risk(stronger_percent=10).dataset
    more, usual = stronger["yearly_poles_broken"], first.dataset["yearly_poles_broken"]
    assert (more > usual).all() and more.sum() > 1.1**3 * usual.sum()


def test_bad_storms_are_named_and_counted(risk):
    bad = (
        hurdat(3, 2012, fixes=5)
        + hurdat(4, 2012).replace(", 2,", ", two,")
        + hurdat(5, 2012).replace("29.0N", "?")
    )
    manifest = risk(CATALOGUE + bad + hurdat(1, 2020, 80)).manifest
    assert sorted(manifest.bad_storms) == ["AL012020", "AL032012", "AL042012", "AL052012"]
    assert manifest.storms == 3 and manifest.warnings[0].startswith("4 storms could not be used")
    assert "promises 5 fixes" in Path(manifest.outputs["report"]).read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"return_periods": [25]}, "10 years cannot show the level that is reached once in 25"),
        ({"years": "2000-2020"}, "runs from 2011 to 2020"),
        ({"years": "2020-2011"}, "years: write the first and the last"),
        ({"stronger_percent": 500}, "stronger_percent"),
    ],
)
def test_what_the_years_cannot_show_is_refused(risk, options, words):
    with pytest.raises(galeline.InputError, match=words):
        risk(**options)


def test_synthetic_tracks_are_read_from_a_table_or_arrays_and_say_so(no_engine, store, tmp_path):
    dims, lon = ("n_trk", "time"), [[-85.6, -85.6], [-84.5, -84.5]]
    arrays = {
        "lat_trks": (dims, [[29.0, 31.5]] * 2),
        "lon_trks": (dims, lon),
        "vmax_trks": (dims, [[50.0] * 2] * 2),
    }
    xr.Dataset(arrays | {"tc_years": ("n_trk", [2041, 2043])}, {"time": [0, 43200]}).to_netcdf(
        tmp_path / "a.nc"
    )
    rows = [
        (storm, f"{year}-09-01 {hour}:00", lat, east[0], 50)
        for storm, year, east in zip("xy", (2041, 2043), lon, strict=True)
        for hour, lat in (("00", 29), ("12", 31.5))
    ]
    pd.DataFrame(rows, columns=["storm", "time", "lat", "lon", "max_wind_ms"]).to_csv(
        tmp_path / "b.csv", index=False
    )
    one, other = (
        galeline.risk(tmp_path / name, store=store, settings=SETTINGS) for name in ("a.nc", "b.csv")
    )
    xr.testing.assert_equal(one.dataset["yearly_hours_out"], other.dataset["yearly_hours_out"])
    assert one.dataset["yearly_hours_out"].max() > 10
    assert one.manifest.title == "Simulated or supplied storms of 2041 to 2043"


@pytest.mark.long
def test_a_live_report_ranks_its_storm_and_shows_what_was_recorded(run, risk, tmp_path, store):
    watch = {"counties": ["Bay, FL", "Gulf, FL"]}
    reports = write(
        tmp_path / "r.csv",
        "time,fips,customers_out,customers\n2011-09-02T00:00Z,12005,95000,100000\n",
    )
    run(write(tmp_path / "past.txt", hurdat(1, 2011, 130)), [reports], watch=watch)
    report = Path(run(watch=watch).manifest.paths.report)
    assert "How bad is this one" not in report.read_text()
    risk()
    page = (store / "AL302030/latest.html").read_text()
    assert "The worst of them is Testb (2011)" in page and "<strong>2nd</strong>" in page
    assert "in 1 county</td>" in page and "no reports</td>" in page


@pytest.mark.long
def test_dask_gives_the_same_figures(prefect_api, tmp_path):
    from distributed import LocalCluster

    tracks = write(tmp_path / "tracks.txt", CATALOGUE)
    here = galeline.risk(tracks, store=tmp_path / "here", settings=SETTINGS)
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        settings = SETTINGS.updated({"compute": {"dask_scheduler": cluster.scheduler_address}})
        there = galeline.risk(tracks, store=tmp_path / "there", settings=settings)
    xr.testing.assert_allclose(here.dataset, there.dataset)


def test_quiet_years_a_folder_and_areas_of_ones_own(no_engine, store, tmp_path):
    (folder := tmp_path / "tracks").mkdir()
    write(folder / "a.txt", hurdat(2, 2011, lon=40.0))
    write(folder / "notes.txt", "These are our tracks.\n")
    quiet = galeline.risk(folder, store=store)
    assert quiet.dataset.sizes["county"] == 0 and quiet.manifest.storms == 1
    assert "notes.txt holds no tracks" in quiet.manifest.warnings[0]

    write(folder / "b.txt", hurdat(1, 2012))
    shapes = [shapely.box(-85.8, 30, -85.3, 30.5), shapely.box(-85.3, 28.5, -85, 29)]
    gpd.GeoDataFrame({"id": ["town", "sea"]}, geometry=shapes, crs=4326).to_file(
        tmp_path / "a.gpkg"
    )
    settings = galeline.Settings(
        counties={"areas": str(tmp_path / "a.gpkg")}, watch={"areas": ["town"]}
    )
    own = galeline.risk(folder, store=store, settings=settings).dataset
    assert (own["yearly_hours_out"] > 1).all() and np.isnan(own["customers"].sel(county="sea"))
    assert own["watch_yearly_hours_out"] == pytest.approx(
        float(own["yearly_hours_out"].sel(county="town"))
    )
