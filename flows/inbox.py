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
from galeline.operations.scan import open_scan
from galeline.schemas.settings import Settings
from galeline.tasks.history import save_positions
from galeline.tasks.inbox import fetch_advisories, prune_store
from galeline.tasks.runs import update_pages


@flow(name="galeline-inbox", persist_result=False)
def inbox_flow(inbox: str, store: str, settings: Settings | None = None) -> State[None]:
    """Run each new or changed forecast in the inbox, then refit on its outage files."""
    settings = settings or Settings()
    mark_dead_runs_crashed()
    delete_idle_scans()
    with open_scan(inbox, store, settings) as scan:
        if scan is None:
            return Completed(name=IDLE, message="An earlier scan is still at work.")
        for number, url in enumerate(settings.inbox.feeds):
            with scan.following_a_feed(url):
                fetch_advisories(settings.inbox, number, inbox)
        scan.read_arrivals()
        jobs = forecasts_due(scan.ledger, datetime.now(UTC))
        chosen = {job: settings.updated({"forecast": dict(job.cycle)}) for job in jobs}
        if len(jobs) > 1:
            # The newest runs first, and needs the positions of the others.
            save_positions(
                [(str(scan.inbox / job.name), chosen[job]) for job in jobs if job.cycle.storm],
                store,
            )
        for job in jobs:
            with scan.forecasting(job) as sources:
                forecast_flow(sources, store, None, chosen[job])
        for refit in refits_due(scan.ledger, store, settings, datetime.now(UTC)):
            with scan.refitting(refit) as outages:
                if base := refit.base:
                    refit_flow(outages, base.storm, store, base.run_id, settings)
        if scan.has_news and settings.inbox.prune_after_days is not None:
            prune_store(store, settings.inbox.prune_after_days)
    update_pages(store)
    if scan.troubles:
        return end_of_a_troubled_scan(scan.troubles, scan.rejected)
    return Completed() if scan.has_news else Completed(name=IDLE, message="Nothing new.")
