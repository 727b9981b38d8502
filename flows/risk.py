"""Every storm of a catalogue, added up to the risk in a year."""

from prefect import flow

from galeline.schemas.risk import RiskManifest, RiskQuestion
from galeline.schemas.settings import Settings
from galeline.tasks.report import rewrite_active_reports
from galeline.tasks.risk import publish_risk, published_risk, write_risk
from galeline.tasks.risk_storms import batches_to_do, plan_risk, save_storm_figures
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
        faults: dict[str, str] = {}
        for storms in job.rounds():
            calls = [{"batch": batch} for batch in batches_to_do(job, storms)]
            activity, dask = f"Running storms from {storms[0]}", settings.compute.dask_scheduler
            for own in map_task(save_storm_figures, calls, activity, dask):
                faults |= own
        manifest = publish_risk(job, write_risk(job, faults))
        if rewrite_active_reports(store):
            update_pages(store)
    return manifest
