"""Which of a cycle's runs stands: the one asked for last, unless a later advisory has replaced its own.

A run that is asked for again is not published again, so ``<cycle>/chosen.json`` notes when that was.
"""

from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from pydantic import ValidationError

from galeline.schemas.manifest import FORMAT_VERSION, Manifest, Record, RunPlan
from galeline.storage.files import Location, read_whole, write_atomic

_CHOSEN = "chosen.json"


class _Choice(Record):
    format_version: int = FORMAT_VERSION
    run_id: str
    time: datetime


def in_order(cycle: Location, runs: list[Manifest]) -> list[Manifest]:
    """The one that stands is last."""
    if len(runs) < 2:
        return runs
    asked = times_asked(cycle, runs)
    newest = max((run for run in runs if run.advisory), key=_issue, default=runs[0])
    return sorted(
        runs, key=lambda run: (not is_replaced(run, [newest]), asked[run.run_id], run.run_id)
    )


def is_replaced(run: RunPlan, others: Iterable[RunPlan]) -> bool:
    """By a special advisory or a correction. Forecasts of other kinds have no time of issue."""
    return bool(run.advisory) and any(
        each.advisory and _issue(each) > _issue(run) for each in others
    )


def _issue(run: RunPlan) -> tuple[datetime, bool]:
    return run.issued, bool(run.advisory and run.advisory.is_correction)


def times_asked(cycle: Location, runs: list[Manifest]) -> dict[str, datetime]:
    times = {run.run_id: run.published for run in runs}
    with suppress(FileNotFoundError, ValidationError):
        choice = _Choice.model_validate_json(read_whole(cycle / _CHOSEN))
        times[choice.run_id] = choice.time
    return times


def time_to_lead(cycle: Location, runs: list[Manifest]) -> datetime:
    """Now, or just after every run of the cycle if some machine's clock is ahead of this one."""
    after = (time + timedelta(microseconds=1) for time in times_asked(cycle, runs).values())
    return max([datetime.now(UTC), *after])


def choose_again(cycle: Location, runs: list[Manifest], run_id: str) -> None:
    choice = _Choice(run_id=run_id, time=time_to_lead(cycle, runs))
    write_atomic(cycle / _CHOSEN, choice.model_dump_json(indent=2).encode())


def is_the_same_forecast(run: RunPlan, other: RunPlan) -> bool:
    """They differ at most in their outage reports."""
    return run.store_keys == other.store_keys and run.settings["laws"] == other.settings["laws"]
