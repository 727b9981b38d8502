"""The process in which ``galeline serve`` scans its inbox. The parameters come on standard input."""

import gc
import json
import sys
from contextlib import suppress

from prefect import flow
from prefect.client.schemas.objects import State

from galeline.flows.inbox import inbox_flow, work_on
from galeline.operations.feeds.polling import Feeds
from galeline.operations.inbox.scan import Scan
from galeline.operations.inbox.watcher import Watcher
from galeline.operations.prefect.flow_runs import end_of_a_scan, mark_dead_runs_crashed
from galeline.operations.prefect.session import prefect_session
from galeline.schemas.settings import Settings

_as_a_scan = flow(name=inbox_flow.name, flow_run_name="Scan", persist_result=False)


def run_scan(scan: Scan, feeds: Feeds) -> None:
    def work(inbox: str, store: str) -> State[None]:
        scan.begin_flow_run()
        mark_dead_runs_crashed()
        work_on(scan, feeds)
        return end_of_a_scan(scan.troubles, scan.rejected, scan.has_news, is_unattended=True)

    _as_a_scan(work)(str(scan.inbox), scan.store, return_state=True)


def show_fault(error: Exception) -> None:
    """As a failed scan in the UI. If the fault is Prefect's own, ``serve`` will notice."""

    def fail() -> None:
        raise error

    with suppress(Exception):
        _as_a_scan(fail)(return_state=True)


def main() -> None:
    given = json.load(sys.stdin)
    settings = Settings.checked(given["settings"])
    gc.freeze()
    with prefect_session():
        Watcher(given["inbox"], given["store"], settings, run_scan, show_fault).watch()


if __name__ == "__main__":
    main()
