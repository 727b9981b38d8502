"""Which run is latest, and that the pager tells the truth about it."""

import errno
import itertools
import json
import os
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

import galeline
from galeline.flows.inbox import inbox_flow
from galeline.operations.alerts import delivery as events
from galeline.operations.alerts.announcements import NEWLY, PUBLISHED, THRESHOLD_PASSED
from galeline.operations.prefect import session as server
from galeline.operations.status import store_status
from galeline.storage import outbox, paged, publication
from support import ADVISORY, PANHANDLE, outage_csv, until, write

LOW = {"customers_out": 1000}
SPECIAL = (
    ADVISORY.replace("NUMBER   7", "NUMBER   8").replace("0300", "0430").replace("105 KT", "125 KT")
)
CORRECTED = ADVISORY.replace("NUMBER   7", "NUMBER   7...CORRECTED").replace("105 KT", "115 KT")


@pytest.fixture
def posted(monkeypatch):
    """The events that are handed to Prefect's client, which here loses them."""
    found = []
    monkeypatch.setattr(events, "_post", found.extend)
    return found


def newly(posted):
    return [each.resource[NEWLY] for each in posted if each.name == THRESHOLD_PASSED]


def latest(store):
    return galeline.open_run("AL302030", store=store).manifest


@pytest.fixture
def no_waiting(monkeypatch):
    for name in ("ACTIONS_RUN_WITHIN", "RECORDED_WITHIN"):
        monkeypatch.setattr(events, name, timedelta(0))


@pytest.mark.long
@pytest.mark.parametrize("file", ["manifest.json", "latest.json", "index.html"])
def test_a_fault_while_publishing_loses_no_page(run, store, posted, monkeypatch, file):
    replace = os.replace

    def fail(draft, final):
        if str(final).endswith(file):
            raise OSError(errno.EIO, "for a moment")
        replace(draft, final)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="for a moment"):
        patch.setattr(os, "replace", fail)
        run(alerts=LOW)
    assert newly(posted) == (["true"] if file == "index.html" else [])
    run(alerts=LOW)
    assert newly(posted) == ["true"]


def test_an_event_is_owed_until_prefect_has_it(run, store, monkeypatch, no_waiting):
    lost = []
    with monkeypatch.context() as patch:
        patch.setattr(events, "_post", lost.extend)
        run(alerts=LOW)
        events.deliver(store)
    assert [each.id for each in lost[:2]] == [each.id for each in lost[2:]]
    assert store_status(store).alerts_owed == ["Testa (AL302030) 2030-09-01 00:00Z"]
    # The real client may lose them too, so this goes on delivering, as scans do.
    monkeypatch.setattr(events, "RECORDED_WITHIN", timedelta(seconds=2))
    until(lambda: events.deliver(store) or not outbox.owed_by(store), "the record")
    (sent,) = outbox.announcements_of(store, latest(store).run_id)
    assert [each.payload["event_id"] for each in sent.events] == [str(each.id) for each in lost[:2]]


def test_a_temporary_server_leaves_a_page_for_a_lasting_one(
    run, store, posted, prefect_api, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(server, "TEMPORARY_URLS", {prefect_api})
        run(alerts=LOW)
    assert posted == []
    events.deliver(store)
    assert newly(posted) == ["true"]
    events.post_again(store)
    monkeypatch.setattr(paged, "TOO_LATE_TO_PAGE", timedelta(0))
    events.deliver(store)
    assert newly(posted) == ["true", "false"]


@pytest.mark.long
def test_drills_page_nobody_and_silence_no_real_alert(run, tmp_path, posted):
    old = write(tmp_path / "old.txt", ADVISORY.replace("2030", "2015"))
    training = run(write(tmp_path / "t.txt", ADVISORY.replace("AL30", "AL85")), alerts=LOW)
    run(old, alerts=LOW)
    assert [
        (each.resource["galeline.drill"], each.payload["warnings"][0][:22]) for each in posted[1::2]
    ] == [
        ("training", "This is a training sto"),
        ("hindcast", "This is a hindcast of "),
    ]
    assert "training storm" in training.manifest.warnings[0]
    assert not any("radius of maximum wind" in each for each in posted[1].payload["warnings"])
    assert any("The grid covers only part" in each for each in posted[1].payload["warnings"])
    for seed in (1, 2):
        run(old, alerts=LOW | {"page_on_drills": True}, forecast={"seed": seed})
    assert newly(posted) == ["false", "false", "true", "false"]


def test_a_lowered_threshold_pages(run, posted):
    run(alerts={"customers_out": 10**8})
    run(alerts=LOW, forecast={"seed": 1})
    assert newly(posted) == ["true"]


@pytest.mark.long
@pytest.mark.parametrize("order", [(2, 1, 0), (1, 0, 2)])
def test_the_advisory_issued_last_stands(run, store, tmp_path, posted, order):
    texts = [ADVISORY, CORRECTED, SPECIAL]
    for count, number in enumerate(order, start=1):
        run(write(tmp_path / "a.txt", texts[number]), forecast={"members": 2})
        best = max(order[:count])
        assert (latest(store).advisory.number, latest(store).advisory.is_correction) == [
            (7, False),
            (7, True),
            (8, False),
        ][best]
        track = store / "AL302030/20300901T0000Z/official_track.parquet"
        knots = pd.read_parquet(track)["max_wind_ms"].max() * 3600 / 1852
        assert round(knots) == [105, 115, 125][best]
    leads = [
        number == most for number, most in zip(order, itertools.accumulate(order, max), strict=True)
    ]
    assert [each.payload["is_latest"] for each in posted if each.name == PUBLISHED] == leads
    run(write(tmp_path / "a.txt", ADVISORY), forecast={"members": 2})
    assert latest(store).advisory.number == 8
    assert store_status(store).damage == []


@pytest.mark.long
def test_going_back_to_an_earlier_file_goes_back_to_its_run(
    no_engine, no_pictures, few_draws, store, tmp_path, posted
):
    (inbox := tmp_path / "inbox").mkdir()
    settings = galeline.Settings(
        forecast={"members": 2}, grid={"bbox": PANHANDLE}, inbox={"settle_s": 0}, alerts=LOW
    )

    def arrive(name, text):
        write(inbox / name, text)
        inbox_flow(str(inbox), str(store), settings)
        pointer = json.loads((store / "AL302030/latest.json").read_text())
        assert store_status(store).storms[0].run_id == pointer["run_id"]
        return pointer["run_id"]

    arrive("a.txt", ADVISORY)
    good, wrong = arrive("out.csv", outage_csv()), arrive("out.csv", outage_csv(shares=[0.01] * 8))
    assert arrive("out.csv", outage_csv()) == good != wrong
    assert posted[-1].payload["run_id"] == good
    assert arrive("copy of a.txt", ADVISORY) == good
    assert arrive("a.txt", ADVISORY.replace("105 KT", "135 KT")) != good
    assert arrive("a.txt", ADVISORY) == good
    assert arrive("more.csv", outage_csv(["2030-09-02T09:00Z"])) != good
    assert arrive("more.csv", outage_csv(["2029-01-01T03:00Z"])) == good


@pytest.mark.long
def test_a_clock_that_is_ahead_keeps_no_run_in_the_lead(run, store):
    first = run().manifest
    ahead = first.model_copy(update={"published": datetime.now(UTC) + timedelta(hours=1)})
    publication.write_manifest(publication.run_folder(store, first), ahead)
    assert run(forecast={"seed": 1}).manifest == latest(store)
    assert run().manifest.run_id == latest(store).run_id == first.run_id
