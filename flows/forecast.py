"""A forecast in, a published run out."""

from typing import Any

from galeline.flows.refit import apply_reports, confirm, publish
from galeline.flows.stages import (
    damage_flow,
    damage_from_tracks_flow,
    loaded_winds_flow,
    member_laws_flow,
    whole_storm_flow,
)
from galeline.operations.alerts.delivery import emit_on_rejection
from galeline.operations.prefect.flow_runs import flow_of_files, name_for_files, name_for_plan
from galeline.operations.recovery import working_folder
from galeline.schemas.manifest import Manifest, Outputs, RunPlan
from galeline.schemas.settings import Audience, Settings
from galeline.tasks.counties import save_given_areas
from galeline.tasks.history import gather_tracks, recall_past, save_past_track, save_tracks
from galeline.tasks.outages import copy_snapshots, load_reports, load_short_reports, save_snapshots
from galeline.tasks.plans import find_later_run, load_forecast, plan_forecast, plan_restatement
from galeline.tasks.report import rewrite_report_for
from galeline.tasks.runs import update_pages
from galeline.tasks.winds import remove_winds


@flow_of_files("galeline-forecast", name_for_files("sources"))
def forecast_flow(
    sources: list[str],
    store: str,
    outages: list[str] | None = None,
    settings: Settings | None = None,
    best_track: str | None = None,
) -> Manifest:
    """Winds, damage, counties, laws and, given outage reports, the regressions, published as one run."""
    settings, outages = settings or Settings(), outages or []
    with emit_on_rejection([*sources, *outages, *filter(None, [best_track])]):
        forecast = load_forecast(sources, settings, store)
        tracks = gather_tracks(forecast, best_track)
        past = recall_past(forecast.subject, tracks, store, settings)
        plan, earlier = plan_forecast(forecast, past, outages, store, settings)
        name_for_plan(plan)
        outputs = plan.paths
        with working_folder(plan, store) as folder:
            if folder:
                reports = load_short_reports(outages, plan.init, settings) if outages else None
                _assess_damage(forecast, outputs, folder, settings)
                _forecast_counties(outputs, past, folder, settings)
                if outages:
                    save_snapshots(reports or load_reports(outages, outputs, settings), outputs)
                elif earlier:
                    copy_snapshots(earlier.paths, outputs)
                apply_reports(plan, folder)
            save_tracks(tracks, plan.storm, store)
            manifest = (publish if folder else confirm)(plan, store, settings.audience)
    _restate_later_cycle(plan, store, settings.audience)
    return manifest


def _assess_damage(forecast: Any, outputs: Outputs, folder: str, settings: Settings) -> None:
    if not outputs.winds and forecast.subject.ensemble.kind != "gridded":
        damage_from_tracks_flow(forecast, outputs.damage, settings)
        return
    # Files are read by the member and reduced by the tile, so even winds that are not kept rest on disk.
    winds = outputs.winds or f"{folder}/winds.zarr"
    loaded_winds_flow(forecast, winds, settings)
    damage_flow(winds, outputs.damage, settings)
    if not outputs.winds:
        remove_winds(winds)


def _forecast_counties(outputs: Outputs, past: Any, folder: str, settings: Settings) -> None:
    if outputs.areas:
        save_given_areas(outputs.areas, settings.counties)
    if outputs.past_track:
        save_past_track(past, outputs.past_track)
    whole_storm_flow(outputs.damage, outputs.county_forecast, settings, past)
    if outputs.member_laws:
        member_laws_flow(outputs.winds or outputs.damage, outputs.damage, folder, settings)


def _restate_later_cycle(plan: RunPlan, store: str, audience: Audience) -> None:
    """A cycle that comes late is part of the latest one's past. Its winds and damage stand."""
    if not (found := find_later_run(plan, store)):
        return
    latest, settings = found
    past = recall_past(latest, [], store, settings)
    if not (restated := plan_restatement(latest, past, store, settings)):
        if rewrite_report_for(plan, latest, store):
            update_pages(store)
        return
    with working_folder(restated, store) as folder:
        if folder:
            _forecast_counties(restated.paths, past, folder, settings)
            if latest.paths.outage_snapshots:
                copy_snapshots(latest.paths, restated.paths)
            apply_reports(restated, folder)
        (publish if folder else confirm)(restated, store, audience)
