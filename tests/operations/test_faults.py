import contextlib
import contextvars
import errno
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest
import xarray as xr

import galeline
from galeline import InputError
from galeline.flows.stages import damage_flow
from galeline.operations.prefect import flow_runs
from galeline.operations.status import store_status
from galeline.storage import locks, publication, run_outputs
from galeline.storage.arrays import chunks
from galeline.tasks import winds
from support import (
    ADVISORY,
    PANHANDLE,
    ask,
    assert_only_whole_runs,
    assert_same_numbers,
    outage_csv,
    until,
    write,
)  # fmt: skip

MEMBERS = 310
SETTINGS = {"forecast": {"members": MEMBERS}, "grid": {"bbox": PANHANDLE}}

# Each child takes up the last one's work, and is killed as it is about to rename a file into place.
KILLED_RUNS = """
import json, os, signal, sys
import galeline, galeline.operations.prefect.session, galeline.flows.forecast

source, store, settings = sys.argv[1], sys.argv[2], galeline.Settings(**json.loads(sys.argv[3]))
for line in sys.stdin:
    if os.fork() == 0:
        replace = os.replace
        def die_at(draft, final, **options):
            if str(final).endswith(line.strip()):
                os.kill(os.getpid(), signal.SIGKILL)
            replace(draft, final, **options)
        os.replace = die_at
        galeline.run(source, store=store, settings=settings)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""
STAGES = [
    "wind_speed/c/12/0/0/0",
    "fd_b/c/0/0/0",
    "counties.zarr/zarr.json",
    "report.html",
    "manifest.json",
    "latest.json",
]


@pytest.fixture(scope="module")
def undisturbed(prefect_api, tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    source = write(folder / "advisory.txt", ADVISORY)
    return galeline.run(source, store=folder / "store", settings=galeline.Settings(**SETTINGS))


@pytest.fixture
def copied(undisturbed, store):
    """A store that holds the undisturbed run."""
    shutil.copytree(Path(undisturbed.manifest.outputs["winds"]).parents[3], store)
    return galeline.open_run("AL302030", store=store)


@pytest.mark.long
@pytest.mark.orchestrated
def test_kill_9_at_each_stage(run, advisory, store, undisturbed, prefect_api):
    arguments = [sys.executable, "-c", KILLED_RUNS, advisory, store, json.dumps(SETTINGS)]
    written = {}
    with subprocess.Popen(
        arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as parent:
        for stage in STAGES:
            print(stage, file=parent.stdin, flush=True)
            assert int(parent.stdout.readline()) == -signal.SIGKILL, stage
            assert_only_whole_runs(store)
            assert bool(list(store.rglob("manifest.json"))) == (stage == "latest.json")
            assert not any(each.running_here for each in store_status(store).unfinished)
            for receipt in store.rglob(".receipts/*.json"):
                chunk = (
                    receipt.parents[1]
                    / f"wind_speed/c/{int(receipt.name.split('-')[1]) // 25}/0/0/0"
                )
                written.setdefault(chunk, chunk.stat().st_mtime_ns)
    assert written and all(chunk.stat().st_mtime_ns == then for chunk, then in written.items())
    assert "does not name the newest run" in store_status(store).damage[0]
    assert_same_numbers(run(**SETTINGS), undisturbed)
    assert store_status(store, verify=True).damage == []

    def running():
        state = {"state": {"type": {"any_": ["RUNNING"]}}}
        return ask(prefect_api, "flow_runs/count", flow_runs=state)

    assert running() >= len(STAGES)
    flow_runs.mark_dead_runs_crashed()
    assert running() == 0


@pytest.mark.orchestrated
@pytest.mark.long
def test_a_full_disk(command, run, advisory, store, undisturbed, monkeypatch, tmp_path):
    put, tries = chunks.write_atomic, []

    def fill_up(path, *arguments, **options):
        if "fd_b/c" in path.as_posix():
            tries.append(path)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return put(path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(chunks, "write_atomic", fill_up)
        status, _, message = command(
            "run", advisory, "--store", store, "--members", MEMBERS, "--bbox", *PANHANDLE
        )
    assert (status, message.splitlines()[-1]) == (1, "galeline: [Errno 28] No space left on device")
    assert len(tries) == len(set(tries))
    assert not list(store.rglob("manifest.json"))
    (kept,) = store.rglob("winds.zarr")
    monkeypatch.setattr(winds, "write_receipt", None)
    resumed = run(**SETTINGS)
    assert resumed.manifest.outputs["winds"] == str(kept)
    assert_same_numbers(resumed, undisturbed)


@pytest.mark.long
@pytest.mark.orchestrated
def test_a_passing_fault_is_retried_within_the_run(run, undisturbed, monkeypatch):
    faults, write_receipt = [ConnectionResetError("for a moment")], winds.write_receipt

    def flaky(*arguments):
        if faults:
            raise faults.pop()
        write_receipt(*arguments)

    monkeypatch.setattr(winds, "write_receipt", flaky)
    assert_same_numbers(run(**SETTINGS), undisturbed)
    assert not faults


@pytest.mark.orchestrated
@pytest.mark.long
def test_a_busy_prefect_server_fails_no_run(run, prefect_api, monkeypatch):
    """It answers 503 when two requests write to its SQLite at once. Here every third gets that."""
    send, turns, refused = httpx.HTTPTransport.handle_request, itertools.count(), set()

    def busy(self, request):
        if next(turns) % 3 or request.headers.get("x-refused"):
            return send(self, request)
        request.headers["x-refused"] = "once"
        refused.add(request.url.path.split("/")[2])
        return httpx.Response(503, headers={"Retry-After": "0"}, request=request)

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", busy)
    assert run().manifest.outage_forecast["customers_out"] > 0
    assert all(ask(prefect_api, "flow_runs/count") for _ in range(3))
    assert {"flow_runs", "artifacts"} <= refused


@pytest.mark.long
@pytest.mark.parametrize("machines", [1, 2])
@pytest.mark.orchestrated
def test_two_runs_of_one_forecast_at_once(run, store, undisturbed, monkeypatch, machines):
    if machines == 2:
        monkeypatch.setattr(run_outputs, "file_lock", lambda _: contextlib.nullcontext())
    with ThreadPoolExecutor(2) as pool:
        twins = [pool.submit(contextvars.copy_context().run, run, **SETTINGS) for _ in range(2)]
        until(lambda: assert_only_whole_runs(store) or all(t.done() for t in twins), "the twins")
    assert len({twin.result().manifest.run_id for twin in twins}) == 1
    assert len(list(store.rglob("manifest.json"))) == 1
    assert_same_numbers(twins[0].result(), undisturbed)


def spoil(chunk, how):
    content = chunk.read_bytes()
    if how == "lost":
        chunk.unlink()
    else:
        middle = len(content) // 2
        flipped = content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]
        chunk.write_bytes({"flipped": flipped, "emptied": b"", "zeroed": bytes(len(content))}[how])


@pytest.mark.parametrize(
    ("chunk", "how"),
    [("wind_speed/c/1/0/0/0", how) for how in ("lost", "flipped", "emptied", "zeroed")]
    + [("time/c/0", "lost"), ("wind_speed/zarr.json", "lost")],
)
def test_a_spoilt_wind_chunk_is_never_read_as_calm(copied, store, command, tmp_path, chunk, how):
    address = copied.manifest.outputs["winds"]
    spoil(Path(address) / chunk, how)
    with pytest.raises(InputError, match="is damaged"):
        damage_flow(address, str(tmp_path / "damage.zarr"))
    status, output, _ = command("status", "--store", store, "--verify")
    assert (status, chunk in output) == (1, True)


def test_damaged_winds_are_made_afresh_and_not_reused(copied, run, undisturbed):
    spoil(Path(copied.manifest.outputs["winds"]) / "wind_speed/c/1/0/0/0", "lost")
    assert xr.open_zarr(copied.manifest.outputs["winds"])["wind_speed"][30].isnull().all()
    with pytest.raises(InputError, match="is damaged"):
        run(**SETTINGS)
    xr.testing.assert_equal(run(**SETTINGS, failure={"alpha": 4000}).winds, undisturbed.winds)


def test_a_lost_chunk_of_counties_stops_a_refit(copied, store, outages):
    spoil(Path(copied.manifest.outputs["counties"]) / "customers/c/0", "lost")
    with pytest.raises(InputError, match="is damaged"):
        galeline.refit_outages(outages, storm="AL302030", store=store)
    assert len(list(store.rglob("manifest.json"))) == 1


def test_damaged_leftovers_are_made_again(copied, run, undisturbed):
    damage = Path(copied.manifest.outputs["damage"])
    damage.with_name("manifest.json").unlink()
    spoil(damage / "fr2/c/0/0", "zeroed")
    assert_same_numbers(run(**SETTINGS), undisturbed)


@pytest.mark.long
def test_prune_keeps_all_that_kept_runs_point_to(copied, run, store, command, tmp_path):
    def prune(*options):
        assert command("prune", "--store", store, *options)[0] == 0
        assert_only_whole_runs(store)
        return sorted(path.parent.name for path in store.rglob("winds.zarr"))

    old_cycle = run(write(tmp_path / "old.txt", ADVISORY.replace("SEP 01", "AUG 01"))).manifest
    latest = run(**SETTINGS, failure={"alpha": 4000}).manifest
    assert latest.outputs["winds"] == copied.manifest.outputs["winds"]
    both = sorted([old_cycle.run_id, copied.manifest.run_id])
    assert prune() == prune("--older-than", 0, "--dry-run") == both

    old_folder = publication.run_folder(store, old_cycle)
    abandoned, mine = old_folder.with_name("a" * 12), old_folder.with_name("my notes")
    for folder in (abandoned, mine):
        folder.mkdir()
        write(folder / "file", "half")
    assert prune("--older-than", 0) == both
    with locks.file_lock(abandoned):
        assert prune("--older-than", 0, "--abandoned-after", 0) == both
    assert prune("--older-than", 0, "--abandoned-after", 0) == [copied.manifest.run_id]
    assert (abandoned.exists(), mine.exists()) == (False, True)

    pruned = galeline.open_run("AL302030", store=store, run_id=old_cycle.run_id)
    assert pruned.manifest.winds_pruned and pruned.damage["fr2"].max() > 1
    with pytest.raises(InputError, match="galeline prune"):
        pruned.winds  # noqa: B018
    reports = write(tmp_path / "august.csv", outage_csv(["2030-08-01T22:30Z"]))
    refit = galeline.refit_outages(reports, storm="AL302030", store=store, run_id=old_cycle.run_id)
    assert refit.outage_fits["status"].eq("ok").all()


def test_status_and_report(copied, store, command, tmp_path):
    status, output, _ = command("status", "--store", store, "--json")
    (storm,) = json.loads(output)["storms"]
    assert (status, storm["run_id"], storm["runs"]) == (0, copied.manifest.run_id, 1)
    assert "Testa (AL302030)" in command("status", "--store", store)[1]
    assert command("report", "--store", store)[1].strip() == storm["report"]
    command("report", "--store", store, "--output", tmp_path)
    assert (tmp_path / "report.html").read_bytes() == Path(storm["report"]).read_bytes()
    assert command("status", "--store", tmp_path / "typo")[0] == 2
