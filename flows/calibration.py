"""The outage model: fitting it across past storms, and measuring its skill on storms left out."""

from prefect import flow

from galeline.schemas.calibration import OutageModelFile
from galeline.schemas.settings import Settings
from galeline.tasks.calibration import (
    Archive,
    LabelledStorm,
    Scores,
    label_past_storm,
    load_announced_peaks,
    load_archive,
    load_repairs,
    run_past_forecasts,
    save_outage_model,
    score_storms,
)
from galeline.tasks.steps import map_task


@flow(name="galeline-calibrate", flow_run_name="Calibration", persist_result=False)
def calibrate_flow(
    destination: str,
    storms: str | None = None,
    data: str | None = None,
    settings: Settings | None = None,
    best_tracks: str | None = None,
) -> OutageModelFile:
    """Fit the peak-outage model to the listed storms, and write it as JSON."""
    settings = settings or Settings()
    archive = load_archive(storms, data, best_tracks, settings.outages)
    return save_outage_model(archive, _labelled(archive, settings), destination, settings)


@flow(name="galeline-verify", flow_run_name="Verification", persist_result=False)
def verify_flow(
    storms: str | None = None,
    data: str | None = None,
    settings: Settings | None = None,
    best_tracks: str | None = None,
    figure: str | None = None,
) -> Scores:
    """A table of leave-one-storm-out scores, from best tracks and from official forecasts."""
    settings = settings or Settings()
    archive = load_archive(storms, data, best_tracks, settings.outages)
    labelled, announced = _labelled(archive, settings), load_announced_peaks(archive, settings)
    calls = [{"storm": storm, "settings": settings} for storm in labelled]
    forecasts = map_task(run_past_forecasts, calls, "Running past forecasts")
    repaired, _ = load_repairs(archive, settings)
    return score_storms(labelled, forecasts, figure, announced, repaired=repaired)


def _labelled(archive: Archive, settings: Settings) -> list[LabelledStorm]:
    shared = {"records": archive.records, "settings": settings}
    calls = [{"storm": storm, **shared} for storm in archive.storms]
    return map_task(label_past_storm, calls, "Reading past storms")
