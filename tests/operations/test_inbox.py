import contextlib
import http.server
import json
import sys
import threading
import time
from html import escape
from pathlib import Path

import pytest
from botocore.exceptions import NoCredentialsError

import galeline
from galeline.flows import inbox as inbox_module
from galeline.flows.inbox import inbox_flow
from galeline.operations.inbox import arrivals
from galeline.operations.inbox import scan as scan_module
from galeline.operations.status import store_status
from support import (
    ADVISORY,
    PANHANDLE,
    advisory_of,
    deck_row,
    events,
    gridded_winds,
    outage_csv,
    until,
    write,
)  # fmt: skip


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


@pytest.fixture
def scan(prefect_api, inbox, store):
    """Scans once, and returns the state of each arrival."""

    def scan(**changes):
        settings = galeline.Settings(grid={"bbox": PANHANDLE}, inbox={"settle_s": 0})
        inbox_flow(str(inbox), str(store), settings.updated(changes))
        return {each.name: each.state for each in store_status(store).inboxes[0].arrivals}

    return scan


@pytest.fixture
def started(monkeypatch):
    """The forecasts that scans start, without the cost of running them."""
    calls = []

    def record(sources, store, outages, settings):
        init = settings.forecast.init
        calls.append((sources[0].rpartition("inbox/")[2], init and f"{init:%m-%dT%H}"))

    monkeypatch.setattr(inbox_module, "forecast_flow", record)
    return calls


def cycle(at, **more):
    return deck_row(at, **more) + deck_row(at, lead=12, lat="289N", **more)


def test_new_and_changed_files_run_newest_first_and_the_rest_is_skipped(scan, inbox, started):
    write(inbox / "a.txt", advisory_of("AUG 01"))
    (inbox / "nested").mkdir()
    write(inbox / "nested" / "b.txt", ADVISORY)
    write(inbox / ".hidden", "x")
    assert scan() == {"a.txt": "done", "nested/b.txt": "done"}
    assert started == [("nested/b.txt", "09-01T00"), ("a.txt", "08-01T00")]
    write(inbox / "a.txt", advisory_of("AUG 01"))
    write(inbox / "nested" / "b.txt", ADVISORY.replace("105 KT", "110 KT"))
    scan()
    scan()
    assert started[2:] == [("nested/b.txt", "09-01T00")]


@pytest.mark.long
def test_each_cycle_appended_to_a_deck_runs(scan, inbox, started):
    deck = write(inbox / "aal30.dat", cycle("2030083118") + cycle("2030090100"))
    scan()
    write(deck, deck.read_text() + cycle("2030090106") + cycle("2030090112"))
    scan()
    assert [init for _, init in started] == ["09-01T00", "09-01T12", "09-01T06"]


def test_a_file_that_is_being_copied_waits(scan, inbox, started, monkeypatch):
    write(inbox / "b.txt.part", ADVISORY)
    growing = write(inbox / "a.txt", ADVISORY[:300])
    with monkeypatch.context() as patch:
        patch.setattr(
            scan_module, "time", type("Clock", (), {"sleep": lambda _: write(growing, ADVISORY)})
        )
        assert scan(inbox={"settle_s": 20}) == {"a.txt": "waiting"}
    assert started == []
    assert scan(inbox={"settle_s": 0.2}) == {"a.txt": "done"}


def test_a_member_folder_waits_until_it_is_whole(scan, inbox, started):
    winds, folder = gridded_winds(members=3), inbox / "members"
    folder.mkdir()
    for member in (0, 1):
        winds.isel(member=member).assign_attrs(ensemble_size=3).to_netcdf(folder / f"m{member}.nc")
    assert scan() == {"members": "waiting"}
    winds.isel(member=2).assign_attrs(ensemble_size=3).to_netcdf(folder / "m2.nc.part")
    assert scan() == {"members": "waiting"}
    (folder / "m2.nc.part").rename(folder / "m2.nc")
    assert (scan(), started) == ({"members": "done"}, [("members", None)])


def test_a_folder_that_states_no_size_waits_longer(scan, inbox, started, monkeypatch):
    (inbox / "members").mkdir()
    gridded_winds().isel(member=0).to_netcdf(inbox / "members" / "m0.nc")
    monkeypatch.setattr(arrivals, "SETTLINGS_OF_AN_UNCOUNTED_FOLDER", 1e6)
    assert scan(inbox={"settle_s": 0.1}) == {"members": "waiting"}
    assert scan(inbox={"settle_s": 0.1}, forecast={"members": 1}) == {"members": "done"}


def test_a_bad_file_is_reported_once_and_holds_up_no_other(
    scan, inbox, store, started, prefect_api
):
    write(inbox / "a-cut.txt", ADVISORY[:520])
    write(inbox / "b.txt", ADVISORY)
    assert scan() == {"a-cut.txt": "rejected", "b.txt": "done"}
    write(inbox / "a-cut.txt", ADVISORY[:520])
    write(inbox / "z-last.txt", "no forecast")
    scan()
    until(
        lambda: events(prefect_api, "galeline.input.rejected", str(inbox / "z-last")), "the event"
    )
    assert len(events(prefect_api, "galeline.input.rejected", str(inbox / "a-cut"))) == 1
    write(inbox / "a-cut.txt", ADVISORY)
    assert scan()["a-cut.txt"] == "done"


def test_mended_settings_retry_what_they_rejected(scan, inbox):
    write(inbox / "out.csv", outage_csv(["2030-09-01 18:30"]))
    assert scan() == {"out.csv": "rejected"}
    assert scan(outages={"timezone": "America/New_York"}) == {"out.csv": "waiting"}


@pytest.mark.parametrize(
    ("fault", "states"),
    [
        (OSError(28, "No space left on device"), ["failing", "done"]),
        (PermissionError("The provided token has expired."), ["failing", "done"]),
        (NoCredentialsError(), ["failing", "done"]),
        (galeline.InputError("bad"), ["rejected", "rejected"]),
    ],
)
def test_only_what_can_pass_is_tried_again(scan, inbox, monkeypatch, fault, states):
    faults = [fault]

    def fail_once(*_):
        if faults:
            raise faults.pop()

    monkeypatch.setattr(inbox_module, "forecast_flow", fail_once)
    write(inbox / "a.txt", ADVISORY)
    assert [scan()["a.txt"], scan()["a.txt"]] == states


@pytest.mark.long
@pytest.mark.parametrize(
    ("method", "place"),
    [("open", "a.txt"), ("mkdir", "20300901T0000Z"), ("read_bytes", "official_track.parquet")],
)
def test_a_refusal_by_the_system_rejects_nothing(
    scan, inbox, store, no_engine, no_pictures, few_draws, monkeypatch, method, place
):
    few = {"forecast": {"members": 2}}
    write(inbox / "a.txt", ADVISORY)
    allowed = getattr(Path, method)

    def refuse(path, *arguments, **options):
        if place in path.parts:
            raise PermissionError(13, "Permission denied")
        return allowed(path, *arguments, **options)

    if method == "read_bytes":
        write(inbox / "earlier.txt", advisory_of("AUG 01"))
    with monkeypatch.context() as patch:
        patch.setattr(Path, method, refuse)
        assert scan(**few)["a.txt"] == "failing"
    assert not list(store.glob(".events/*/input*"))
    assert scan(**few)["a.txt"] == "done"


def test_a_missing_extra_rejects_nothing(scan, inbox, monkeypatch):
    (inbox / "a.bufr").write_bytes(b"BUFR\0\0\x10\x04" + bytes(8))
    monkeypatch.setitem(sys.modules, "eccodes", None)
    assert scan() == {"a.bufr": "failing"}


def test_a_folder_that_cannot_be_listed_does_not_look_empty(
    scan, inbox, store, started, monkeypatch
):
    (inbox / "locked").mkdir()
    write(inbox / "a.txt", ADVISORY)
    locked, iterdir = {"locked"}, Path.iterdir

    def refuse(folder):
        if folder.name in locked:
            raise PermissionError(13, "Permission denied")
        return iterdir(folder)

    monkeypatch.setattr(Path, "iterdir", refuse)
    assert scan() == {"a.txt": "done", "locked": "failing"}
    locked.add("inbox")
    with pytest.raises(galeline.InputError, match="cannot be listed"):
        scan()
    assert "cannot be listed" in (store / "index.html").read_text()
    locked.clear()
    assert (scan(), len(started), store_status(store).inboxes[0].fault) == (
        {"a.txt": "done"},
        1,
        "",
    )


def test_a_file_that_keeps_killing_its_process_is_given_up(scan, inbox, store, started):
    write(inbox / "a.txt", ADVISORY)
    scan()
    (ledger,) = store.glob(".inbox/*.json")
    fields = json.loads(ledger.read_text())
    fields["arrivals"]["a.txt"] |= {
        "content": {"state": "due", "due": [{}]},
        "tries": {"crashes": 3},
    }
    ledger.write_text(json.dumps(fields))
    assert (scan(), len(started)) == ({"a.txt": "rejected"}, 1)
    fields = json.loads(ledger.read_text())
    fields["arrivals"]["a.txt"]["given_up"] = "2020-01-01T00:00Z"
    ledger.write_text(json.dumps(fields))
    assert (scan(), len(started)) == ({"a.txt": "done"}, 2)
    ledger.write_text("{")
    assert scan() == {"a.txt": "done"}


@pytest.mark.long
def test_outages_wait_for_their_storm_and_are_refitted_together(
    scan, inbox, store, no_engine, no_pictures, few_draws
):
    few = {"forecast": {"members": 3}}
    write(inbox / "first.csv", outage_csv())
    write(inbox / "last-year.csv", outage_csv(["2029-09-01T22:30Z"]))
    assert set(scan(**few).values()) == {"waiting"}
    write(inbox / "a.txt", ADVISORY)
    scan(**few)
    write(inbox / "second.csv", outage_csv(["2030-09-01T23:30Z"], [0.98] * 8))
    states = scan(**few)
    assert [name for name, state in states.items() if state != "done"] == ["last-year.csv"]
    latest = galeline.open_run("AL302030", store=store)
    assert latest.outage_fits["time"].nunique() == 2
    (inbox / "first.csv").unlink()
    scan(**few)
    assert len(list(store.rglob("manifest.json"))) == 3


def test_a_store_inside_the_inbox_is_refused(command, inbox):
    status, _, message = command("serve", "--inbox", inbox, "--store", inbox / "runs")
    assert (status, "lies in the inbox" in message) == (2, True)


@pytest.fixture
def nhc():
    """A feed on loopback that gives these answers in turn: a status, text, or None to drag on."""
    answers, asked = [], []

    class Feed(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            answer = answers.pop(0) if len(answers) > 1 else answers[0]
            if answer is None:
                with contextlib.suppress(OSError):
                    for byte in b"HTTP/1.1 200 OK\r\nX-Slow: " + bytes(600 * b"x"):
                        self.wfile.write(bytes([byte]))
                        time.sleep(0.2)
                return
            etag = f'"{hash(answer)}"'
            if isinstance(answer, str) and self.headers.get("If-None-Match") == etag:
                asked[-1], answer = "not modified", 304
            self.send_response(answer if isinstance(answer, int) else 200)
            self.send_header("ETag", etag)
            self.end_headers()
            self.wfile.write(str(answer).encode())

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Feed) as server:
        server.block_on_close = False
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/index-at.xml", answers, asked
        server.shutdown()


def rss(*advisories):
    items = (
        f"<item><description>{escape(f'<pre>{text}</pre>')}</description></item>"
        for text in advisories
    )
    return f'<?xml version="1.0"?><rss version="2.0"><channel>{"".join(items)}</channel></rss>'


@pytest.mark.long
def test_the_feed_is_followed_only_if_asked_and_through_faults(scan, inbox, store, started, nhc):
    url, answers, asked = nhc
    both = rss(ADVISORY, ADVISORY.replace("AL30", "AL31"))
    corrected = rss(ADVISORY.replace("NUMBER   7", "NUMBER   7...CORRECTED"))
    answers += [503, both[:-40], both, both, corrected, both]
    assert (scan(), asked) == ({}, [])
    following = {"inbox": {"feeds": [url]}}
    for cause in ("503", "cut off"):
        assert scan(**following) == {}
        assert cause in store_status(store).inboxes[0].feed_failures[0]
    assert scan(**following) == {f"nhc/al3{n}2030.fstadv.007.txt": "done" for n in (0, 1)}
    scan(**following)
    assert (len(asked), asked[-1], len(started)) == (4, "not modified", 2)
    scan(**following)
    scan(**following)
    assert sum("CORRECTED" in file.read_text() for file in inbox.glob("nhc/*")) == 1
    assert len(started) == 3


def test_a_feed_that_drags_on_holds_up_no_file_and_meets_its_deadline(
    scan, inbox, store, nhc, monkeypatch
):
    url, answers, asked = nhc
    answers.append(None)
    write(inbox / "a.txt", ADVISORY)
    ended_before_the_run = []
    monkeypatch.setattr(inbox_module, "PROMPT_FEED_S", 0)
    monkeypatch.setattr(
        inbox_module,
        "forecast_flow",
        lambda *_: ended_before_the_run.append(len(store_status(store).inboxes[0].feed_failures)),
    )
    assert scan(inbox={"feeds": [url], "feed_timeout_s": 1}) == {"a.txt": "done"}
    assert (ended_before_the_run, len(asked)) == ([0], 1)
    assert "no whole answer within 1 s" in store_status(store).inboxes[0].feed_failures[0]


def test_a_feed_that_is_gone_is_not_retried_and_stops_nothing(scan, inbox, store, started, nhc):
    url, answers, asked = nhc
    answers.append(404)
    write(inbox / "a.txt", ADVISORY)
    assert scan(inbox={"feeds": [f"{url}?token=secret"]}) == {"a.txt": "done"}
    assert store_status(store).inboxes[0].feed_failures == [f"{url}: answers 404 Not Found"]
    assert len(asked) == 1
