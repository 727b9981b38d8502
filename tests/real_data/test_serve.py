import json
import os
import re
import shutil
import signal
import subprocess
import sys
from collections import Counter
from datetime import UTC, datetime

import httpx
import psutil

import galeline
from galeline.operations.status import store_status
from support import PANHANDLE, ask, assert_only_whole_runs, until, write

SETTINGS = f"""
forecast = {{ members = 10 }}
grid = {{ bbox = {list(PANHANDLE)} }}
inbox = {{ every_s = 2, settle_s = 0.5 }}
outages = {{ state = "FL", timezone = "America/New_York" }}
"""


def test_serve_through_michael(data, tmp_path):
    inbox, store, log = tmp_path / "inbox", tmp_path / "store", tmp_path / "log"
    environment = {name: value for name, value in os.environ.items() if "PREFECT" not in name}
    arguments = ["serve", "--inbox", inbox, "--store", store, "--port", "0", "--page-port", "0"]
    with log.open("w") as output:
        serve = psutil.Popen(
            [
                sys.executable,
                "-m",
                "galeline",
                *arguments,
                "--config",
                write(tmp_path / "c.toml", SETTINGS),
            ],
            stdout=output,
            stderr=subprocess.STDOUT,
            env=environment | {"PREFECT_HOME": str(tmp_path / "prefect")},
            start_new_session=True,
        )

    def has_said(words, times):
        assert serve.poll() is None, log.read_text()
        return log.read_text().count(words) >= times

    try:
        until(lambda: has_said("Watching", 1), "the server")
        ui = re.search(r"UI: (http://127\.0\.0\.1:\d+)", log.read_text())[1]
        page = httpx.get(
            ui, headers={"accept": "text/html"}, follow_redirects=True, trust_env=False
        )
        assert "<title>Prefect" in page.text
        pages = re.match(r"Situation page: (http://127\.0\.0\.1:\d+/)", log.read_text())[1]
        assert "No forecast has been published" in httpx.get(pages, trust_env=False).text
        shutil.copy(data / "advisories/al142018.fstadv.014.txt", inbox)
        until(lambda: has_said("Published", 1), "advisory 14")
        for number in (12, 10):
            shutil.copy(data / f"advisories/al142018.fstadv.0{number}.txt", inbox)
        write(
            inbox / "broken.txt", (data / "advisories/al142018.fstadv.015.txt").read_text()[:2000]
        )
        until(lambda: has_said("Published", 3), "the late advisories")
        shutil.copy(data / "outages/michael2018_fdem_county_timeseries.csv", inbox)
        until(lambda: has_said("Published", 4), "the refit")

        def completed(flow, **conditions):
            filters = {
                "flows": {"name": {"any_": [f"galeline-{flow}"]}},
                "flow_runs": {"state": {"type": {"any_": ["COMPLETED"]}}, **conditions},
            }
            return ask(f"{ui}/api", "flow_runs/count", **filters)

        since = {"after_": datetime.now(UTC).isoformat()}
        until(lambda: completed("inbox", start_time=since), "one more scan")
        assert (completed("forecast"), completed("refit")) == (3, 1)
        (red,) = ask(
            f"{ui}/api",
            "flow_runs/filter",
            flow_runs={"state": {"type": {"any_": ["FAILED", "CRASHED"]}}},
        )
        assert (red["name"], red["state_name"]) == ("Rejected broken.txt", "Rejected")
        situation = httpx.get(pages, trust_env=False).text
        assert "Advisory 14" in situation and "broken.txt" in situation
        link = re.findall(rf"{pages}\S+report\.html", log.read_text())[-1]
        assert "Reported out" in httpx.get(link, trust_env=False).text
        deployments = {each["name"] for each in ask(f"{ui}/api", "deployments/filter")}
        assert deployments == {"forecast", "refit", "laws", "calibrate", "inbox"}

        started = serve.children(recursive=True)
        os.killpg(serve.pid, signal.SIGINT)  # as a terminal sends Ctrl-C
        assert serve.wait(90) == 0
        assert psutil.wait_procs(started, timeout=10)[1] == []
    finally:
        if serve.poll() is None:
            os.killpg(serve.pid, signal.SIGKILL)

    assert "Traceback" not in log.read_text()
    assert log.read_text().count("Rejected") == 1
    assert_only_whole_runs(store)
    states = Counter(each.state for each in store_status(store).inboxes[0].arrivals)
    assert states == {"done": 5, "rejected": 1}
    latest = galeline.open_run("AL142018", store=store)
    assert (
        json.loads((store / "AL142018/latest.json").read_text())["run_id"] == latest.manifest.run_id
    )
    assert f"{latest.manifest.init:%dT%H}" == "10T00"
    assert (latest.outage_fits["status"] == "ok").sum() > 10
