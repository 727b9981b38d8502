"""The layout of a store, and the order of writing that shows a reader a whole run or none.

    STORE/<storm>/<init>/<run id>/manifest.json    written after every output
    STORE/<storm>/latest.json                      written after the manifest
    STORE/<storm>/<init>/what-if/<run id>/         where nothing that seeks a storm's runs looks
    STORE/laws/<run id>/manifest.json

Neither step needs a rename or a lock, so both work on object stores.
"""

import json
import posixpath
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from galeline.schemas.errors import DamagedError, SetupError
from galeline.schemas.manifest import (
    FORMAT_VERSION,
    LawsManifest,
    Manifest,
    Publication,
    RunPlan,
    Subject,
    check_format_version,
)
from galeline.storage import ranking
from galeline.storage.files import (
    Address,
    Location,
    digest,
    locate,
    make_folder,
    read_whole,
    remove,
    visible_children,
    write_atomic,
)
from galeline.storage.upgrade.records import current_manifest

MANIFEST = "manifest.json"
LATEST = "latest.json"
LAWS = "laws"
WHAT_IF = "what-if"
_CYCLE = "%Y%m%dT%H%MZ"

Published = TypeVar("Published", bound=Publication)


def storm_folder(store: Address, storm: str) -> Location:
    """Whatever the storm is called, a folder directly inside the store."""
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", storm).strip("_-")[:60]
    is_usable = name == storm and name.lower() != LAWS
    return locate(store) / (name if is_usable else f"{name}_{digest(storm)[:6]}")


def cycle_folder(store: Address, storm: str, init: datetime) -> Location:
    return storm_folder(store, storm) / f"{init:{_CYCLE}}"


def cycle_time(cycle: Location) -> datetime:
    """In UTC, without a zone."""
    return datetime.strptime(cycle.name, _CYCLE)


def run_folder(store: Address, run: RunPlan) -> Location:
    cycle = cycle_folder(store, run.storm, run.init)
    return (cycle / WHAT_IF if run.what_if else cycle) / run.run_id


def manifest_path(store: Address, run: RunPlan) -> str:
    """From the store's root."""
    cycle = f"{run.init:{_CYCLE}}/{WHAT_IF}" if run.what_if else f"{run.init:{_CYCLE}}"
    return f"{storm_folder(store, run.storm).name}/{cycle}/{run.run_id}/{MANIFEST}"


def prepare_folder(folder: Location) -> None:
    try:
        make_folder(folder)
        if not isinstance(folder, Path):
            write_atomic(folder / ".writable", b"")
            remove(folder / ".writable")
    except (FileExistsError, FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise SetupError(
            f"{folder}: cannot be made ({error.strerror or error}); check --store"
        ) from None


def is_published(folder: Location) -> bool:
    return (folder / MANIFEST).exists()


def read_manifest(folder: Location) -> Manifest:
    return read_published(folder, Manifest)


def read_published(folder: Location, kind: type[Published]) -> Published:
    """The manifest in this folder, with absolute outputs."""
    location = folder / MANIFEST
    try:
        fields = json.loads(read_whole(location))
        check_format_version(fields["format_version"], location)
        fields = current_manifest(fields) if kind is Manifest else fields
        outputs = {name: str(_resolve(folder, path)) for name, path in fields["outputs"].items()}
        return kind.model_validate({**fields, "outputs": outputs})
    except (KeyError, TypeError, UnicodeDecodeError, json.JSONDecodeError, ValidationError):
        raise DamagedError(f"{location}: is damaged; remove that run's folder") from None


def write_once(folder: Location, manifest: Published) -> Published:
    """Write the manifest, unless a twin run already has. Returns the one that stands."""
    if not is_published(folder):
        write_manifest(folder, manifest)
    return read_published(folder, type(manifest))


def write_manifest(folder: Location, manifest: Publication) -> None:
    relative = {
        name: posixpath.relpath(locate(address).as_posix(), folder.as_posix())
        for name, address in manifest.outputs.items()
    }
    stored = manifest.model_copy(update={"outputs": relative})
    write_atomic(folder / MANIFEST, stored.model_dump_json(indent=2).encode())


def _resolve(folder: Location, relative: str) -> Location:
    for part in relative.split("/"):
        folder = folder.parent if part == ".." else folder / part
    return folder


def runs_of_cycle(cycle: Location) -> list[Manifest]:
    """The published runs, with the one that stands last. One whose manifest is damaged holds up no other."""
    runs = []
    for folder in run_folders(cycle):
        with suppress(FileNotFoundError, DamagedError):
            runs.append(read_manifest(folder))
    return ranking.in_order(cycle, runs)


def _subfolders(folder: Location, pattern: str) -> list[Location]:
    """Only names that we could have made: the store may hold other things of the user's."""
    children = visible_children(folder) if folder.is_dir() else []
    return [child for child in children if re.fullmatch(pattern, child.name) and child.is_dir()]


def storm_folders(store: Address) -> list[Location]:
    return [each for each in _subfolders(locate(store), r"[\w-]+") if cycle_folders(each)]


def cycle_folders(storm: Location) -> list[Location]:
    """Oldest first."""
    return _subfolders(storm, r"\d{8}T\d{4}Z")


def run_folders(cycle: Location) -> list[Location]:
    return _subfolders(cycle, r"[0-9a-f]{12}")


def newest_of_each_cycle(storm: Location) -> Iterator[Manifest]:
    """From the newest cycle backwards."""
    for cycle in reversed(cycle_folders(storm)):
        yield from runs_of_cycle(cycle)[-1:]


def newest_run(storm: Location) -> Manifest | None:
    return next(newest_of_each_cycle(storm), None)


def run_with_reports(store: Address, run: Subject) -> Manifest | None:
    """The run whose outage reports this one inherits. A late, older cycle inherits none."""
    for other in newest_of_each_cycle(storm_folder(store, run.storm)):
        if other.init > run.init:
            break
        if other.paths.outage_snapshots and not other.simulated_outages:
            return other if locate(other.paths.outage_snapshots).exists() else None
    return None


def previous_cycles(store: Address, run: RunPlan) -> Iterator[Manifest]:
    """The newest run of each cycle before this one's, backwards. A best track is no cycle."""
    runs = newest_of_each_cycle(storm_folder(store, run.storm))
    return (each for each in runs if each.init < run.init and each.ensemble.kind != "best_track")


def previous_cycle(store: Address, run: RunPlan) -> Manifest | None:
    return next(previous_cycles(store, run), None)


def compared_run(store: Address, run: RunPlan) -> Manifest | None:
    """What a run is shown beside: the cycle before, or a what-if's own forecast."""
    if not run.what_if:
        return previous_cycle(store, run)
    return read_manifest(cycle_folder(store, run.storm, run.init) / run.changes["run_id"])


def publish(store: Address, manifest: Manifest) -> Manifest:
    published = write_once(run_folder(store, manifest), manifest)
    point_to_newest(storm_folder(store, manifest.storm))
    return published


def laws_folder(store: Address, run_id: str) -> Location:
    return locate(store) / LAWS / run_id


def read_laws(store: Address, run_id: str) -> LawsManifest | None:
    folder = laws_folder(store, run_id)
    return read_published(folder, LawsManifest) if is_published(folder) else None


def publish_laws(store: Address, manifest: LawsManifest) -> LawsManifest:
    return write_once(laws_folder(store, manifest.run_id), manifest)


def latest_run_id(storm: Location) -> str | None:
    """What latest.json says; None if it is absent or unreadable."""
    try:
        return str(json.loads(read_whole(storm / LATEST))["run_id"])
    except (FileNotFoundError, KeyError, TypeError, ValueError):
        return None


def latest_run(storm: Location) -> Manifest | None:
    """The run that latest.json names, which takes two reads however many runs there are."""
    with suppress(FileNotFoundError, KeyError, TypeError, ValueError):
        path = json.loads(read_whole(storm / LATEST))["manifest"]
        return read_manifest(_resolve(storm, path).parent)
    return None


def point_to_newest(storm: Location) -> None:
    """Derived from the manifests, and checked after writing, so racing publishers end agreed."""
    while (newest := newest_run(storm)) and newest.run_id != latest_run_id(storm):
        pointer = {
            "format_version": FORMAT_VERSION,
            **newest.model_dump(mode="json", include={"storm", "init", "run_id"}),
            "manifest": f"{newest.init:{_CYCLE}}/{newest.run_id}/{MANIFEST}",
        }
        write_atomic(storm / LATEST, json.dumps(pointer, indent=2).encode())


def discard_unpublished(folder: Location) -> None:
    """Remove the work of a run that can never be published, and the folders made only for it."""
    if is_published(folder):
        return
    remove(folder)
    if not isinstance(folder, Path):
        return
    for parent in (folder.parent, folder.parent.parent):
        try:
            parent.rmdir()
        except OSError:
            break
