"""A forecast in, a published run out."""

from prefect import flow

from galeline.flows.refit import apply_reports, publish
from galeline.flows.stages import counties_flow, damage_flow, loaded_winds_flow, member_laws_flow
from galeline.operations.events import emit_on_rejection
from galeline.operations.flow_runs import name_for_files, name_for_plan
from galeline.operations.recovery import working_folder
from galeline.schemas.manifest import Manifest
from galeline.schemas.settings import Settings
from galeline.tasks.counties import save_given_areas
from galeline.tasks.outages import load_reports, load_short_reports, save_snapshots
from galeline.tasks.plans import load_forecast, plan_forecast
from galeline.tasks.runs import confirm_run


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
        forecast = load_forecast(sources, settings)
        plan = plan_forecast(forecast, outages, store, settings)
        name_for_plan(plan)
        outputs = plan.paths
        with working_folder(plan, store) as folder:
            if folder is None:
                return confirm_run(plan, store, settings.alerts)
            reports = load_short_reports(outages, settings) if outages else None
            if outputs.areas:
                save_given_areas(outputs.areas, settings.counties)
            loaded_winds_flow(forecast, outputs.winds, settings)
            damage_flow(outputs.winds, outputs.damage, settings)
            counties_flow(outputs.damage, outputs.county_forecast, settings)
            if outputs.member_laws:
                member_laws_flow(outputs.winds, outputs.damage, folder, settings)
            if outages:
                save_snapshots(reports or load_reports(outages, outputs, settings), outputs)
                apply_reports(outputs, folder, settings)
            return publish(plan, store, settings.alerts)
