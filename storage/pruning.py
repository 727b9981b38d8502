"""Clearing old winds and what-ifs, superseded updates and abandoned work.

Runs share stores only within a cycle, so each cycle is judged by itself.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from galeline.schemas.manifest import Manifest
from galeline.schemas.settings import ABANDONED_AFTER_H, KEEP_WINDS_DAYS
from galeline.storage import outbox, publication
from galeline.storage.arrays.chunks import METADATA
from galeline.storage.files import Address, Location, files_under, locate, remove
from galeline.storage.locks import try_lock
from galeline.storage.storm_names import folders_of

UPDATES_KEPT, RECENT_CYCLES = 6, 3
_UPDATE = "superseded update"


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
    all_updates: bool = False,
) -> list[Cleared]:
    """Winds stay while a storm's latest run, or a run that is not old, points to them.

    An old update goes if it was made from the log, or with ``all_updates`` from whatever reports.
    """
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
                    cleared += _prune_what_ifs(cycle, old, silent, dry_run)
                    cleared += _prune_cycle(cycle, latest, old, silent, dry_run)
                    for run in _superseded_updates(store, cycle):
                        if run.published < old and (all_updates or run.is_from_the_log):
                            cleared.append(_clear_run(cycle / run.run_id, _UPDATE, dry_run))
    return cleared


def clear_recent_updates(store: Address, storm: str) -> None:
    """Feeds make an update every few minutes. The log has what it takes to make any of them again."""
    cycles = publication.cycle_folders(publication.storm_folder(store, storm))[-RECENT_CYCLES:]
    updates = [
        run for cycle in cycles for run in _superseded_updates(store, cycle) if run.is_from_the_log
    ]
    for run in sorted(updates, key=lambda run: run.published)[:-UPDATES_KEPT]:
        with try_lock(folder := publication.run_folder(store, run)) as is_free:
            if is_free:
                _clear_run(folder, _UPDATE, dry_run=False)


def _superseded_updates(store: Address, cycle: Location) -> list[Manifest]:
    """Runs that add only reports to another's stores. One that paged, or still owes an event, stays."""
    runs = publication.runs_of_cycle(cycle)
    lent = {
        locate(address).parent.name
        for run in runs
        for address in run.outputs.values()
        if locate(address).parent.name != run.run_id or address in run.paths.keyed_stores.values()
    }
    lent |= {
        each.changes["run_id"] for each in publication.runs_of_cycle(cycle / publication.WHAT_IF)
    }
    updates = [run for run in runs[:-1] if run.files("outages") and run.run_id not in lent]
    owed = {each.subject for each in outbox.owed_by(store)} if updates else set()
    return [
        run
        for run in updates
        if run.run_id not in owed
        and not any(map(outbox.pages_someone, outbox.announcements_of(store, run.run_id)))
    ]


def _prune_what_ifs(
    cycle: Location, old: datetime, silent: datetime, dry_run: bool
) -> Iterator[Cleared]:
    for folder in publication.run_folders(cycle / publication.WHAT_IF):
        if last_write(folder) < (old if publication.is_published(folder) else silent):
            yield _clear_run(folder, "old what-if", dry_run)


def _clear_run(folder: Location, what: str, dry_run: bool) -> Cleared:
    cleared = Cleared(str(folder), what, _size(folder))
    if not dry_run:
        remove(folder / publication.MANIFEST)
        remove(folder)
        _check_is_gone(folder)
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
