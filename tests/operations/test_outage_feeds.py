"""Feeds of outage counts, on a loopback server that pages as Opendatasoft's Explore API does."""

import http.server
import json
import threading
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qs, urlsplit

import pytest

import galeline
from galeline.flows.inbox import inbox_flow
from galeline.inputs.outages.reports import read_outages
from galeline.inputs.outages.scope import Scope
from galeline.operations.feeds import outages as outage_feed
from galeline.operations.feeds import polling as following
from galeline.operations.feeds.fetching import start_fetching
from galeline.operations.feeds.paging import fetch_table
from galeline.operations.inbox.ledger import Ledger
from galeline.operations.status import store_status
from galeline.schemas.settings import ODIN_URL, OutageFeed
from support import ADVISORY, PANHANDLE, PANHANDLE_COUNTIES, write

ODIN = urlsplit(ODIN_URL).path
LANDFALL = datetime(2030, 9, 1, 22, tzinfo=UTC)


def incidents(count, meters=100):
    return [
        {
            "communitydescriptor": PANHANDLE_COUNTIES[n % 2],
            "name": "CO-OP,1",
            "metersaffected": meters,
        }
        for n in range(count)
    ]


@pytest.fixture
def portal():
    class Portal(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            path, query = urlsplit(self.path).path, parse_qs(urlsplit(self.path).query)
            limit, offset = (
                int(query.get(name, [usual])[0]) for name, usual in (("limit", 10), ("offset", 0))
            )
            server.asked.append(path)
            page = {
                "total_count": len(server.records),
                "results": server.records[offset : offset + limit],
            }
            body = server.others.get(path) or json.dumps(
                server.records if "exports" in path else server.spoil(page, offset)
            )
            self.send_response(
                429 if server.wait else 400 if limit > 100 or offset + limit > 10_000 else 200
            )
            self.send_header("Retry-After", server.wait)
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Portal) as server:
        server.records, server.others, server.asked, server.spoil = [], {}, [], lambda page, _: page
        server.wait = ""
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def fetched(portal):
    url = f"{portal.url}{ODIN}?limit=5&offset=3"
    return json.loads(start_fetching(url, lambda client: fetch_table(client, url), 60).result())


@pytest.mark.parametrize(("count", "requests"), [(0, 1), (100, 1), (748, 8), (10_001, 2)])
def test_every_page_is_read(portal, count, requests):
    portal.records = [record | {"n": n} for n, record in enumerate(incidents(count))]
    assert (fetched(portal), len(portal.asked)) == (portal.records, requests)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda page, offset: page | {"results": page["results"][:-1]} if offset == 100 else page,
        lambda page, offset: page | {"total_count": 251} if offset else page,
        lambda page, offset: page | {"results": []},
    ],
)
def test_pages_that_do_not_add_up_are_never_taken_for_the_whole(portal, spoil):
    portal.records, portal.spoil = incidents(250), spoil
    with pytest.raises(ConnectionError, match="pages"):
        fetched(portal)


@pytest.mark.long
def test_from_two_feeds_to_an_updated_forecast_with_no_file_placed(
    portal, no_engine, no_pictures, few_draws, store, tmp_path, monkeypatch
):
    (inbox := tmp_path / "inbox").mkdir()
    portal.records = incidents(250)
    portal.others = {
        "/nhc.xml": f"<rss><pre>{ADVISORY}</pre></rss>",
        "/map.json": '{"areas": [{"name": "Leon", "out": "7,000", "served": 140000}]}',
    }
    feeds = [portal.url + ODIN, {"url": f"{portal.url}/map.json", "name": "City", "state": "FL"}]
    wanted = {"settle_s": 0, "feeds": [f"{portal.url}/nhc.xml"], "outage_feeds": feeds}
    settings = galeline.Settings(forecast={"members": 3}, grid={"bbox": PANHANDLE}, inbox=wanted)

    def scan(minutes):
        now = LANDFALL + timedelta(minutes=minutes)
        monkeypatch.setattr(following, "datetime", type("Clock", (), {"now": lambda _: now}))
        inbox_flow(str(inbox), str(store), settings)
        reported = galeline.open_run("testa", store=store).counties["reported_customers_out"]
        return reported.to_series().dropna().round().to_dict()

    assert scan(0) == {"12005": 12_500, "12013": 12_500, "12073": 7000}
    portal.records, asked = incidents(1), portal.asked.count(ODIN)
    assert scan(5)["12005"] == 12_500 and portal.asked.count(ODIN) == asked
    assert scan(70) == {"12005": 100, "12013": 0, "12073": 7000}
    portal.records, portal.spoil = (
        incidents(300),
        lambda page, offset: page | {"results": []} if offset else page,
    )
    assert scan(140)["12005"] == 100
    assert "do not add up" in store_status(store).inboxes[0].feed_failures[0]
    assert "Silent feed" in (store / "index.html").read_text()


def test_a_day_of_snapshots_is_one_small_file_and_one_of_empty_answers(tmp_path):
    feed, reading = OutageFeed.model_validate("odin"), galeline.Settings().outages
    for step in range(12):
        content = json.dumps(incidents(2 * (step < 9), meters=step + 1)).encode()
        outage_feed.save_snapshot(
            content, feed, LANDFALL + timedelta(minutes=10 * step), tmp_path, reading, Scope()
        )
    files = list(tmp_path.glob("*/*"))
    assert len(files) == 2
    snapshots = read_outages(files, reading).snapshots
    assert snapshots[snapshots["county"] == "12005"]["customers_out"].tolist() == [3, 9, 0]


@pytest.mark.long
def test_many_snapshots_in_the_inbox_are_one_run(
    no_engine, no_pictures, few_draws, store, tmp_path
):
    (inbox := tmp_path / "inbox").mkdir()
    write(inbox / "a.txt", ADVISORY)
    for step in range(12):
        rows = [{"fips": "12005", "out": 1000 * step, "customers": 90_000}]
        write(
            inbox / f"gulf_{LANDFALL + timedelta(minutes=15 * step):%Y%m%dT%H%MZ}.json",
            json.dumps(rows),
        )
    settings = galeline.Settings(
        forecast={"members": 2}, grid={"bbox": PANHANDLE}, inbox={"settle_s": 0}
    )
    inbox_flow(str(inbox), str(store), settings)
    assert len(list(store.rglob("manifest.json"))) == 2
    assert (
        galeline.open_run("testa", store=store).manifest.outage_forecast["reported_customers_out"]
        == 11_000
    )


@pytest.mark.parametrize("name", [None, "odin"])
def test_feeds_that_differ_only_in_a_filter_both_count(tmp_path, name):
    reading = galeline.Settings().outages
    for minutes, token in ((0, "old"), (60, "new")):
        for state, fips in (("Florida", "12005"), ("Georgia", "13095")):
            feed = OutageFeed(
                url=f"http://127.0.0.1/records?refine=state:{state}&apikey={token}", name=name
            )
            content = json.dumps(
                [{"communitydescriptor": fips, "name": "A", "metersaffected": 700}]
            )
            now = LANDFALL + timedelta(minutes=minutes)
            outage_feed.save_snapshot(content.encode(), feed, now, tmp_path, reading, Scope())
    files = list(tmp_path.glob("*/*"))
    assert len(files) == 2
    assert read_outages(files, reading).snapshots["customers_out"].tolist() == [700] * 4


def test_a_map_that_empties_has_nobody_out(tmp_path):
    feed, reading = OutageFeed(url="http://127.0.0.1/map", name="City"), galeline.Settings().outages
    for hours, content in enumerate(
        [b'[{"fips": "12073", "out": 40000, "served": 90000}]', b"[ ]"]
    ):
        outage_feed.save_snapshot(
            content, feed, LANDFALL + timedelta(hours=hours), tmp_path, reading, Scope()
        )
    assert read_outages(list(tmp_path.glob("*/*")), reading).snapshots[
        "customers_out"
    ].tolist() == [40_000, 0]


@pytest.mark.parametrize(
    ("wait", "asked"),
    [("900", [1, 1, 2]), ("Sun, 01 Sep 2130 23:00:00 GMT", [1, 1, 1]), ("soon", [1, 2, 3])],
)
def test_a_feed_that_asks_us_to_wait_is_left_alone(portal, tmp_path, monkeypatch, wait, asked):
    portal.wait, ledger, counts = wait, Ledger(inbox="inbox"), []
    settings = galeline.Settings(inbox={"outage_feeds": [portal.url + ODIN]})
    for minutes in (0, 14, 16):
        now = LANDFALL + timedelta(minutes=minutes)
        monkeypatch.setattr(
            following, "datetime", type("Clock", (), {"now": lambda _, now=now: now})
        )
        feeds = following.Feeds(tmp_path, settings, ledger, lambda *_: None, lambda *_: None)
        feeds.ask()
        feeds.save()
        counts.append(len(portal.asked))
        assert "answers 429" in ledger.feed_failures[0]
    assert counts == asked


def test_the_same_answer_within_an_hour_is_saved_only_after_an_empty_one(tmp_path):
    feed, reading = OutageFeed.model_validate("odin"), galeline.Settings().outages
    answers = [json.dumps(incidents(count)).encode() for count in (1, 1, 0, 0, 1)]
    are_new = [
        outage_feed.save_snapshot(
            each, feed, LANDFALL + timedelta(minutes=n), tmp_path, reading, Scope()
        )[0]
        for n, each in enumerate(answers)
    ]
    assert are_new == [True, False, True, False, True]
