"""Prefect's record of our flow runs: their names, and an end for those whose process died."""

import os
import socket
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import PurePath
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

import psutil
from prefect import Flow, get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter, TaskRunFilter
from prefect.client.schemas.objects import FlowRun, State
from prefect.client.schemas.sorting import FlowRunSort
from prefect.context import FlowRunContext
from prefect.exceptions import ObjectNotFound
from prefect.runtime import deployment, flow_run
from prefect.states import Completed, Crashed, Failed

from galeline.report.wording import cycle_label, printable
from galeline.schemas.errors import join_names
from galeline.schemas.manifest import Subject

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

MOST_FILES_RECORDED = 100
IDLE = "Idle"
IDLE_SCANS_KEPT = 3

_UNFINISHED = {"state": {"type": {"any_": ["RUNNING", "CANCELLING"]}}}
_names: dict[str, str] = {}


class _FlowOfFiles(Flow[Parameters, Result]):
    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Prefect refuses to record over 512 kB of parameters. The flow itself gets them all."""
        recorded = dict(parameters)
        for name, files in parameters.items():
            if isinstance(files, list) and (more := len(files) - MOST_FILES_RECORDED) > 0:
                recorded[name] = [*files[:MOST_FILES_RECORDED], f"and {more:,} more"]
        return super().serialize_parameters(recorded)


def flow_of_files(
    name: str, run_name: Callable[[], str]
) -> Callable[[Callable[Parameters, Result]], Flow[Parameters, Result]]:
    """A flow that may be given thousands of paths."""
    return lambda work: _FlowOfFiles(work, name=name, flow_run_name=run_name, persist_result=False)


def rename_flow_run(name: str) -> None:
    """The storm is known only once its file is read. The process is noted for ``end_dead_runs``."""
    context = FlowRunContext.get()
    if context and context.flow_run:
        context.flow_run.name = _names[str(context.flow_run.id)] = printable(name)
        get_client(sync_client=True).update_flow_run(
            context.flow_run.id,
            name=context.flow_run.name,
            infrastructure_pid=None
            if context.flow_run.infrastructure_pid
            else f"{socket.gethostname()}:{os.getpid()}",
        )


def name_for_cycle(subject: Subject, *words: str) -> None:
    rename_flow_run(" ".join([cycle_label(subject), *words]))


def name_for_files(parameter: str) -> Callable[[], str]:
    """The name of a run whose files are not yet read, and may never be."""

    def name() -> str:
        files = flow_run.parameters.get(parameter) or ["no file"]
        return printable(PurePath(files[0]).name)[:100]

    return name


def name_for_stage(activity: str) -> Callable[[], str]:
    """ "Winds", followed by the name of the run that it is part of."""

    def name() -> str:
        parent = flow_run.parent_flow_run_id
        return f"{activity}: {_names[parent]}" if parent in _names else activity

    return name


def end_of_a_scan(
    troubles: list[str], rejected: list[str], has_news: bool, *, is_unattended: bool = False
) -> State[None]:
    """Trouble is red in the UI. A program that calls the flow gets no exception for someone's bad file."""
    if not troubles:
        return Completed() if has_news else Completed(name=IDLE, message="Nothing new.")
    if rejected:
        rename_flow_run(f"Rejected {join_names(rejected, 3)}"[:120])
    end = Failed if is_unattended or deployment.id else Completed
    return end(name="Rejected" if rejected else "Troubled", message=" ".join(troubles)[:2000])


def mark_dead_runs_crashed() -> None:
    """A process that is killed leaves its runs "Running" for ever."""
    client = get_client(sync_client=True)
    for run in _runs(client, "galeline-", _UNFINISHED):
        host, _, pid = (run.infrastructure_pid or "").rpartition(":")
        if host == socket.gethostname() and pid.isdigit() and not _is_alive(int(pid), run):
            _crash(client, run.id)


def _is_alive(pid: int, run: FlowRun) -> bool:
    try:
        process = psutil.Process(pid)
        # After a restart, the number may belong to another process.
        is_older = run.start_time is None or process.create_time() < run.start_time.timestamp() + 5
        return bool(is_older and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def _crash(client: SyncPrefectClient, run_id: UUID) -> None:
    for child in _runs(
        client, "galeline-", _UNFINISHED | {"parent_flow_run_id": {"any_": [run_id]}}
    ):
        _crash(client, child.id)
    message = "Its process died. Finished work is kept for the next run."
    unfinished = TaskRunFilter.model_validate(_UNFINISHED | {"flow_run_id": {"any_": [run_id]}})
    for task_run in client.read_task_runs(task_run_filter=unfinished):
        client.set_task_run_state(task_run.id, Crashed(message=message), force=True)
    client.set_flow_run_state(run_id, Crashed(message=message), force=True)


def delete_idle_scans() -> None:
    """A scan a minute would bury the runs that matter. Those that are overdue would find nothing."""
    client = get_client(sync_client=True)
    needless = _runs(client, "galeline-inbox", {"state": {"name": {"any_": [IDLE]}}})[
        IDLE_SCANS_KEPT:
    ]
    if deployment.id:
        overdue = {
            "deployment_id": {"any_": [deployment.id]},
            "state": {"type": {"any_": ["SCHEDULED"]}},
            "expected_start_time": {"before_": datetime.now(UTC)},
        }
        needless += [run for run in _runs(client, "galeline-inbox", overdue) if run.auto_scheduled]
    for run in needless:
        with suppress(ObjectNotFound):
            client.delete_flow_run(run.id)


def _runs(client: SyncPrefectClient, flow_name: str, conditions: dict[str, Any]) -> list[FlowRun]:
    """Newest first."""
    return client.read_flow_runs(
        flow_filter=FlowFilter.model_validate({"name": {"like_": flow_name}}),
        flow_run_filter=FlowRunFilter.model_validate(conditions),
        sort=FlowRunSort.START_TIME_DESC,
    )
