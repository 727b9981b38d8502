"""The one way from a request to a published run: plan it, make what is missing, and publish."""

from galeline.flows.stages import counties_flow, damage_flow, update_flow, winds_flow
from galeline.schemas.manifest import Manifest, Outputs, RunPlan
from galeline.schemas.settings import OutageSettings, Settings
from galeline.storage.run_outputs import missing_outputs
from galeline.tasks import runs
from galeline.tasks.counties import save_given_areas
from galeline.tasks.exports import export_counties
from galeline.tasks.handoffs import Forecast, Request
from galeline.tasks.history import save_forecast_track, save_past_track, save_tracks
from galeline.tasks.lines import write_line_results
from galeline.tasks.member_laws import save_member_laws
from galeline.tasks.outage_forecast import find_other_storms, find_territory
from galeline.tasks.outages import check_reports, copy_snapshots, save_snapshots
from galeline.tasks.plans import plan_run
from galeline.tasks.regressions import save_regressions
from galeline.tasks.report import write_report
from galeline.tasks.what_if import write_counties_with_workers
from galeline.tasks.winds import remove_winds


def build_run(request: Request, store: str) -> Manifest:
    plan, earlier = plan_run(request, store)
    settings, briefing = request.settings, None
    with missing_outputs(plan, store) as missing:
        if missing:
            _make_the_forecast(request, plan, earlier, missing)
            faults = _make_the_update_beside_the_fits(request, plan, missing, store)
            if request.what_if and plan.paths.counties_before_workers:
                write_counties_with_workers(plan, request.what_if[0])
            counties = export_counties(plan.paths)
            manifest = runs.describe_run(plan, counties, faults)
            briefing = write_report(manifest, counties, store)
        save_tracks(request.tracks, plan.storm, store)
        if plan.what_if:
            run = runs.publish_what_if(manifest if missing else plan, store)
        elif missing:
            run = runs.publish_run(manifest, store, settings)
        else:
            run = runs.confirm_run(plan, store, settings)
    if not run.what_if:
        # An alert's link should find the new page, but no fault in a page may hold up the alert.
        try:
            runs.update_pages(store)
        finally:
            runs.send_events(store)
    runs.show_run(run, briefing, store, settings.pages.url)
    return run


def _make_the_forecast(
    request: Request, plan: RunPlan, earlier: Manifest | None, missing: set[str]
) -> None:
    """Up to the counties before any report, and the table of reports."""
    outputs, settings, reports = plan.paths, request.settings, request.news and request.news.reports
    if request.outages and outputs.county_forecast in missing:
        reports = check_reports(request.outages, plan.init, settings)
    if isinstance(request.cycle, Forecast):
        _make_the_damage(request.cycle, outputs, settings, missing)
    if outputs.areas in missing:
        save_given_areas(outputs.areas, settings.counties)
    if request.past and outputs.past_track in missing:
        save_past_track(request.past, outputs.past_track)
    draws = "" if outputs.counties_before_reports else outputs.draws_with_usual_crews
    if missing & {outputs.county_forecast, draws}:
        counties_flow(outputs.damage, outputs.county_forecast, settings, request.past, draws)
    if outputs.lines in missing:
        write_line_results(plan, settings, request.past)
    if earlier:
        copy_snapshots(earlier.paths, outputs)
    elif outputs.outage_snapshots in missing:
        save_snapshots(reports or request.outages, outputs, settings)


def _make_the_damage(
    forecast: Forecast, outputs: Outputs, settings: Settings, missing: set[str]
) -> None:
    # Files are read by the member and reduced by the tile, so even winds that are not kept rest on disk.
    is_resting = not outputs.winds and forecast.subject.ensemble.kind == "gridded"
    winds = f"{outputs.folder}/winds.zarr" if is_resting else outputs.winds
    if winds in missing or (is_resting and outputs.damage in missing):
        winds_flow(forecast, winds, settings)
    if outputs.forecast_track in missing:
        save_forecast_track(forecast, outputs.forecast_track)
    if outputs.damage in missing:
        damage_flow(winds or forecast, outputs.damage, settings)
    if is_resting:
        remove_winds(winds)


def _make_the_update_beside_the_fits(
    request: Request, plan: RunPlan, missing: set[str], store: str
) -> dict[str, BaseException]:
    """The outage forecast needs none of the paper's fits. Returns the faults of any that failed."""
    outputs, fits = plan.paths, {}
    counties, snapshots, folder = outputs.county_forecast, outputs.outage_snapshots, outputs.folder
    settings, reading = request.settings, OutageSettings.checked(plan.settings["outages"])
    if outputs.member_laws in missing:
        fits["member_laws"] = save_member_laws.submit(
            outputs.tracks, outputs.damage, folder, settings
        )
    if outputs.outage_fits in missing:
        fits["outage_fits"] = save_regressions.submit(counties, snapshots, folder, reading)
    try:
        updated, draws = outputs.counties_with_usual_crews, outputs.draws_with_usual_crews
        if outputs.counties_before_reports and missing & {updated, draws}:
            base = request.cycle
            watched = find_territory(base, settings) if isinstance(base, Manifest) else None
            others = find_other_storms(plan, store) if plan.other_storms else []
            real = request.what_if[0].paths.county_forecast if request.what_if else ""
            update_flow(
                counties, outputs.reports, updated, watched, outputs.areas, others, draws, real
            )
    finally:
        ends: dict[str, object] = {
            name: fit.result(raise_on_failure=False) for name, fit in fits.items()
        }
    return {name: end for name, end in ends.items() if isinstance(end, BaseException)}
