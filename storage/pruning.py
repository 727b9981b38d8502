"""Clearing old winds and abandoned work.

Runs share stores only within a cycle, so each cycle is judged by itself.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from galeline.schemas.manifest import Manifest
from galeline.schemas.settings import ABANDONED_AFTER_H, KEEP_WINDS_DAYS
from galeline.storage import publication
from galeline.storage.arrays.chunks import METADATA
from galeline.storage.files import Address, Location, files_under, remove
from galeline.storage.locks import try_lock
from galeline.storage.storm_names import folders_of


@dataclass(frozen=True)
class Cleared:
    address: str
    what: str
    size_bytes: int


def prune(
    store: Address,
    *,
    older_than_days: float = KEEP_WINDS_DAYS,
    abandoned_after_h: float = ABANDONED_AFTER_H,
    dry_run: bool = False,
    only_storm: str | None = None,
) -> list[Cleared]:
    """Winds stay while a storm's latest run, or a run that is not old, points to them."""
    now = datetime.now(UTC)
    old, silent = now - timedelta(days=older_than_days), now - timedelta(hours=abandoned_after_h)
    cleared: list[Cleared] = []
    for storm in folders_of(store, only_storm):
        if not dry_run:
            publication.point_to_newest(storm)
        latest = publication.newest_run(storm)
        for cycle in publication.cycle_folders(storm):
            with ExitStack() as locks:
                folders = publication.run_folders(cycle)
                if all(locks.enter_context(try_lock(folder)) for folder in folders):
                    cleared += _prune_cycle(cycle, latest, old, silent, dry_run)
    return cleared


def last_write(folder: Location) -> datetime:
    times = [facts.modified for facts in files_under(folder).values()]
    if isinstance(folder, Path) and not times:
        return datetime.fromtimestamp(folder.stat().st_mtime, UTC)
    return max(times, default=datetime.now(UTC))


def _prune_cycle(
    cycle: Location, latest: Manifest | None, old: datetime, silent: datetime, dry_run: bool
) -> Iterator[Cleared]:
    runs, folders = publication.runs_of_cycle(cycle), publication.run_folders(cycle)
    unfinished = [folder for folder in folders if not publication.is_published(folder)]
    has_damaged_manifest = len(runs) + len(unfinished) < len(folders)
    if has_damaged_manifest or any(last_write(folder) > silent for folder in unfinished):
        return  # There is no telling what that run points to.

    pointed_to = {address for run in runs for address in run.outputs.values()}
    for folder in unfinished:
        if not any(address.startswith(str(folder)) for address in pointed_to):
            yield Cleared(str(folder), "abandoned work", _size(folder))
            if not dry_run:
                publication.discard_unpublished(folder)
                _check_is_gone(folder)

    kept = {run.paths.winds for run in runs if run.published > old or run == latest}
    for winds in (folder / "winds.zarr" for folder in folders if folder not in unfinished):
        if str(winds) not in kept and winds.exists():
            yield Cleared(str(winds), "old winds", _size(winds))
            if not dry_run:
                _clear_winds(winds, cycle, runs)


def _clear_winds(winds: Location, cycle: Location, runs: list[Manifest]) -> None:
    """Manifests first and the seal next, so that at no moment does a run point to a hole."""
    for run in runs:
        if run.paths.winds == str(winds):
            outputs = {name: address for name, address in run.outputs.items() if name != "winds"}
            changes = {"outputs": outputs, "winds_pruned": datetime.now(UTC)}
            publication.write_manifest(cycle / run.run_id, run.model_copy(update=changes))
    remove(winds / METADATA)
    remove(winds)
    _check_is_gone(winds)


def _check_is_gone(folder: Location) -> None:
    """S3 answers a request to delete many files with success, and s3fs drops its list of refusals."""
    if left := len(files_under(folder)):
        raise PermissionError(
            f"{folder}: {left:,} of its files could not be deleted; allow s3:DeleteObject"
        )


def _size(folder: Location) -> int:
    return sum(facts.size_bytes for facts in files_under(folder).values())
