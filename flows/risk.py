"""Every storm of a catalogue, added up to the risk in a year."""

from prefect import flow

from galeline.schemas.risk import RiskManifest, RiskQuestion
from galeline.schemas.settings import Settings
from galeline.tasks.report import rewrite_active_reports
from galeline.tasks.risk import publish_risk, published_risk, write_risk
from galeline.tasks.risk_storms import Progress, batches_to_do, plan_risk, save_storm_figures
from galeline.tasks.runs import update_pages
from galeline.tasks.steps import map_task


@flow(name="galeline-risk", flow_run_name="Yearly risk", persist_result=False)
def risk_flow(
    tracks: str,
    store: str,
    years: str | None = None,
    stronger_percent: float = 0,
    return_periods: list[int] | None = None,
    settings: Settings | None = None,
) -> RiskManifest:
    """Run each storm that the store has not yet seen, and publish the risk of these years."""
    settings = settings or Settings()
    job = plan_risk(
        tracks, store, RiskQuestion.of(years, stronger_percent, return_periods), settings
    )
    if not (manifest := published_risk(job)):
        done, dask = Progress(), settings.compute.dask_scheduler
        for storms in job.rounds():
            batches, found = batches_to_do(job, storms)
            calls, activity = (
                [{"batch": each} for each in batches],
                f"Running storms from {storms[0]}",
            )
            done.add(found, map_task(save_storm_figures, calls, activity, dask))
        manifest = publish_risk(job, write_risk(job, done))
        if rewrite_active_reports(store):
            update_pages(store)
    return manifest
