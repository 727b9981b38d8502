"""New outage reports for a published forecast."""

from typing import Any

from galeline.flows.stages import outage_fits_flow, update_flow
from galeline.operations.alerts.delivery import emit_on_rejection
from galeline.operations.prefect.flow_runs import flow_of_files, name_for_files, name_for_plan
from galeline.operations.recovery import working_folder
from galeline.schemas.manifest import Manifest, RunPlan
from galeline.schemas.settings import Audience, Settings
from galeline.tasks.outage_forecast import export_counties, find_watched
from galeline.tasks.outages import load_reports, save_snapshots
from galeline.tasks.plans import plan_refit
from galeline.tasks.report import write_report
from galeline.tasks.runs import (
    confirm_run,
    describe_run,
    publish_run,
    send_events,
    show_run,
    update_pages,
)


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
        plan = plan_refit(outages, store, storm, run_id, settings)
        name_for_plan(plan, "refit")
        with working_folder(plan, store) as folder:
            if folder is None:
                return confirm(plan, store, settings.audience)
            save_snapshots(load_reports(outages, plan.paths, settings), plan.paths)
            apply_reports(plan, folder)
            return publish(plan, store, settings.audience)


def apply_reports(plan: RunPlan, folder: str) -> None:
    if snapshots := (outputs := plan.paths).outage_snapshots:
        sections = {"outages": plan.settings["outages"], "watch": plan.watch_settings}
        settings = Settings.checked(sections)
        watched = find_watched(settings.watch, outputs.areas) if settings.watch else None
        outage_fits_flow(outputs.county_forecast, snapshots, folder, settings)
        update_flow(outputs.county_forecast, snapshots, outputs.counties, watched)


def publish(plan: RunPlan, store: str, audience: Audience) -> Manifest:
    export_counties(plan.paths)
    manifest = describe_run(plan)
    briefing = write_report(manifest, store)
    published = publish_run(manifest, store, audience)
    _tell_of(published, briefing, store, audience)
    return published


def confirm(plan: RunPlan, store: str, audience: Audience) -> Manifest:
    published = confirm_run(plan, store, audience)
    _tell_of(published, None, store, audience)
    return published


def _tell_of(run: Manifest, briefing: Any, store: str, audience: Audience) -> None:
    """An alert's link should find the new page, but no fault in a page may hold up the alert."""
    try:
        update_pages(store)
    finally:
        send_events(store)
    show_run(run, briefing, store, audience.pages_url)
