"""What an analyst finds, using xarray and pandas alone."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import galeline
from galeline.flows.stages import counties_flow, damage_flow, winds_flow
from support import ADVISORY, deck_row, gridded_winds, plain_damage, write


@pytest.mark.long
def test_stores_open_without_galeline_and_without_warnings(run, outages, tmp_path):
    outputs = run(outages=outages).manifest.outputs
    script = """
import sys, xarray as xr
winds, damage, counties = (xr.open_zarr(path).load() for path in sys.argv[1:4])
for store in winds, damage, counties:
    assert store.attrs["format_version"] == 1 and "simulated" in store.attrs["source"]
    assert all("units" in (v.attrs | v.encoding) for v in store.variables.values())
print(counties["name"].sel(county="12005").item(), winds["time"].values[-1].astype("M8[h]"))
print(damage["wind_probability"].sel(threshold=34, lat=30.1, lon=-85.6).item())
"""
    arguments = [outputs[name] for name in ("winds", "damage", "counties")]
    result = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    assert (result.stdout, result.stderr) == ("Bay County 2030-09-02T00\n1.0\n", "")
    fits = pd.read_parquet(outputs["outage_fits"])
    assert fits[["predictor", "counties", "status"]].to_numpy().tolist() == [
        ["failure_rate", 8, "ok"],
        ["cumulative_velocity", 8, "ok"],
    ]


@pytest.mark.long
def test_many_tiles_and_blocks_and_a_density_map_agree_with_plain_numpy(run, tmp_path):
    winds = gridded_winds(members=260, times=3, rows=35, columns=66, step_h=3)
    winds.to_netcdf(tmp_path / "winds.nc")
    density = winds["wind_speed"].isel(member=0, time=0, drop=True) / 4
    density.assign_attrs(units="km km-2").to_netcdf(tmp_path / "lines.nc")
    published = run(
        tmp_path / "winds.nc",
        forecast={"members": 260},
        grid={"bbox": (-90, 20, -70, 40)},
        lines={"density_map": str(tmp_path / "lines.nc")},
    )
    assert_allclose(published.winds["wind_speed"], winds["wind_speed"])
    corner = {"lat": slice(28, None), "lon": slice(60, None)}
    expected = plain_damage(winds["wind_speed"].isel(corner), 3, density.isel(corner).to_numpy())
    for name, values in expected.items():
        assert_allclose(
            published.damage[name].isel(corner), values, rtol=1e-6, atol=1e-12, err_msg=name
        )
    assert not published.manifest.ensemble.simulated


def test_county_values_lie_among_their_cells_and_totals_scale_with_area(run):
    published = run()
    calhoun = published.counties.sel(county="12013")
    cells = published.damage["fr2"].sel(lat=slice(30.2, 30.6), lon=slice(-85.4, -85.0))
    assert cells.min() < calhoun["fr2"] < cells.max()
    assert_allclose(calhoun["cumulative_rate"][-1], calhoun["fr2"], rtol=1e-6)
    assert_allclose(
        calhoun["expected_failures"], calhoun["fr2"] * 7.08 * calhoun["area"], rtol=1e-6
    )
    assert any("covers only part" in warning for warning in published.manifest.warnings)


@pytest.mark.long
def test_without_a_bbox_the_grid_covers_the_threatened_land(prefect_api, store, tmp_path):
    rows = [
        deck_row(f"20300901{hour}", "BEST", 0, lat, "853W", 50)
        for hour, lat in [("00", "280N"), ("18", "302N")]
    ]
    published = galeline.run(write(tmp_path / "b.dat", "".join(rows)), store=store)
    counties = published.counties
    assert counties["coverage"].sel(county=["12045", "12005"]).min() == 1
    assert published.damage["lat"].min() > 27
    assert published.damage["lat"].max() < 33
    assert (published.manifest.ensemble.kind, published.winds.sizes["member"]) == ("best_track", 1)


@pytest.mark.long
def test_a_storm_too_weak_for_the_critical_wind_still_gets_its_outage_forecast(
    prefect_api, store, tmp_path
):
    rows = [
        deck_row(f"20300901{hour}", "BEST", 0, lat, "853W", 38)
        for hour, lat in [("00", "280N"), ("18", "302N")]
    ]
    gulf = galeline.run(write(tmp_path / "b.dat", "".join(rows)), store=store).counties.sel(
        county="12045"
    )
    assert gulf["damaging_wind_probability"] == 0
    assert 0.02 < gulf["outage_fraction"] < 0.1


@pytest.mark.long
def test_a_storm_far_from_land_is_a_valid_run_that_says_so(command, store, tmp_path, outages):
    source = write(tmp_path / "far.txt", ADVISORY.replace("N  8", "N  4"))
    status, output, messages = command(
        "run", source, "--store", store, "--members", 5, "--outages", outages
    )
    assert status == 0
    assert "threatens no US county" in messages
    assert "1 too few counties" in output
    assert galeline.open_run("AL302030", store=store).counties.sizes["county"] == 0


def test_each_stage_runs_by_itself_and_overwrites_nothing(run, advisory, tmp_path):
    whole = run()
    settings = galeline.Settings.checked(whole.manifest.settings)
    winds = winds_flow([str(advisory)], str(tmp_path / "w.zarr"), settings)
    damage = damage_flow(winds, str(tmp_path / "d.zarr"))
    counties = counties_flow(damage, str(tmp_path / "c.zarr"), settings)
    xr.testing.assert_identical(xr.open_zarr(counties), whole.counties)
    with pytest.raises(galeline.InputError, match="holds other results"):
        damage_flow(winds, winds)
    with pytest.raises(galeline.InputError, match="wrong store"):
        counties_flow(winds, str(tmp_path / "other.zarr"))


@pytest.mark.parametrize("harm", ["lose", "flip a bit of"])
def test_a_lost_or_damaged_chunk_is_never_read_as_calm(run, tmp_path, harm):
    winds = run().manifest.outputs["winds"]
    chunk = Path(winds, "wind_speed/c/0/0/0/0")
    content = bytearray(chunk.read_bytes())
    content[len(content) // 2] ^= 1
    chunk.unlink() if harm == "lose" else chunk.write_bytes(content)
    with pytest.raises(galeline.InputError, match=r"winds.zarr: is damaged"):
        damage_flow(winds, str(tmp_path / "d.zarr"))
    if harm == "lose":
        assert np.isnan(xr.open_zarr(winds)["wind_speed"]).all()


@pytest.mark.long
def test_sampled_winds_stay_labelled_when_read_back_as_gridded_members(run):
    first = run()
    again = run(first.manifest.outputs["winds"])
    assert again.manifest.ensemble.simulated
    assert_allclose(again.damage["fr2"], first.damage["fr2"])
    assert "fhlo" not in json.dumps([first.manifest.model_dump_json(), first.winds.attrs]).lower()


def test_a_member_with_no_wind_at_all_is_pointed_out(run, tmp_path):
    winds = gridded_winds()
    winds.where(winds["member"] != 3, 0).to_netcdf(tmp_path / "winds.nc")
    assert any("Member 3 " in each for each in run(tmp_path / "winds.nc").manifest.warnings)
