"""What every task shares: when it is retried, and where a list of them is run."""

import importlib
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from galeline.report.progress import gather
from galeline.schemas.errors import InputError
from galeline.schemas.settings import ComputeSettings
from galeline.storage.files import is_transient

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

RETRY_DELAYS_S = [1.0, 4.0, 15.0]
DASK_TIMEOUT_S = 30
# The kernels use every core, so two blocks at a time are enough to hide reading and writing.
BLOCKS_AT_A_TIME = 2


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
    compute: ComputeSettings,
) -> list[Result]:
    """Run a task once for each set of arguments, here or on the Dask cluster."""
    if not calls:
        return []
    with _runner(compute) as runner:
        return gather([runner.submit(each, arguments) for arguments in calls], activity)


def _runner(compute: ComputeSettings) -> TaskRunner[Any]:
    if compute.dask_scheduler is None:
        return ThreadPoolTaskRunner(max_workers=BLOCKS_AT_A_TIME)
    try:
        prefect_dask = importlib.import_module("prefect_dask")
    except ImportError:
        raise InputError("compute.dask_scheduler needs the extra galeline[dask]") from None
    runner: TaskRunner[Any] = prefect_dask.DaskTaskRunner(
        address=compute.dask_scheduler, client_kwargs={"timeout": DASK_TIMEOUT_S}
    )
    return runner
