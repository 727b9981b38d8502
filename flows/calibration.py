"""The outage model: fitting it across past storms, and measuring its skill on storms left out."""

from typing import Any

from prefect import flow
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from galeline.inputs.past_storms.labelling import Archive, LabelledStorm, label_storm, read_archive
from galeline.report.progress import gather
from galeline.schemas.calibration import OutageModelFile
from galeline.schemas.settings import Settings
from galeline.tasks.calibration import forecast_cases, save_outage_model, score_storms

TWO_AT_A_TIME: TaskRunner[Any] = ThreadPoolTaskRunner(max_workers=2)


@flow(
    name="galeline-calibrate",
    flow_run_name="Calibration",
    task_runner=TWO_AT_A_TIME,
    persist_result=False,
)
def calibrate_flow(
    destination: str,
    storms: str | None = None,
    data: str | None = None,
    settings: Settings | None = None,
    best_tracks: str | None = None,
) -> OutageModelFile:
    """Fit the peak-outage model to the listed storms, and write it as JSON."""
    settings = settings or Settings()
    archive = read_archive(storms, data, best_tracks, settings)
    return save_outage_model(archive, _labelled(archive, settings), destination, settings)


@flow(
    name="galeline-verify",
    flow_run_name="Verification",
    task_runner=TWO_AT_A_TIME,
    persist_result=False,
)
def verify_flow(
    storms: str | None = None,
    data: str | None = None,
    settings: Settings | None = None,
    best_tracks: str | None = None,
    figure: str | None = None,
) -> Any:
    """A table of leave-one-storm-out scores, from best tracks and from official forecasts."""
    settings = settings or Settings()
    labelled = _labelled(read_archive(storms, data, best_tracks, settings), settings)
    forecasting = [forecast_cases.submit(storm, settings) for storm in labelled]
    return score_storms(labelled, gather(forecasting, "Running past forecasts"), figure)


def _labelled(archive: Archive, settings: Settings) -> list[LabelledStorm]:
    labelling = [label_storm.submit(storm, archive.records, settings) for storm in archive.storms]
    return gather(labelling, "Reading past storms")
