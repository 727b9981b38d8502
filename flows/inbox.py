"""The scheduled flow, which notices arrivals and runs them."""

from datetime import UTC, datetime

from prefect import flow
from prefect.client.schemas.objects import State
from prefect.states import Completed

from galeline.flows.forecast import forecast_flow
from galeline.flows.refit import refit_flow
from galeline.operations.due import forecasts_due, refits_due
from galeline.operations.flow_runs import (
    IDLE,
    delete_idle_scans,
    end_of_a_troubled_scan,
    mark_dead_runs_crashed,
)
from galeline.operations.scan import Scan, open_scan
from galeline.schemas.settings import Settings
from galeline.tasks.history import save_positions
from galeline.tasks.inbox import prune_store
from galeline.tasks.runs import send_events, update_pages

PROMPT_FEED_S = 2
"""A feed that takes longer is waited for after the files that are already here have run."""


@flow(name="galeline-inbox", persist_result=False)
def inbox_flow(inbox: str, store: str, settings: Settings | None = None) -> State[None]:
    """Run each new or changed forecast in the inbox, then refit on its outage files."""
    settings = settings or Settings()
    mark_dead_runs_crashed()
    delete_idle_scans()
    with open_scan(inbox, store, settings) as scan:
        if scan is None:
            return Completed(name=IDLE, message="An earlier scan is still at work.")
        feeds = scan.ask_feeds()
        with scan.noting_faults("Sending events"):
            send_events(store)
        feeds.save(within_s=PROMPT_FEED_S)
        _run_what_is_due(scan)
        if feeds.save():
            _run_what_is_due(scan)
        if scan.has_news and settings.inbox.prune_after_days is not None:
            with scan.noting_faults("Pruning"):
                prune_store(store, settings.inbox.prune_after_days)
    send_events(store)
    update_pages(store)
    if scan.troubles:
        return end_of_a_troubled_scan(scan.troubles, scan.rejected)
    return Completed() if scan.has_news else Completed(name=IDLE, message="Nothing new.")


def _run_what_is_due(scan: Scan) -> None:
    store, settings = scan.store, scan.settings
    scan.read_arrivals()
    jobs = forecasts_due(scan.ledger, datetime.now(UTC))
    chosen = {job: settings.updated({"forecast": dict(job.cycle)}) for job in jobs}
    if len(jobs) > 1:
        # The newest runs first, and needs the positions of the others.
        backlog = [(str(scan.inbox / job.name), chosen[job]) for job in jobs if job.cycle.storm]
        save_positions(backlog, store)
    for job in jobs:
        with scan.forecasting(job) as sources:
            forecast_flow(sources, store, None, chosen[job])
    for refit in refits_due(scan.ledger, store, settings, datetime.now(UTC)):
        with scan.refitting(refit) as outages:
            if base := refit.base:
                refit_flow(outages, base.storm, store, base.run_id, settings)
