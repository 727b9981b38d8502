"""The tasks of a scan, apart from the runs that it starts."""

from prefect import get_run_logger

from galeline.storage.pruning import prune
from galeline.tasks.steps import retried_task


@retried_task("Prune old winds")
def prune_store(store: str, days: float) -> None:
    for cleared in prune(store, older_than_days=days):
        get_run_logger().info("Cleared %s: %s", cleared.what, cleared.address)
