"""Replays two real storms through `galeline serve` under seeded faults, and checks what comes of it.

`make soak` runs the whole of it, and tests/real_data/test_serve.py a short form.
"""

import argparse
import collections
import contextlib
import json
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import httpx
import psutil
import pytest
import yaml

import galeline
from galeline.operations.feeds import advisories
from galeline.operations.status import store_status
from galeline.storage import outbox
from galeline.storage.arrays.integrity import first_fault
from soak import season
from support import as_plain_functions, ask, free_port, until

ROOT = Path(__file__).resolve().parents[2]
PLACES = [r"manifest\.json$", r"latest\.json$", r"\.events/owed/", r"\.events/sent/", r"\.inbox/"]
PLACES += [
    r"index\.html$",
    r"latest\.html$",
    r"report\.html$",
    r"\.zarr/zarr\.json$",
    r"/c/0",
    r"_track\.parquet$",
]
STORE_FAULTS = ["EIO"] * 4 + ["ENOSPC", "EACCES"] * 2
KILLS = ["kill-before", "kill-after"]
FEED_FAULTS = ["503", "silence", "cut off"]
PATIENCE_S = 600


class Serve:
    """`galeline serve` under a supervisor."""

    def __init__(self, folder, settings, feeds):
        self.log, self.port, self.mark = folder / "serve.log", free_port(), str(folder / "traps")
        self.api = f"http://127.0.0.1:{self.port}/api"
        self.command = [
            sys.executable,
            "-m",
            "galeline",
            "serve",
            "--config",
            settings,
            "--port",
            str(self.port),
        ]
        self.command += ["--inbox", folder / "inbox", "--store", folder / "store"]
        self.command += [word for url in feeds for word in ("--feed", url)]
        self.environment = {
            name: value for name, value in os.environ.items() if "PREFECT" not in name
        } | {
            "PREFECT_HOME": str(folder / "prefect"),
            "PYTHONPATH": str(Path(__file__).with_name("hook")),
            "SOAK_TRAPS": self.mark,
            "SOAK_STORE": str(folder / "store"),
        }

    def start(self):
        starts = self.log.read_text().count("Watching") if self.log.exists() else 0
        with self.log.open("a") as log:
            self.process = psutil.Popen(
                self.command,
                stdout=log,
                stderr=subprocess.STDOUT,
                env=self.environment,
                start_new_session=True,
            )

        def is_watching():
            assert self.process.poll() is None, self.log.read_text()[-3000:]
            return self.log.read_text().count("Watching") > starts

        until(is_watching, "serve to start")

    def processes(self):
        """All that this soak's `serve` has started, wherever they have got to."""
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.environ().get("SOAK_TRAPS") == self.mark:
                    found.append(process)
        return found

    def kill(self, victim):
        servers = [
            p
            for p in self.process.children()
            if "galeline.operations.prefect.server_process" in p.cmdline()
        ]
        (servers[0] if victim == "server" else self.process).kill()
        self.ended()

    def ended(self):
        status = self.process.wait(90)
        until(lambda: not self.processes(), "every process to end", timeout_s=30)
        return status


class Reader(threading.Thread):
    """Looks at the store again and again, as an analyst's script or a browser would."""

    def __init__(self, store):
        super().__init__(daemon=True)
        self.store, self.done = store, threading.Event()
        self.checked, self.faults, self.looks = set(), [], 0
        self.counts = collections.defaultdict(dict)

    def run(self):
        while not self.done.wait(0.25):
            try:
                self.look()
            except Exception as error:
                self.faults.append(repr(error))
            self.looks += 1

    def look(self):
        for pointer in self.store.glob("*/latest.json"):
            run = json.loads(
                (pointer.parent / json.loads(pointer.read_text())["manifest"]).read_text()
            )
            self.counts[run["storm"]][run["run_id"]] = run["outage_forecast"]["customers_out"] or 0
        for manifest in set(self.store.glob("[!.]*/*/*/manifest.json")) - self.checked:
            self.checked.add(manifest)
            for output in json.loads(manifest.read_text())["outputs"].values():
                path = manifest.parent / output
                assert path.exists() and not (path.suffix == ".zarr" and first_fault(path)), path
        for page in [*self.store.glob("index.html"), *self.store.glob("*/latest.html")]:
            assert page.read_bytes().endswith(b"</html>"), page


def page_through(api, url):
    """The automation of docs/operating.md, with a webhook for its notification."""
    text = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/operating.md").read_text(), re.S)[1]
    kind = until(
        lambda: (
            ask(api, "block_schemas/filter", block_schemas={})
            and httpx.get(f"{api}/block_types/slug/webhook", trust_env=False).json().get("id")
        ),
        "Prefect's blocks",
    )
    (schema, *_) = ask(
        api, "block_schemas/filter", block_schemas={"block_type_id": {"any_": [kind]}}
    )
    block = ask(
        api,
        "block_documents/",
        name="pager",
        data={"url": url},
        block_type_id=kind,
        block_schema_id=schema["id"],
    )
    payload = '{"event": "{{ event.payload.event_id }}", "run": "{{ event.payload.run_id }}"}'
    action = {"type": "call-webhook", "block_document_id": block["id"], "payload": payload}
    ask(api, "automations/", **yaml.safe_load(text) | {"actions": [action]})


def latest_runs(store):
    return {
        file.parent.name: json.loads(file.read_text())["run_id"]
        for file in store.glob("*/latest.json")
    }


def clean_replay(folder, settings, feeds, reports):
    """The same arrivals with no fault, in one scan and without Prefect's engine."""
    from galeline.flows.inbox import inbox_flow

    (inbox := folder / "clean inbox").mkdir()
    for text in feeds:
        advisories.save_advisories(text.decode(errors="replace"), inbox)
    (inbox / "duke.csv").write_text(reports)
    with as_plain_functions(), pytest.MonkeyPatch.context() as patch:
        patch.setattr("galeline.report.page.draw", lambda _: collections.defaultdict(list))
        for name in ("mark_dead_runs_crashed", "delete_idle_scans", "send_events"):
            patch.setattr(f"galeline.flows.inbox.{name}", lambda *_: None)
        patch.setattr("galeline.tasks.runs.send_events", lambda *_: None)
        inbox_flow(str(inbox), str(folder / "clean"), galeline.read_settings(settings))
    return latest_runs(folder / "clean")


def is_settled(store, inbox_files):
    status = store_status(store)
    states = {each.name: each.state for inbox in status.inboxes for each in inbox.arrivals}
    is_done = set(states.values()) <= {"done", "rejected"} and inbox_files <= set(states)
    return is_done and not any(run.running_here for run in status.unfinished)


def plan(choice, store_faults, kills, restarts, outage_files):
    """What happens, in order. Traps are sprung by the next write that fits them."""
    steps = [
        ("trap", choice.choice(STORE_FAULTS), choice.choice(PLACES)) for _ in range(store_faults)
    ]
    steps += [("trap", choice.choice(KILLS), choice.choice(PLACES)) for _ in range(kills)]
    steps += [("restart", ("serve", "server")[number % 2], None) for number in range(restarts)]
    steps += [("reports", None, None)] * len(outage_files)
    choice.shuffle(steps)
    return steps


def shuffled(choice, feeds, reach):
    """Each comes up to ``reach`` places late, so that most runs are still the latest when they are made."""
    order = sorted(range(len(feeds)), key=lambda place: place + choice.uniform(0, reach))
    return [feeds[place] for place in order], sum(
        place < max(order[: at + 1]) for at, place in enumerate(order)
    )


def soak(
    folder,
    feeds,
    outage_files,
    *,
    seed,
    store_faults,
    kills,
    restarts,
    feed_faults,
    streams,
    while_up=None,
):
    """Returns its figures, or fails an assertion."""
    began, choice = time.monotonic(), random.Random(seed)
    store, inbox, traps = folder / "store", folder / "inbox", folder / "traps"
    for each in (inbox, traps / "laid", traps / "sprung"):
        each.mkdir(parents=True)
    settings, outside, reader = season.write_settings(folder), season.Outside(), Reader(store)
    serve = Serve(folder, settings, [f"{outside.url}/{number}.xml" for number in range(streams)])
    queue, late = shuffled(choice, feeds, reach=5)
    for _ in range(feed_faults):
        queue.insert(choice.randrange(len(queue)), choice.choice(FEED_FAULTS))
    steps, reports = plan(choice, store_faults, kills, restarts, outage_files), iter(outage_files)

    def deliver_reports():
        (inbox / "duke.part").write_text(next(reports))
        (inbox / "duke.part").replace(inbox / "duke.csv")

    try:
        serve.start()
        page_through(serve.api, f"{outside.url}/page")
        reader.start()
        outside.queue += queue
        for number, (kind, what, place) in enumerate(steps):
            share_left = 1 - (number + 1) / len(steps)
            until(
                lambda left=share_left: (
                    len(outside.queue) <= streams + left * (len(queue) - streams)
                ),
                "the feeds",
                PATIENCE_S,
            )
            if kind == "trap":
                (traps / "draft").write_text(place)
                (traps / "draft").replace(traps / "laid" / f"{number:04}.{what}")
            elif kind == "restart":
                time.sleep(choice.uniform(0, 8))
                serve.kill(what)
                serve.start()
            else:
                deliver_reports()
        expected = clean_replay(folder, settings, feeds, outage_files[-1])
        names = {
            file.relative_to(folder / "clean inbox").as_posix()
            for file in (folder / "clean inbox").glob("**/*.*")
        }

        def has_ended():
            time.sleep(1)
            count = len(list(inbox.glob("**/*.*")))
            return (
                not outside.queue
                and count >= len(names)
                and is_settled(store, {"duke.csv"})
                and latest_runs(store) == expected
                and not any(outbox.is_due(store, each) for each in outbox.owed_by(store))
            )

        with contextlib.suppress(AssertionError):
            until(has_ended, "the end", PATIENCE_S * (1 + len(steps) // 50))
        assert latest_runs(store) == expected
        assert has_ended() or until(has_ended, "the last events", 60)
        figures = check_events(store, serve.api, outside.pages, reader)
        if while_up:
            while_up(serve, store, inbox)
        os.killpg(serve.process.pid, signal.SIGINT)  # as a terminal sends Ctrl-C
        assert serve.ended() == 0
    finally:
        reader.done.set()
        outside.shutdown()
        for process in serve.processes():
            process.kill()
    assert reader.faults == []
    assert store_status(store, verify=True).damage == []
    sprung = collections.Counter(trap.suffix[1:] for trap in (traps / "sprung").iterdir())
    faults = {**sprung, "serve or server killed": restarts, "feed faults": len(outside.faults)}
    return figures | {
        "faults": faults,
        "faults in all": sum(faults.values()),
        "feeds": len(feeds),
        "feeds out of order": late,
        "storms": len(expected),
        "looks at the store": reader.looks,
        "minutes": round((time.monotonic() - began) / 60, 1),
    }


def check_events(store, api, pages, reader):
    """From the manifests and from what a reader saw as latest, and not from the store's own record."""
    runs = {manifest.parent.name for manifest in store.glob("[!.]*/*/*/manifest.json")}
    for run in runs:
        wanted = {
            "event": {"name": ["galeline.run.published"]},
            "resource": {"id": [f"galeline.run.{run}"]},
        }
        assert ask(api, "events/filter", filter=wanted)["events"], f"no event tells of run {run}"
    sent = [
        event
        for file in store.glob(".events/sent/*/*.json")
        for event in json.loads(file.read_text())["events"]
    ]
    owed = {event["id"] for event in sent if event["resource"].get("galeline.newly") == "true"}
    assert owed == {page["event"] for page in pages}, (owed, pages)
    paged = {page["run"] for page in pages}
    for storm, counts in reader.counts.items():
        if max(counts.values()) >= season.THRESHOLD:
            own = {manifest.parent.name for manifest in (store / storm).glob("*/*/manifest.json")}
            assert paged & own, f"{storm} passed the threshold, and nobody was paged"
    return {"runs": len(runs), "pages owed": len(owed), "pages received": len(pages)}


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--seed", type=int, default=0)
    options.add_argument("--folder", type=Path, help="an empty one in which to work, which is kept")
    given, data = options.parse_args(), ROOT.parent / "shared/data"
    if not data.is_dir():
        sys.exit("The soak needs the real data in ../shared/data.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = (given.folder or Path(scratch)).resolve()
        sizes = {"store_faults": 150, "kills": 36, "restarts": 8, "feed_faults": 30, "streams": 3}
        figures = soak(
            folder, season.saved_feeds(data), season.outage_files(data, 6), seed=given.seed, **sizes
        )
    print(json.dumps(figures, indent=2))
    assert figures["faults in all"] >= 200, "too few of the traps were sprung"


if __name__ == "__main__":
    main()
