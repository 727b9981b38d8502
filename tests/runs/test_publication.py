import json
import shutil
from pathlib import Path

import pytest
import xarray as xr

import galeline
from galeline import InputError
from galeline.storage import publication
from galeline.storage.arrays import stores
from support import ADVISORY, gridded_winds, outage_csv, write


def latest(store):
    return json.loads((store / "AL302030" / "latest.json").read_text())


def files(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*") if path.is_file()}


def test_layout_and_a_store_that_moves(run, store, outages, tmp_path):
    run()
    run_id = run(outages=outages).manifest.run_id
    assert latest(store)["manifest"] == f"20300901T0000Z/{run_id}/manifest.json"
    moved = store.rename(tmp_path / "moved")
    manifest = json.loads((moved / "AL302030" / latest(moved)["manifest"]).read_text())
    assert (manifest["format_version"], manifest["outputs"]["outage_fits"]) == (
        1,
        "outage_fits.parquet",
    )
    assert str(tmp_path) not in json.dumps(manifest)
    reopened = galeline.open_run("al302030", store=moved)
    assert reopened.winds.sizes["member"] == 6
    assert reopened.outage_fits.attrs["format_version"] == 1


def test_the_id_follows_content_and_settings_and_a_rerun_changes_nothing(run, store, tmp_path):
    first = run().manifest
    before = files(store / "AL302030" / "20300901T0000Z")
    assert run(write(tmp_path / "renamed", ADVISORY)).manifest == first
    assert files(store / "AL302030" / "20300901T0000Z") == before
    stronger = write(tmp_path / "renamed", ADVISORY.replace("105 KT", "115 KT"))
    ids = {first.run_id, run(stronger).manifest.run_id, run(forecast={"seed": 1}).manifest.run_id}
    assert len(ids) == 3


@pytest.mark.long
def test_changed_settings_recompute_only_what_they_touch(run):
    first, cubic, majority = (
        run(),
        run(failure={"form": "cubic"}),
        run(counties={"weighting": "majority"}),
    )

    def shared(other):
        return [
            n
            for n, address in other.manifest.outputs.items()
            if address == first.manifest.outputs[n]
        ]

    assert (shared(cubic), shared(majority)) == (["winds"], ["winds", "damage"])
    assert cubic.damage["fr2"].mean() > first.damage["fr2"].mean()
    assert majority.counties.sizes["county"] < first.counties.sizes["county"]


def test_new_outages_publish_a_new_run_on_the_same_stores(run, store, advisory, outages, tmp_path):
    first = run(outages=outages).manifest
    before = files(Path(first.outputs["winds"]).parent)
    advisory.unlink()
    later = write(tmp_path / "later.csv", outage_csv(["2030-09-01T23:00Z", "2030-09-09T00:00Z"]))
    refit = galeline.refit_outages(later, storm="AL302030", store=store)
    assert latest(store)["run_id"] == refit.manifest.run_id != first.run_id
    assert all(refit.manifest.outputs[name] == first.outputs[name] for name in ("winds", "damage"))
    assert refit.outage_fits["status"].tolist() == ["ok"] * 2 + ["outside_forecast"] * 2
    assert [file.name for file in refit.manifest.inputs] == [
        "advisory.txt",
        "outage_model.json",
        "later.csv",
    ]
    assert files(Path(first.outputs["winds"]).parent) == before
    assert galeline.open_run("AL302030", store=store, run_id=first.run_id).manifest == first


@pytest.mark.long
def test_a_late_old_cycle_does_not_become_latest(run, store, tmp_path):
    newer = run().manifest
    old = ADVISORY.replace("SEP 01", "AUG 01")
    older = run(write(tmp_path / "old.txt", old)).manifest
    assert latest(store)["run_id"] == newer.run_id
    assert galeline.open_run("AL302030", store=store, init="2030080100").manifest == older


@pytest.mark.parametrize("failing", ["damage.zarr/zarr.json", "manifest.json", "latest.json"])
def test_a_failed_run_shows_nothing_half_done_and_the_next_finishes_it(
    run, store, monkeypatch, failing
):
    write_atomic = stores.write_atomic

    def fail_at(location, content, **options):
        if location.match(failing):
            raise OSError(28, "No space left on device")
        write_atomic(location, content, **options)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(stores, "write_atomic", fail_at)
        patch.setattr(publication, "write_atomic", fail_at)
        run()
    assert not list(store.rglob("latest.json"))
    assert bool(list(store.rglob("manifest.json"))) == (failing == "latest.json")
    if failing.startswith("damage"):
        with pytest.raises(FileNotFoundError):
            xr.open_zarr(next(store.rglob("damage.zarr")))

    winds = files(next(store.rglob("winds.zarr")))
    finished = run()
    assert latest(store)["run_id"] == finished.manifest.run_id
    assert files(finished.manifest.outputs["winds"]) == winds
    assert finished.damage["fr2"].notnull().all()


def test_bad_input_found_halfway_leaves_nothing(run, store, tmp_path):
    winds = gridded_winds(members=120)
    winds.where(winds["member"] != 110).to_netcdf(tmp_path / "winds.nc")
    with pytest.raises(InputError, match="member 110"):
        run(tmp_path / "winds.nc", forecast={"members": 120})
    assert list(store.iterdir()) == []


def test_a_storms_name_cannot_leave_the_store(run, store, tmp_path):
    gridded_winds().assign_attrs(storm_id="../../up").to_netcdf(tmp_path / "winds.nc")
    manifest = run(tmp_path / "winds.nc").manifest
    assert Path(manifest.outputs["winds"]).parents[3] == store
    assert galeline.open_run("../../up", store=store).manifest.storm == "../../up"


@pytest.mark.long
def test_a_store_can_be_a_url(no_engine, no_pictures, few_draws, advisory, outages):
    settings = galeline.Settings(forecast={"members": 2}, grid={"step_degrees": 0.5})
    galeline.run(advisory, store="memory://runs", settings=settings)
    refit = galeline.refit_outages(outages, storm="AL302030", store="memory://runs")
    assert refit.manifest.outputs["damage"].startswith("memory://")
    assert refit.damage["fr2"].max() > 1


def test_a_newer_format_is_refused_by_name(run, store):
    manifest = Path(run().manifest.outputs["winds"]).with_name("manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(InputError, match="format version 99"):
        galeline.open_run("AL302030", store=store)
    shutil.rmtree(manifest.parent)
    with pytest.raises(InputError, match="no published run"):
        galeline.open_run("AL302030", store=store)
