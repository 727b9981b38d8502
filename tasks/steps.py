"""What every task shares: when it is retried, and where a list of them is run."""

import importlib
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar, cast
from uuid import UUID

from prefect import Task, task
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from galeline.model.kernels import before_compiling
from galeline.model.threads import return_free_memory, sharing_cores
from galeline.report.progress import log_progress
from galeline.schemas.errors import SetupError
from galeline.storage.files import is_transient

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

RETRY_DELAYS_S = [1.0, 4.0, 15.0]
DASK_TIMEOUT_S = 30
# Enough to hide reading, writing and Python's own work. Each holds a block in memory.
BLOCKS_AT_A_TIME = 3
_UI_UPDATES = 5

before_compiling(lambda: log_progress("Compiling the kernels, which only the first run must do"))


def retried_task(
    name: str, run_name: str | None = None
) -> Callable[[Callable[Parameters, Result]], Task[Parameters, Result]]:
    """A task that is safe to repeat. Prefect keeps none of its results: the stores are the cache."""
    return task(
        name=name,
        task_run_name=run_name or name,
        persist_result=False,
        cache_policy=NO_CACHE,
        retries=len(RETRY_DELAYS_S),
        retry_delay_seconds=RETRY_DELAYS_S,
        retry_condition_fn=_may_pass,
    )


def _may_pass(task: Task[..., Any], task_run: object, state: State) -> bool:
    return isinstance(state.data, BaseException) and is_transient(state.data)


def map_task(
    each: Task[..., Result],
    calls: Sequence[dict[str, Any]],
    activity: str,
    dask_scheduler: str | None = None,
) -> list[Result]:
    """Run a task for each set of arguments, here or on Dask. The first failure is raised."""
    if not (total := len(calls)):
        return []
    log_progress(activity, 0, total)
    artifact, results = cast(UUID, create_progress_artifact(0.0, description=activity)), []
    side_by_side_here = 1 if dask_scheduler else min(total, BLOCKS_AT_A_TIME)
    with _runner(dask_scheduler) as runner, sharing_cores(side_by_side_here):
        for done, future in enumerate([runner.submit(each, call) for call in calls], start=1):
            results.append(future.result())
            log_progress(activity, done, total)
            if done * _UI_UPDATES // total > (done - 1) * _UI_UPDATES // total:
                update_progress_artifact(artifact, 100 * done / total)
    return_free_memory()
    return results


def _runner(dask_scheduler: str | None) -> TaskRunner[Any]:
    if dask_scheduler is None:
        return ThreadPoolTaskRunner(max_workers=BLOCKS_AT_A_TIME)
    try:
        prefect_dask = importlib.import_module("prefect_dask")
    except ImportError:
        raise SetupError("compute.dask_scheduler needs the extra galeline[dask]") from None
    runner: TaskRunner[Any] = prefect_dask.DaskTaskRunner(
        address=dask_scheduler, client_kwargs={"timeout": DASK_TIMEOUT_S}
    )
    return runner
