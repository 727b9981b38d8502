"""Progress, for the Prefect UI and for whoever listens to the ``galeline.progress`` logger."""

import logging
from collections.abc import Sequence
from typing import TypeVar, cast
from uuid import UUID

from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.futures import PrefectFuture

Result = TypeVar("Result")

_UI_UPDATES = 5
_log = logging.getLogger("galeline.progress")


def log_progress(activity: str, done: int = 0, total: int = 1) -> None:
    _log.info(activity, extra={"done": done, "total": total})


def gather(futures: Sequence[PrefectFuture[Result]], activity: str) -> list[Result]:
    """The results in order. The first failure is raised as soon as it is reached."""
    total = len(futures)
    if total == 0:
        return []
    log_progress(activity, 0, total)
    artifact = cast(UUID, create_progress_artifact(0.0, description=activity))
    results = []
    for done, future in enumerate(futures, start=1):
        results.append(future.result())
        log_progress(activity, done, total)
        if done * _UI_UPDATES // total > (done - 1) * _UI_UPDATES // total:
            update_progress_artifact(artifact, 100 * done / total)
    return results
