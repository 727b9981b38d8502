"""New outage reports for a published forecast."""

from prefect import flow

from galeline.flows.build import build_run
from galeline.operations.alerts.delivery import emit_on_rejection
from galeline.operations.prefect.flow_runs import flow_of_files, name_for_cycle, name_for_files
from galeline.schemas.errors import InputError
from galeline.schemas.manifest import Manifest
from galeline.schemas.settings import Settings
from galeline.tasks.handoffs import LoggedNews, Request
from galeline.tasks.plans import find_published_run


@flow_of_files("galeline-refit", name_for_files("outages"))
def refit_flow(
    outages: list[str],
    storm: str,
    store: str,
    run_id: str | None = None,
    settings: Settings | None = None,
) -> Manifest:
    """Refit on the storm's latest run, or on the one that run_id or forecast.init picks.

    The new run points to the same winds and damage, and has an updated outage forecast.
    """
    settings = settings or Settings()
    with emit_on_rejection(outages):
        if not outages:
            raise InputError("give an outage file")
        base = find_published_run(store, storm, run_id, settings)
        name_for_cycle(base, "refit")
        return build_run(Request(base, settings, outages, keeps_the_past=True), store)


@flow(name=refit_flow.name, validate_parameters=False, persist_result=False)
def news_flow(news: LoggedNews, store: str, settings: Settings) -> Manifest:
    """The same, from the store's log."""
    name_for_cycle(news.run, "refit")
    return build_run(Request(news.run, settings, news=news, keeps_the_past=True), store)
