"""What `galeline serve` costs while idle, and how soon an arrival reaches its page."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import pandas as pd
import psutil
from measuring import show

from galeline import Settings
from galeline.inputs.shipped import shipped_counties

IDLE_S, PATIENCE_S = 120, 600


def bench_serve(deck: Path) -> None:
    print("galeline serve, with its defaults")
    inbox, store, home = (deck.parent / name for name in ("inbox", "store", "prefect"))
    line = [sys.executable, "-m", "galeline", "serve", "--inbox", inbox, "--store", store]
    line += ["--port", "0", "--page-port", "0"]
    environment = os.environ | {"PREFECT_HOME": str(home)}
    serve = psutil.Popen(line, stderr=subprocess.DEVNULL, env=environment)
    try:
        wait_for(lambda: any(store.glob(".inbox/*.json")))
        time.sleep(20)
        measure_idling(serve, home / "prefect.db")
        show(
            "a forecast, from settling to the page",
            [arrival_s(store, lambda: shutil.copy(deck, inbox))],
        )
        rounds = [report_s(store, partial(write_reports, inbox, hours)) for hours in (24, 25, 26)]
        show("an outage report's count, likewise", [count_s for count_s, _ in rounds])
        show("the forecast that takes it in", [forecast_s for _, forecast_s in rounds])
    finally:
        serve.terminate()
        serve.wait()


def measure_idling(serve: psutil.Process, database: Path) -> None:
    def cpu_s() -> float:
        """With that of any process which has ended."""
        return float(
            sum(sum(each.cpu_times()[:4]) for each in [serve, *serve.children(recursive=True)])
        )

    def rows() -> int:
        with closing(sqlite3.connect(database)) as tables:
            names = [
                name
                for (name,) in tables.execute("select name from sqlite_master where type = 'table'")
            ]
            return sum(
                tables.execute(f'select count(*) from "{name}"').fetchone()[0] for name in names
            )

    first_s, first_rows = cpu_s(), rows()
    time.sleep(IDLE_S)
    print(
        f"  idle for {IDLE_S} s: {(cpu_s() - first_s) / IDLE_S:.1%} of a core, and "
        f"{rows() - first_rows} new rows in the database"
    )


def report_s(store: Path, deliver: Callable[[], object]) -> tuple[float, float]:
    """Until the page shows the new count, and until it shows the new run."""
    count_s = []

    def deliver_and_watch() -> None:
        start = time.perf_counter()
        deliver()
        wait_for(lambda: "New reports" in (store / "index.html").read_text())
        count_s.append(time.perf_counter() - start - Settings().inbox.settle_s)

    forecast_s = arrival_s(store, deliver_and_watch)
    return count_s[0], forecast_s


def arrival_s(store: Path, deliver: Callable[[], object]) -> float:
    def shown() -> str:
        """The latest run, if the situation page has been written since it was published."""
        pointer = next(store.glob("*/latest.json"), None)
        is_shown = pointer and (store / "index.html").stat().st_mtime >= pointer.stat().st_mtime
        return str(json.loads(pointer.read_text())["run_id"]) if pointer and is_shown else ""

    before, start = shown(), time.perf_counter()
    deliver()
    wait_for(lambda: shown() not in ("", before))
    seconds = time.perf_counter() - start - Settings().inbox.settle_s
    time.sleep(3)
    return seconds


def write_reports(inbox: Path, hours: int) -> None:
    """Made-up counts for all of Florida. They are not marked simulated, or they would cost nothing."""
    times = pd.date_range("2018-10-10 12:00Z", periods=hours, freq="h")
    counties = shipped_counties().query("state == 'FL'").index
    rows = [(at, fips, 100 * hour, 20_000) for hour, at in enumerate(times) for fips in counties]
    table = pd.DataFrame(rows, columns=["time", "fips", "customers_out", "customers"])
    table.to_csv(inbox / "made_up.csv", index=False)


def wait_for(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("serve did not get there")
        time.sleep(0.05)
