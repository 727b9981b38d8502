"""A forecast in, a published run out."""

from prefect import flow

from galeline.flows.stages import (
    counties_flow,
    damage_flow,
    member_laws_flow,
    outage_fits_flow,
    update_flow,
    winds_flow,
)
from galeline.operations.events import emit_on_rejection
from galeline.operations.flow_runs import name_for_files, name_for_plan
from galeline.schemas.manifest import Manifest
from galeline.schemas.settings import Settings
from galeline.tasks.counties import save_given_areas
from galeline.tasks.outage_forecast import export_counties
from galeline.tasks.outages import BEFORE_REPORTS, save_snapshots
from galeline.tasks.plans import plan_forecast
from galeline.tasks.report import write_report
from galeline.tasks.runs import confirm_run, describe_run, publish_run, working_folder


@flow(name="galeline-forecast", flow_run_name=name_for_files("sources"), persist_result=False)
def forecast_flow(
    sources: list[str],
    store: str,
    outages: list[str] | None = None,
    settings: Settings | None = None,
) -> Manifest:
    """Winds, damage, counties, laws and, given outage files, the regressions, published as one run."""
    settings, outages = settings or Settings(), outages or []
    with emit_on_rejection([*sources, *outages]):
        plan = plan_forecast(sources, outages, store, settings)
        name_for_plan(plan)
        with working_folder(plan, store) as folder:
            if folder is None:
                return confirm_run(plan, store, settings.alerts)
            if "areas" in plan.outputs:
                save_given_areas(plan.outputs["areas"], settings.counties)
            winds = winds_flow(sources, plan.outputs["winds"], settings)
            damage = damage_flow(winds, plan.outputs["damage"], settings)
            counties = counties_flow(
                damage, plan.outputs.get(BEFORE_REPORTS, plan.outputs["counties"]), settings
            )
            if "member_laws" in plan.outputs:
                member_laws_flow(winds, damage, folder, settings)
            if outages:
                snapshots = save_snapshots(outages, plan.outputs, settings)
                outage_fits_flow(counties, snapshots, folder, settings)
                update_flow(counties, snapshots, plan.outputs["counties"])
            export_counties(plan.outputs)
            manifest = describe_run(plan)
            return publish_run(manifest, write_report(manifest, store), store, settings.alerts)
