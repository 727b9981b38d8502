"""The flow that notices arrivals and runs them."""

from datetime import UTC, datetime

from prefect import flow
from prefect.client.schemas.objects import State
from prefect.states import Completed

from galeline.flows.forecast import forecast_flow
from galeline.flows.refit import news_flow
from galeline.flows.review import review_flow
from galeline.operations.feeds.polling import Feeds
from galeline.operations.inbox.due import ForecastJob, forecasts_due, refits_due, reviews_due
from galeline.operations.inbox.scan import Scan, open_scan
from galeline.operations.prefect.flow_runs import (
    IDLE,
    delete_idle_scans,
    end_of_a_scan,
    mark_dead_runs_crashed,
)
from galeline.schemas.settings import Settings
from galeline.tasks.history import save_positions
from galeline.tasks.runs import clear_updates, prune_store, send_events, update_pages

PROMPT_FEED_S = 2
"""A feed that takes longer is waited for after the files that are already here have run."""


@flow(name="galeline-inbox", persist_result=False)
def inbox_flow(inbox: str, store: str, settings: Settings | None = None) -> State[None]:
    """Run each new or changed forecast in the inbox, and update the storms from its outage files."""
    settings = settings or Settings()
    mark_dead_runs_crashed()
    with open_scan(inbox, store, settings) as scan:
        if scan is None:
            return Completed(name=IDLE, message="An earlier scan is still at work.")
        feeds = scan.feeds()
        feeds.ask()
        work_on(scan, feeds)
    send_events(store)
    update_pages(store)
    return end_of_a_scan(scan.troubles, scan.rejected, scan.has_news)


def work_on(scan: Scan, feeds: Feeds) -> None:
    delete_idle_scans()
    with scan.noting_faults("Sending events"):
        send_events(scan.store)
    feeds.save(within_s=PROMPT_FEED_S)
    _run_what_is_due(scan)
    if feeds.save():
        _run_what_is_due(scan)
    for run in reviews_due(scan.ledger, scan.store, datetime.now(UTC)):
        with scan.reviewing(run):
            review_flow(run.storm, scan.store)
    if scan.has_news and (days := scan.settings.inbox.prune_after_days) is not None:
        with scan.noting_faults("Pruning"):
            prune_store(scan.store, days)


def _run_what_is_due(scan: Scan) -> None:
    store, settings = scan.store, scan.settings
    scan.read_arrivals()
    _run_forecasts(scan)
    for refit in refits_due(scan.ledger, store, datetime.now(UTC)):
        with scan.refitting(refit) as weigh:
            if news := weigh():
                news_flow(news, store, settings)
                clear_updates(store, news.run.storm)


def _run_forecasts(scan: Scan) -> None:
    """Each is tried once. One that comes in the meantime need not wait for an older backlog."""
    tried: set[ForecastJob] = set()
    chosen: dict[ForecastJob, Settings] = {}
    while jobs := [j for j in forecasts_due(scan.ledger, datetime.now(UTC)) if j not in tried]:
        new = [job for job in jobs if job not in chosen]
        chosen |= {job: scan.settings.updated({"forecast": dict(job.cycle)}) for job in new}
        if new and len(jobs) > 1:
            # The newest runs first, and needs the positions of the others.
            backlog = [(str(scan.inbox / job.name), chosen[job]) for job in new if job.cycle.storm]
            save_positions(backlog, scan.store)
        tried.add(job := jobs[0])
        with scan.forecasting(job) as sources:
            forecast_flow(sources, scan.store, None, chosen[job])
        if len(jobs) > 1:
            scan.read_newcomers()
