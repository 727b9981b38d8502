import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import galeline
from galeline import InputError
from support import deck_row, gridded_winds, outage_csv, write


def test_the_store_the_csv_and_the_geopackage_agree(run, tmp_path):
    table = write(
        tmp_path / "customers.csv",
        '\ufeffFIPS,Utility,Customers\n12005,A,"100,000"\n12005,B,17000\n12013,A,24\nTotal,,9',
    )
    published = run(counties={"customers": str(table)})
    counties, outputs = published.counties, published.manifest.outputs
    rows = pd.read_csv(outputs["counties_csv"], dtype={"county": str}, index_col="county")
    shapes = gpd.read_file(outputs["counties_gpkg"]).set_index("county")
    assert rows.loc["12005", ["customers", "customers_estimated"]].tolist() == [117_000, False]
    assert rows.loc["12073", ["customers", "customers_estimated"]].tolist() == [
        160_532,  # its utilities' customers
        True,
    ]
    for export in (rows, shapes):
        assert_allclose(
            export["outage_fraction"][counties["county"].to_numpy().tolist()],
            counties["outage_fraction"],
            atol=1e-4,
        )
    assert shapes.geometry["12005"].contains(gpd.points_from_xy([-85.6], [30.3])[0])
    assert rows["customers_out"].sum() == pytest.approx(
        published.manifest.outage_forecast["customers_out"], abs=len(rows)
    )
    assert rows["outage_fraction"]["12045"] > 0.7 > 0.3 > rows["outage_fraction"]["12113"]
    assert any(
        "far from the population in county 12013" in warning
        for warning in published.manifest.warnings
    )


def test_gridded_members_get_a_forecast_with_the_winds_arrival(run, tmp_path):
    winds = gridded_winds(members=4, step_h=3)
    winds["wind_speed"][:] = 5
    winds["wind_speed"][:3, 4:6] = 20.6
    winds.to_netcdf(tmp_path / "winds.nc")
    bay = run(tmp_path / "winds.nc", forecast={"members": 4}).counties.sel(county="12005")
    assert bay["damaging_wind_probability"] == 0.75
    assert (bay["arrival_time"] == np.datetime64("2030-09-01T12:00")).all()
    assert 0.03 < bay["outage_fraction"] < 0.3

    winds.clip(max=5).to_netcdf(tmp_path / "winds.nc")
    calm = run(tmp_path / "winds.nc", forecast={"members": 4}).counties
    assert calm["arrival_time"].isnull().all()
    assert calm["total_outage_fraction"] < 0.002


@pytest.mark.long
def test_reports_update_the_counties_not_yet_hit(run, store, tmp_path):
    hours = [("00", "280N"), ("06", "295N"), ("12", "310N"), ("18", "325N")]
    deck = write(
        tmp_path / "b.dat",
        "".join(deck_row(f"20300901{hour}", "BEST", 0, lat, "853W", 55) for hour, lat in hours),
    )
    before = run(deck, grid={"bbox": (-87, 29.5, -83.5, 33)}).counties

    def after(share, simulated=""):
        text = (
            outage_csv(["2030-09-01T14:00Z"], [share] * 8)
            .replace("\n", f",{simulated}\n")
            .replace(f"customers,{simulated}", "customers,simulated")
        )
        return galeline.refit_outages(
            write(tmp_path / "now.csv", text), storm="AL302030", store=store
        ).counties

    bad, mild = after(0.95), after(0.02)
    inland = {"county": "13239"}  # Quitman County, Georgia
    assert (
        mild["outage_fraction"].sel(inland)
        < before["outage_fraction"].sel(inland)
        < bad["outage_fraction"].sel(inland)
    )
    gulf = bad.sel(county="12045")
    assert not gulf["peak_reported"]  # One report cannot show that the count has turned.
    band = gulf["outage_fraction_quantile"]
    assert 0.88 < band.min() < 0.95 <= gulf["outage_fraction"] < band.max()
    assert_allclose(after(0.95, "true")["outage_fraction"], before["outage_fraction"])


def test_a_report_from_before_the_storm_is_no_peak(run, tmp_path):
    before = run().counties
    early = run(
        outages=write(tmp_path / "early.csv", outage_csv(["2030-09-01T02:00Z"], [0] * 8))
    ).counties
    assert not early["peak_reported"].any()
    # The counties that report are drawn with the error of a count too, which adds a little noise.
    assert_allclose(early["outage_fraction"], before["outage_fraction"], atol=0.004)


def test_a_supplied_ensemble_is_enlarged_and_then_labelled_simulated(run, tmp_path):
    rows = [
        deck_row(
            aid=f"AP{n:02}", lead=lead, lat=f"{280 + lead * 2}N", lon=f"{850 + n * lead // 4}W"
        )
        for n in range(6)
        for lead in (0, 12)
    ]
    deck = write(tmp_path / "a.dat", "".join(rows))
    assert not run(deck).manifest.ensemble.simulated
    ensemble = run(deck, forecast={"members": 30}).manifest.ensemble
    assert (ensemble.kind, ensemble.members, ensemble.simulated) == ("enlarged", 30, True)


@pytest.mark.long
def test_a_utility_fits_and_uses_its_own_model(run, command, own_storms, tmp_path):
    own_storms = own_storms(2)
    status, output, _ = command(
        "calibrate", own_storms, "--output", tmp_path / "ours.json", "--json"
    )
    assert (status, list(json.loads(output)["storms"])) == (0, ["AL302030", "AL312030"])
    shipped, ours = run(), run(counties={"outage_model": str(tmp_path / "ours.json")})
    assert ours.manifest.outputs["damage"] == shipped.manifest.outputs["damage"]
    truth = (1 / (1 + np.exp(4 - 0.1 * ours.counties["member_peak_wind"]))).mean("member")
    assert abs(ours.counties["outage_fraction"] - truth).mean() < 0.03
    assert any(
        "Testa is among the outage model's calibration storms" in w for w in ours.manifest.warnings
    )

    assert "at least 3" in command("verify", own_storms)[2]
    assert (
        "exists and is no outage model"
        in command("calibrate", own_storms, "--output", own_storms)[2]
    )
    write(tmp_path / "peaks30.csv", "fips,peak_fraction\n12005,98.2\n")
    assert (
        "peaks30.csv, line 2: expected a share in 0..1"
        in command("calibrate", own_storms, "--output", tmp_path / "x")[2]
    )


def test_a_bad_model_or_customer_table_is_refused_before_any_work(run, store, outages, advisory):
    with pytest.raises(InputError, match="is no outage model"):
        run(counties={"outage_model": str(outages)})
    with pytest.raises(InputError, match="none names the county"):
        run(counties={"customers": str(advisory)})
    assert not store.exists()


@pytest.mark.long
def test_a_table_of_many_storms_is_fitted_and_verified(run, command, own_storms, tmp_path):
    own_storms(2)
    (tracks := tmp_path / "tracks").mkdir()
    tables = []
    for number, like in ((30, 30), (31, 31), (32, 30)):
        deck = (tmp_path / f"b{like}.dat").read_text().replace(f"AL, {like}", f"AL, {number}")
        write(tracks / f"b{number}.dat", deck)
        peaks = pd.read_csv(tmp_path / f"peaks{like}.csv")
        out = (peaks.pop("peak_fraction").str.rstrip("%").astype(float) * 50).round()
        tables.append(peaks.assign(storm=f"al{number}2030", peak_customers_out=out, customers=5000))
    write(tracks / "notes.txt", "Fetched on Monday.")
    pd.concat(tables).to_csv(table := tmp_path / "storms.csv", index=False)

    assert "AL302030, AL312030, AL322030" in command("inspect", table)[1]
    assert "give --best-tracks" in command("calibrate", table)[2]
    status, output, _ = command(
        "calibrate", table, "--best-tracks", tracks, "--output", tmp_path / "m.json"
    )
    assert (status, "without tree_cover" in output) == (0, True)
    figure = tmp_path / "told.png"
    status, output, messages = command(
        "verify", table, "--best-tracks", tracks, "--figure", figure, "--json"
    )
    pooled = pd.DataFrame(json.loads(output)).query("storm == 'all'").set_index("model")
    assert list(pooled.index) == ["galeline", "gridded", "released", "paper", "constant"]
    assert (
        pooled["mean_absolute_error"]["galeline"] < 0.06 < pooled["mean_absolute_error"]["constant"]
    )
    assert figure.read_bytes().startswith(b"\x89PNG")
    assert "Storm totals" in messages
    assert "is no PNG" in command("verify", table, "--best-tracks", tracks, "--figure", table)[2]

    (tracks / "b32.dat").unlink()
    assert "no best track of AL322030" in command("verify", table, "--best-tracks", tracks)[2]
