"""Follows an outage feed through two overlapping storms and a quiet month, in storm time.

The storms and the counts are made up, so each storm's true part is known. The scans are the real ones,
without Prefect's engine, which tests/soak/replay.py has. `make soak` runs the whole of it, and
tests/operations/test_a_season.py a short form.
"""

import argparse
import collections
import http.server
import json
import sys
import tempfile
import threading
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import galeline
from galeline.flows.inbox import inbox_flow
from galeline.inputs.shipped import shipped_utilities
from galeline.operations.alerts import delivery
from galeline.operations.status import store_status
from galeline.storage import outbox
from support import as_plain_functions, deck_row

START, BOX = datetime(2030, 8, 30, tzinfo=UTC), (-86.0, 29.6, -85.0, 30.8)
GULF_COAST = "7785"
# Each storm's number, the hour of its forecast and of its top, and the share that it puts out.
STORMS = [(30, 48, 72, 0.35), (31, 84, 108, 0.5)]
RISE_H, TENFOLD_FALL_H, LAST_BACK_H = 10, 18, 180
CUSTOMERS = shipped_utilities().query("utility == @GULF_COAST").set_index("county")["customers"]
CUSTOMERS = CUSTOMERS[["12005", "12045"]]


def forecast(number, hour):
    cycle = f"{START + timedelta(hours=hour):%Y%m%d%H}"
    fixes = [(0, "268N", "861W", 100), (12, "289N", "858W", 105), (24, "309N", "850W", 70)]
    return "".join(deck_row(cycle, "OFCL", *fix, number=number) for fix in fixes)


def answer(hour):
    """As ODIN lists them: the storms' outages, and a few everyday ones that last an hour."""
    share = sum(
        peak
        * np.clip(1 + (hour - top) / RISE_H, 0, 1)
        * 10 ** (-max(hour - top, 0) / TENFOLD_FALL_H)
        for _, _, top, peak in STORMS
    )
    everyday = np.random.default_rng(int(hour + 0.5)).integers(-10, 20, CUSTOMERS.size).clip(0)
    meters = (share * CUSTOMERS + everyday).astype(int)
    return [
        {"communitydescriptor": fips, "utility_id": GULF_COAST, "metersaffected": count}
        for fips, count in meters[meters > 0].items()
    ]


class Feed(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(self.server.answer).encode())

    def log_message(self, *_):
        pass


def follow(folder, every_minutes, quiet_days):
    """Returns its figures, or fails an assertion."""
    inbox, store = folder / "inbox", folder / "store"
    inbox.mkdir()
    polls, posted, opened = [], [], collections.Counter()
    sys.addaudithook(
        lambda event, given: opened.update(
            [len(polls)] * (event == "open" and str(store) in str(given[0]))
        )
    )
    with (
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), Feed) as feed,
        as_plain_functions(),
        pytest.MonkeyPatch.context() as patch,
    ):
        threading.Thread(target=feed.serve_forever, daemon=True).start()
        settings = galeline.Settings(
            forecast={"members": 4},
            grid={"bbox": BOX, "step_degrees": 0.2},
            storage={"keep_winds": False},
            alerts={"customers_out": 20_000},
            inbox={"settle_s": 0, "outage_feeds": [f"odin=http://127.0.0.1:{feed.server_port}/"]},
        )
        patch.setattr("galeline.report.page.draw", lambda _: collections.defaultdict(list))
        for name in ("mark_dead_runs_crashed", "delete_idle_scans"):
            patch.setattr(f"galeline.flows.inbox.{name}", lambda: None)
        for name, stand_in in (
            ("_post", posted.extend),
            ("_is_recorded", bool),
            ("is_temporary", lambda: False),
            ("ACTIONS_RUN_WITHIN", timedelta(0)),
        ):
            patch.setattr(delivery, name, stand_in)
        clock = type("Clock", (datetime,), {"now": lambda _: clock.time})
        for module in ("feeds.polling", "pages.situation"):
            patch.setattr(f"galeline.operations.{module}.datetime", clock)
        for hour in np.arange(0, LAST_BACK_H + 24 * quiet_days, every_minutes / 60):
            now = START + timedelta(minutes=round(60 * hour))
            clock.time = now
            for number, issued, *_ in STORMS:
                if hour >= issued and not (file := inbox / f"a{number}.dat").exists():
                    file.write_text(forecast(number, issued))
            feed.answer, events, began = answer(hour), len(posted), time.process_time()
            assert inbox_flow(str(inbox), str(store), settings).name not in ("Troubled", "Rejected")
            polls.append(
                {
                    "hour": hour,
                    "cpu_s": time.process_time() - began,
                    "opened": opened[len(polls)],
                    "runs": sum(each.name == "galeline.run.published" for each in posted[events:]),
                    "kept": len(list(store.glob("*/*/*/manifest.json"))),
                }
            )
            with (folder / "polls.jsonl").open("a") as record:
                print(json.dumps(polls[-1]), file=record)
        feed.shutdown()
    return checked(pd.DataFrame(polls), store, posted)


def checked(polls, store, posted):
    for number, _, top, peak in STORMS:
        counties = galeline.open_run(f"AL{number}2030", store=store).counties
        told = counties["reported_fraction"].sel(county=list(CUSTOMERS.index))
        np.testing.assert_allclose(told, peak, rtol=0.05)
        assert counties["reported_time"].to_series().max() < np.datetime64(
            "2030-08-30"
        ) + np.timedelta64(top + 72, "h")
    pages = [each.payload for each in posted if outbox.is_a_page(each)]
    for storm, own in pd.DataFrame(pages).groupby("storm")["customers_out"]:
        assert (own / own.shift()).dropna().ge(2).all(), storm
    assert {page["storm"] for page in pages} == {"AL302030", "AL312030"}
    assert store_status(store, verify=True).damage == []

    before, quiet = polls[polls["hour"] < STORMS[0][1]], polls[polls["hour"] >= LAST_BACK_H]
    assert before["runs"].sum() == quiet["runs"].sum() == 0
    # Each storm keeps its forecast, its latest update, six before that, and any that paged.
    assert polls["kept"].max() <= 2 * 8 + len(pages)
    busy = polls[polls["runs"] == 1]
    early, late = busy.iloc[len(busy) // 8 : len(busy) // 4], busy.iloc[-len(busy) // 8 :]
    first_day, last_day = (
        quiet[abs(quiet["hour"] - end) < 24] for end in quiet["hour"].iloc[[0, -1]]
    )
    assert last_day["opened"].median() <= first_day["opened"].median()
    phases = {
        "before the storms": before,
        "early in the storms": early,
        "late in the storms": late,
        "the first quiet day": first_day,
        "the last quiet day": last_day,
    }
    return {
        "polls": len(polls),
        "runs published": int(polls["runs"].sum()),
        "runs kept, at most": int(polls["kept"].max()),
        "pages": len(pages),
        "a poll's mean CPU seconds, and files opened in the store": {
            name: own[["cpu_s", "opened"]].mean().round(2).tolist() for name, own in phases.items()
        },
    }


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--every-minutes", type=float, default=10)
    options.add_argument("--quiet-days", type=float, default=30)
    options.add_argument("--folder", type=Path, help="an empty one in which to work, which is kept")
    given = options.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        print(
            json.dumps(
                follow(given.folder or Path(scratch), given.every_minutes, given.quiet_days),
                indent=2,
            )
        )


if __name__ == "__main__":
    main()
