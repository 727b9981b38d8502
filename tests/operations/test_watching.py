"""The watcher of `galeline serve`, a look at a time."""

import gzip
import tempfile
import time
from pathlib import Path

import pytest

import galeline
from galeline.flows.inbox import work_on
from galeline.inputs import containers
from galeline.operations.inbox.listing import ledgers_of
from galeline.operations.inbox.watcher import Watcher
from support import ADVISORY, PANHANDLE, advisory_of, gridded_winds, outage_csv, write


@pytest.fixture
def watched(tmp_path, store, no_engine, no_pictures, few_draws):
    (inbox := tmp_path / "inbox").mkdir()
    settings = galeline.Settings(
        forecast={"members": 6}, grid={"bbox": PANHANDLE}, inbox={"every_s": 3600, "settle_s": 0.5}
    )
    scans, faults = [], []

    def work(scan, feeds):
        scans.append(scan)
        work_on(scan, feeds)

    return inbox, Watcher(str(inbox), str(store), settings, work, faults.append), scans, faults


@pytest.mark.long
def test_only_a_settled_arrival_makes_a_flow_run(watched, store):
    inbox, watcher, scans, faults = watched
    watcher.look()
    (before,) = ledgers_of(store)
    watcher.look()
    assert (scans, ledgers_of(store), (store / "index.html").exists()) == ([], [before], True)

    for count, (name, text) in enumerate({"a.txt": ADVISORY, "b.csv": outage_csv()}.items()):
        write(inbox / name, text)
        watcher.look()
        assert len(scans) == count
        time.sleep(0.5)
        for _ in range(3):
            watcher.look()
        assert len(scans) == count + 1
    assert (
        galeline.open_run("testa", store=store).manifest.outage_forecast["reported_counties"] == 8
    )
    assert faults == []


def test_a_lasting_fault_is_shown_once_and_then_passes(watched, store):
    inbox, watcher, scans, faults = watched
    write(inbox / "notes.part", "")
    watcher.look()
    inbox.rename(away := inbox.with_name("away"))
    for _ in range(2):
        watcher.look()
        watcher._next_round = 0
    assert ["no such folder" in str(fault) for fault in faults] == [True]
    assert "Cannot scan" in (store / "index.html").read_text()
    away.rename(inbox)
    watcher.look()
    assert "no such folder" not in (store / "index.html").read_text()
    assert scans == []


def test_no_unpacked_copy_outlives_its_scan(watched, store, tmp_path, monkeypatch):
    inbox, watcher, _, faults = watched
    containers.remove_copies()
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    (inbox / "winds.nc.gz").write_bytes(gzip.compress(gridded_winds().to_netcdf(engine="scipy")))
    for _ in range(2):
        watcher.look()
        time.sleep(0.5)
    assert galeline.open_run("AL302030", store=store).manifest.ensemble.kind == "gridded"
    assert (
        faults,
        [file for file in scratch.rglob("*") if file.is_file() and file.stat().st_size],
    ) == ([], [])


def test_a_forecast_that_comes_during_a_backlog_goes_ahead_of_it(watched, monkeypatch):
    inbox, watcher, scans, faults = watched
    order = []

    def forecast(sources, *_):
        order.append(Path(sources[0]).stem)
        if len(order) == 1:
            write(inbox / "OCT.txt", advisory_of("OCT 01"))

    monkeypatch.setattr("galeline.flows.inbox.forecast_flow", forecast)
    watcher.settings = watcher.settings.updated({"inbox": {"settle_s": 0}})
    for month in ("JUL", "AUG", "SEP"):
        write(inbox / f"{month}.txt", advisory_of(f"{month} 01"))
    watcher.look()
    assert (order, len(scans), faults) == (["SEP", "OCT", "AUG", "JUL"], 1, [])
