"""Outage files go into one log, and a storm is forecast again only when that has news for it."""

import json
import re
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

import galeline
from galeline.flows.inbox import inbox_flow
from galeline.operations.inbox.evidence import log_file
from galeline.operations.pages import situation
from galeline.operations.status import store_status
from galeline.storage import outage_log, pruning
from galeline.tasks.report import write_report
from support import ADVISORY, PANHANDLE, PANHANDLE_COUNTIES, outage_csv, write

BAY, TOP = "12005", datetime(2030, 9, 2, 6, tzinfo=UTC)
LATER = re.sub(r"(?<= )0([12])(?=/| 2030)", lambda day: str(int(day[1]) + 13), ADVISORY).replace(
    "AL30", "AL31"
)
SETTINGS = galeline.Settings(
    forecast={"members": 3},
    grid={"bbox": PANHANDLE, "step_degrees": 0.25},
    inbox={"settle_s": 0},
    alerts={"customers_out": 10**8},
)


@pytest.fixture
def arrive(no_engine, no_pictures, few_draws, store, tmp_path):
    (inbox := tmp_path / "inbox").mkdir()

    def arrive(files):
        for name, content in files.items():
            write(inbox / name, content if isinstance(content, str) else json.dumps(content))
        inbox_flow(str(inbox), str(store), SETTINGS)
        assert {each.state for each in store_status(store).inboxes[0].arrivals} <= {
            "done",
            "waiting",
        }
        return galeline.open_run("AL302030", store=store)

    arrive.inbox = inbox
    return arrive


def odin(hours, meters, name="A CO-OP,99999", counties=(BAY,)):
    rows = [
        {"communitydescriptor": fips, "name": name, "metersaffected": meters} for fips in counties
    ]
    return {f"odin_{TOP + timedelta(hours=hours):%Y%m%dT%H%MZ}.json": rows}


def runs(store):
    return len(list(store.glob("*/*/*/manifest.json")))


@pytest.mark.long
def test_one_co_op_is_not_its_counties_and_a_quiet_poll_publishes_nothing(arrive, store):
    blind = arrive({"a.txt": ADVISORY} | odin(-40, 4) | odin(0, 4) | odin(9, 4))
    assert runs(store) == 1
    informed = arrive(odin(12, 300, counties=PANHANDLE_COUNTIES)).manifest
    before, after = (each.outage_forecast["customers_out"] for each in (blind.manifest, informed))
    assert after == pytest.approx(before, rel=0.01)
    assert any("lower bounds" in warning for warning in informed.warnings)
    assert arrive(odin(12.2, 300, counties=PANHANDLE_COUNTIES)).manifest == informed

    # The same bytes, with a later time in the name.
    later = arrive(odin(30, 300, counties=PANHANDLE_COUNTIES)).manifest
    assert later.outage_forecast["last_report_time"] == "2030-09-03T12:00Z"
    for file in arrive.inbox.glob("odin*"):
        file.unlink()
    assert arrive({}).manifest == later
    assert len(pd.read_parquet(store / "outage_log.parquet")) == 3 + 3 * len(PANHANDLE_COUNTIES)


@pytest.mark.long
def test_two_storms_keep_their_own_outages_and_the_wall_adds_them_up(arrive, store, monkeypatch):
    counts = {0: 60_000, 100: 30_000, 280: 10_000, 312: 70_000, 336: 35_000}
    rows = [
        f"{TOP + timedelta(hours=h):%Y-%m-%dT%H:%MZ},{BAY},{n},100000\n" for h, n in counts.items()
    ]
    first = arrive(
        {"a.txt": ADVISORY, "b.txt": LATER, "r.csv": "time,fips,out,customers\n" + "".join(rows)}
    )
    second = galeline.open_run("AL312030", store=store)
    one, two = (each.counties.sel(county=BAY) for each in (first, second))
    assert [float(each["customers_out"]) for each in (one, two)] == pytest.approx(
        [6e4, 6.1e4], rel=0.03
    )
    assert one["reported_customers_out"] + two["reported_customers_out"] == pytest.approx(
        35_000, abs=1
    )
    assert one["reported_customers_out"] < 5001
    assert second.counties["simultaneous_peak_time"].min() > pd.Timestamp("2030-09-14")

    now = TOP + timedelta(hours=336)
    monkeypatch.setattr(situation, "datetime", type("Clock", (datetime,), {"now": lambda _: now}))
    situation.write_pages(store)
    shown = json.loads((store / "situation.json").read_text())
    each = [storm["whole_storm"]["out_now"]["mean"] for storm in shown["storms"]]
    assert len(each) == 2 and shown["out_now"]["everyone"]["mean"] == pytest.approx(
        sum(each), abs=1
    )
    moved = {
        storm["storm"]: storm["whole_storm"]["change_from_reports"] for storm in shown["storms"]
    }
    without = galeline.run(arrive.inbox / "a.txt", store=store.parent / "other", settings=SETTINGS)
    assert moved["AL302030"] == (
        first.manifest.outage_forecast["customers_out"]
        - without.manifest.outage_forecast["customers_out"]
    )
    page = (store / "index.html").read_text()
    assert "out now in all storms" in page and "from reports" in page


@pytest.mark.long
def test_only_the_newest_updates_are_kept_and_none_that_a_user_made(
    arrive, store, outages, monkeypatch
):
    monkeypatch.setattr(pruning, "UPDATES_KEPT", 1)
    monkeypatch.setattr("galeline.operations.alerts.delivery.is_temporary", lambda: True)
    forecast = arrive({"a.txt": ADVISORY}).manifest
    by_hand = galeline.refit_outages(
        outages, storm="testa", store=store, settings=SETTINGS
    ).manifest
    shown = []
    monkeypatch.setattr("galeline.flows.build.write_report", noting_the_page(store, shown))
    updates = [arrive(odin(h, 9000 - 100 * h, "7785")).manifest for h in range(4)]
    assert [f"take in {9000 - 100 * h:,} reported out" in page for h, page in enumerate(shown)] == [
        True
    ] * 4
    assert "New reports" not in (store / "index.html").read_text()

    def left():
        return {file.parent.name for file in store.glob("*/*/*/manifest.json")}

    assert left() == {each.run_id for each in (forecast, by_hand, *updates[-2:])}
    pruning.prune(store, older_than_days=0)
    assert left() == {each.run_id for each in (forecast, by_hand, updates[-1])}
    pruning.prune(store, older_than_days=0, all_updates=True)
    assert left() == {forecast.run_id, updates[-1].run_id}
    assert store_status(store, verify=True).damage == []


def noting_the_page(store, pages):
    return lambda *given: pages.append((store / "index.html").read_text()) or write_report(*given)


def test_an_overwritten_file_is_corrected_from_its_own_first_time_on(tmp_path):
    def logged(*hours, share):
        times = [f"2030-09-02T{hour:02}:00Z" for hour in hours]
        log_file(write(tmp_path / "r.csv", outage_csv(times, [share] * 8)), str(tmp_path), SETTINGS)
        rows, _ = outage_log.read(tmp_path, TOP - timedelta(days=1), TOP + timedelta(days=1))
        return rows.groupby(rows["time"].dt.hour)["customers_out"].max().to_dict()

    assert logged(1, 2, 3, share=0.1) == {1: 1000, 2: 1000, 3: 1000}
    assert logged(2, share=0.2) == {1: 1000, 2: 2000}
    assert logged(0, share=0.3) == {0: 3000}


@pytest.mark.long
def test_a_wrong_file_can_be_withdrawn(arrive, store):
    blind = arrive({"a.txt": ADVISORY})
    assert arrive({"wrong.csv": outage_csv()}).manifest.outage_forecast["reported_counties"] == 8
    for file in (*store.glob("outage_log.parquet/*_wrong-csv.parquet"), arrive.inbox / "wrong.csv"):
        file.unlink()
    after = arrive({})
    assert after.manifest.outage_forecast == blind.manifest.outage_forecast
    assert arrive({}).manifest == after.manifest


@pytest.mark.long
def test_a_co_op_that_leaves_a_list_of_far_off_outages_holds_and_is_then_restored(arrive):
    def reported(files):
        return arrive(files).manifest.outage_forecast["reported_customers_out"]

    in_oregon = {"name": "FAR,1", "counties": ["41001", "41003"]}
    assert reported({"a.txt": ADVISORY} | odin(0, 9000, "7785") | odin(2, 80, **in_oregon)) == 9000
    assert reported(odin(5, 80, **in_oregon)) == 0
