"""A forecast in, a published run out."""

from galeline.flows.build import build_run
from galeline.operations.alerts.delivery import emit_on_rejection
from galeline.operations.prefect.flow_runs import flow_of_files, name_for_cycle, name_for_files
from galeline.schemas.manifest import Manifest
from galeline.schemas.settings import Settings
from galeline.tasks.forecasts import load_forecast
from galeline.tasks.handoffs import Request
from galeline.tasks.history import gather_tracks, recall_past
from galeline.tasks.plans import can_be_restated, find_later_run
from galeline.tasks.report import rewrite_report_for
from galeline.tasks.runs import update_pages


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
        name_for_cycle(forecast.subject)
        tracks = gather_tracks(forecast, best_track)
        past = recall_past(forecast.subject, tracks, store, settings)
        run = build_run(Request(forecast, settings, outages, past, tracks=tracks), store)
    if later := find_later_run(run, store, settings):
        _restate(*later, late=run, store=store)
    return run


def _restate(latest: Manifest, settings: Settings, *, late: Manifest, store: str) -> None:
    """A cycle that comes late is part of the latest one's past. Its winds and damage stand."""
    past = recall_past(latest, [], store, settings)
    if can_be_restated(latest, past, settings):
        build_run(Request(latest, settings, past=past), store)
    elif rewrite_report_for(late, latest, store):
        update_pages(store)
