"""The scheduled flow, which notices arrivals and runs them."""

from prefect import flow
from prefect.client.schemas.objects import State
from prefect.states import Completed

from galeline.flows.forecast import forecast_flow
from galeline.flows.refit import refit_flow
from galeline.operations.flow_runs import IDLE, delete_idle_scans, mark_dead_runs_crashed
from galeline.operations.scan import open_scan
from galeline.schemas.settings import Settings
from galeline.tasks.inbox import (
    examine,
    follow_feeds,
    forecasts_due,
    prune_store,
    refits_due,
    settled_arrivals,
)


@flow(name="galeline-inbox", persist_result=False)
def inbox_flow(inbox: str, store: str, settings: Settings | None = None) -> State[None]:
    """Run each new or changed forecast in the inbox, then refit on its outage files."""
    settings = settings or Settings()
    mark_dead_runs_crashed()
    delete_idle_scans()
    with open_scan(inbox, store, settings) as scan:
        if scan is None:
            return Completed(name=IDLE, message="An earlier scan is still at work.")
        follow_feeds(scan)
        for name in settled_arrivals(scan):
            examine(scan, name)
        for forecast in forecasts_due(scan):
            with scan.forecasting(forecast.name, forecast.cycle) as sources:
                forecast_flow(sources, store, None, forecast.settings)
        for refit in refits_due(scan):
            with scan.refitting(refit.storm, refit.files) as outages:
                refit_flow(outages, refit.storm, store, refit.run_id, settings)
        if scan.has_news and settings.inbox.prune_after_days is not None:
            prune_store(store, settings.inbox.prune_after_days)
    if not scan.has_news:
        return Completed(name=IDLE, message="Nothing new.")
    return Completed(message=" ".join(scan.troubles)[:2000] or None)
