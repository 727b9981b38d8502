"""The after-action review of one storm."""

from prefect import flow

from galeline.operations.prefect.flow_runs import name_for_cycle
from galeline.schemas.review import ReviewManifest
from galeline.tasks.review import find_reported_run, review_storm, write_review
from galeline.tasks.runs import update_pages


@flow(name="galeline-review", flow_run_name="Review", persist_result=False)
def review_flow(storm: str, store: str, best_track: str | None = None) -> ReviewManifest:
    """Set each of the storm's forecasts beside what was reported. The store's own best track will do."""
    run = find_reported_run(store, storm)
    name_for_cycle(run, "review")
    manifest = write_review(review_storm(run, store, best_track), store)
    update_pages(store)
    return manifest
