"""A published forecast with something changed, which is shown beside it and never takes its place."""

from dataclasses import replace

from prefect import flow

from galeline.flows.build import build_run
from galeline.operations.prefect.flow_runs import name_for_cycle
from galeline.schemas.manifest import Manifest
from galeline.schemas.settings import Settings
from galeline.schemas.what_if import WhatIf
from galeline.tasks.handoffs import Request
from galeline.tasks.history import recall_past
from galeline.tasks.plans import find_published_run, settings_of_run
from galeline.tasks.what_if import change_the_storm, check_what_if


@flow(name="galeline-what-if", flow_run_name="What-if", persist_result=False)
def what_if_flow(
    storm: str,
    store: str,
    east_km: float = 0,
    north_km: float = 0,
    stronger_kt: float = 0,
    workers: int | None = None,
    run_id: str | None = None,
    settings: Settings | None = None,
) -> Manifest:
    """Move the storm's latest forecast, change its strength, or change the workforce.

    Of the settings, only forecast.init, restoration.workers_exponent, pages.url and compute are
    used. The others are the forecast's own.
    """
    changes, settings = (
        WhatIf.of(east_km, north_km, stronger_kt, workers),
        settings or Settings(),
    )
    base = find_published_run(store, storm, run_id, settings)
    name_for_cycle(base.model_copy(update={"what_if": changes.words}))
    check_what_if(base, changes)
    request = Request(
        base, Settings(pages=settings.pages), keeps_the_past=True, what_if=(base, changes)
    )
    if changes.changes_the_storm:
        own = settings_of_run(base, settings)
        forecast = change_the_storm(base, changes, own)
        past = recall_past(base, [], store, own)
        request = Request(forecast, own, past=past, what_if=request.what_if)
    exponent = {"workers_exponent": settings.restoration.workers_exponent}
    return build_run(
        replace(request, settings=request.settings.updated({"restoration": exponent})), store
    )
