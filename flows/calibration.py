"""The outage model: fitting it across past storms, and measuring its skill on storms left out."""

from typing import Any

from prefect import flow
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from galeline.schemas.calibration import OutageModelFile
from galeline.schemas.settings import Settings
from galeline.tasks.calibration import (
    LEADS_H,
    forecast_case,
    list_storms,
    read_record,
    save_outage_model,
    score_storms,
)
from galeline.tasks.orchestration.progress import gather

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
) -> OutageModelFile:
    """Fit the peak-outage model to the listed storms, and write it as JSON."""
    settings = settings or Settings()
    reading = [read_record.submit(storm, settings) for storm in list_storms(storms, data)]
    return save_outage_model(gather(reading, "Reading past storms"), destination, settings)


@flow(
    name="galeline-verify",
    flow_run_name="Verification",
    task_runner=TWO_AT_A_TIME,
    persist_result=False,
)
def verify_flow(
    storms: str | None = None, data: str | None = None, settings: Settings | None = None
) -> Any:
    """A table of leave-one-storm-out scores, from best tracks and from official forecasts."""
    settings = settings or Settings()
    reading = [read_record.submit(storm, settings) for storm in list_storms(storms, data, fewest=3)]
    records = gather(reading, "Reading past storms")
    forecasting = [
        forecast_case.submit(record, lead_h, settings)
        for record in records
        if record.listing.forecasts
        for lead_h in LEADS_H
    ]
    return score_storms(records, gather(forecasting, "Running past forecasts"))
