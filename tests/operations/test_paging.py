"""Once when a storm passes the threshold, again if it doubles, never for old news, and never lost."""

from datetime import UTC, datetime, timedelta

import pytest

import galeline
from galeline.operations.alerts import announcements, delivery
from galeline.operations.alerts.announcements import THRESHOLD_PASSED, announcement_of, drill_of
from galeline.storage import outbox, paged, publication
from support import write

ISSUED = datetime(2030, 9, 1, 3, tzinfo=UTC)


@pytest.fixture
def pager(run, store, monkeypatch):
    """Announces one real run again and again, with other counts. Prefect records all that is posted."""
    monkeypatch.setattr(delivery, "_post", (posted := []).extend)
    monkeypatch.setattr(delivery, "_is_recorded", lambda _: pager.is_recording)
    monkeypatch.setattr(delivery, "ACTIONS_RUN_WITHIN", timedelta(0))
    real = run(alerts={"customers_out": 10**9}).manifest
    monkeypatch.setattr(
        publication, "manifest_path", lambda *_, at=publication.manifest_path: at(store, real)
    )
    clock = type("Clock", (datetime,), {"now": lambda _: pager.now})
    for module in (announcements, delivery):
        monkeypatch.setattr(module, "datetime", clock)

    def pager(count, hours=0, delivers=True, **changes):
        pager.now = ISSUED + timedelta(hours=hours)
        changes |= {
            "run_id": f"{hours:04}{count:08}",
            "advisory": real.advisory.model_copy(update={"issued": pager.now}),
            "outage_forecast": real.outage_forecast | {"customers_out": count},
        }
        each = real.model_copy(update=changes)
        outbox.owe(
            store, announcement_of(each, store, galeline.Settings(), pager.latest, is_latest=True)
        )
        pager.latest, before = each, len(posted)
        for _ in range(2 * delivers):
            delivery.deliver(store)
        return [event.payload for event in posted[before:] if outbox.is_a_page(event)]

    pager.latest, pager.is_recording, pager.real = real, True, real
    return pager


def test_once_and_again_at_each_doubling(pager):
    counts = [90_000, 700_000, 50_000, 900_000, 1_300_000, 2_800_000, 3_000_000]
    pages = [page for hour, count in enumerate(counts) for page in pager(count, hour)]
    assert [page["customers_out"] for page in pages] == [700_000, 2_800_000]
    assert pages[1]["message"].startswith("Testa (AL302030), advisory 7: 2,800,000 customers out")
    assert "The last page for the whole storm said 700,000." in pages[1]["message"]
    # A best track is a drill, and is no reason to forget the page.
    best_track = pager.real.ensemble.model_copy(update={"kind": "best_track"})
    assert pager(3_000_000, 8, ensemble=best_track) + pager(3_100_000, 9) == []


@pytest.mark.parametrize("hours", [6, 80])
def test_a_page_that_never_left_gives_way_to_the_live_one(pager, hours):
    pager(400_000, delivers=False)
    assert [page["customers_out"] for page in pager(410_000, hours)] == [410_000]
    assert pager(420_000, hours + 6) == []


def test_a_page_that_prefect_never_recorded_told_nobody(pager):
    pager.is_recording = False
    assert len(pager(400_000)) == 1
    assert [page["customers_out"] for page in pager(410_000, 80)] == [410_000]


def test_a_store_with_no_record_of_pages_does_not_page_again(pager, store):
    assert len(pager(400_000)) == 1
    (store / ".events/paged/AL302030.json").unlink()
    assert pager(500_000, 6) == []
    assert [(each.name, each.customers_out) for each in paged.pages_of(store, "AL302030")] == [
        (THRESHOLD_PASSED, 400_000)
    ]
    assert len(pager(800_000, 12)) == 1


@pytest.mark.long
def test_a_few_meters_do_not_make_an_old_storm_live(run, tmp_path):
    def drill(time, meters):
        reports = write(tmp_path / "r.csv", f"time,fips,customers_out\n{time},12005,{meters}\n")
        return drill_of(run(outages=reports).manifest, datetime.fromisoformat(time))

    assert drill("2030-09-22T03:00Z", 3) == "hindcast"
    assert drill("2030-09-02T12:00Z", 90_000) is None
