"""New outage reports for a published forecast."""

from prefect import flow

from galeline.flows.stages import outage_fits_flow, update_flow
from galeline.schemas.manifest import Manifest
from galeline.schemas.settings import Settings
from galeline.tasks.outage_forecast import export_counties
from galeline.tasks.outages import save_snapshots
from galeline.tasks.runs import (
    BEFORE_REPORTS,
    is_published,
    plan_refit,
    publish_run,
    working_folder,
)


@flow(name="galeline-refit", persist_result=False)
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
    plan = plan_refit(outages, store, storm, settings.forecast.init, run_id, settings.outages)
    if not is_published(plan, store):
        with working_folder(plan, store) as folder:
            snapshots = save_snapshots(outages, folder, settings.outages)
            outage_fits_flow(plan.outputs[BEFORE_REPORTS], snapshots, folder, settings)
            update_flow(plan.outputs[BEFORE_REPORTS], snapshots, plan.outputs["counties"])
            export_counties(plan.outputs)
    return publish_run(plan, store)
