"""The layout of a store, and the order of writing that shows a reader a whole run or none.

    STORE/<storm>/<init>/<run id>/manifest.json    written after every output
    STORE/<storm>/latest.json                      written after the manifest
    STORE/laws/<run id>/manifest.json

Neither step needs a rename or a lock, so both work on object stores.
"""

import json
import posixpath
import re
import shutil
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from galeline.schemas.errors import InputError, listed
from galeline.schemas.manifest import FORMAT_VERSION, LawsManifest, Manifest, Publication, RunPlan
from galeline.storage.files import Address, Location, digest, locate, visible_children, write_whole
from galeline.storage.stores import check_format_version

MANIFEST = "manifest.json"
LATEST = "latest.json"
LAWS = "laws"

Published = TypeVar("Published", bound=Publication)


def storm_folder(store: Address, storm: str) -> Location:
    """Whatever the storm is called, a folder directly inside the store."""
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", storm).strip("_-")[:60]
    is_usable = name == storm and name.lower() != LAWS
    return locate(store) / (name if is_usable else f"{name}_{digest(storm)[:6]}")


def cycle_folder(store: Address, storm: str, init: datetime) -> Location:
    return storm_folder(store, storm) / f"{init:%Y%m%dT%H%MZ}"


def run_folder(store: Address, run: RunPlan) -> Location:
    return cycle_folder(store, run.storm, run.init) / run.run_id


def prepare_folder(folder: Location) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror}); check --store") from None


def read_manifest(folder: Location) -> Manifest:
    return _read(folder, Manifest)


def _read(folder: Location, kind: type[Published]) -> Published:
    """The manifest in this folder, with absolute outputs."""
    location = folder / MANIFEST
    try:
        fields = json.loads(location.read_bytes())
        check_format_version(fields["format_version"], location)
        outputs = {name: _resolve(folder, path) for name, path in fields["outputs"].items()}
        return kind.model_validate({**fields, "outputs": outputs})
    except (KeyError, TypeError, UnicodeDecodeError, json.JSONDecodeError, ValidationError):
        raise InputError(f"{location}: is damaged; remove that run's folder") from None


def _write_once(folder: Location, manifest: Published) -> Published:
    """Write the manifest, unless a twin run already has. Returns the one that stands."""
    if not (folder / MANIFEST).exists():
        relative = {
            name: posixpath.relpath(locate(address).as_posix(), folder.as_posix())
            for name, address in manifest.outputs.items()
        }
        stored = manifest.model_copy(update={"outputs": relative})
        write_whole(folder / MANIFEST, stored.model_dump_json(indent=2).encode())
    return _read(folder, type(manifest))


def _resolve(folder: Location, relative: str) -> str:
    for part in relative.split("/"):
        folder = folder.parent if part == ".." else folder / part
    return str(folder)


def runs_of_cycle(cycle: Location) -> list[Manifest]:
    """The published runs, oldest first."""
    folders = [folder for folder in _subfolders(cycle) if (folder / MANIFEST).exists()]
    return sorted(map(read_manifest, folders), key=lambda run: (run.published, run.run_id))


def _subfolders(folder: Location) -> list[Location]:
    return [c for c in visible_children(folder) if c.is_dir()] if folder.is_dir() else []


def _newest_run(storm: Location) -> Manifest | None:
    for cycle in reversed(_subfolders(storm)):
        if runs := runs_of_cycle(cycle):
            return runs[-1]
    return None


def find_run(
    store: Address, storm: str, init: datetime | None = None, run_id: str | None = None
) -> Manifest:
    """The newest run of a storm, of one of its cycles, or the run with this id."""
    if not storm_folder(store, storm).exists():
        known = [folder.name for folder in _subfolders(locate(store)) if _newest_run(folder)]
        storm = next((name for name in known if name.casefold() == storm.casefold()), storm)
        if storm not in known:
            hint = (
                f"it holds {listed(known)}" if known else "check --store, or run a forecast first"
            )
            raise InputError(f"{locate(store)}: has no published run of {storm}; {hint}")
    every_cycle = _subfolders(storm_folder(store, storm))
    for cycle in [cycle_folder(store, storm, init)] if init else reversed(every_cycle):
        if runs := [run for run in runs_of_cycle(cycle) if run_id in (None, run.run_id)]:
            return runs[-1]
    wanted = " ".join(filter(None, [storm, f"{init:%Y-%m-%d %H:%M}Z" if init else None, run_id]))
    cycles = listed(cycle.name for cycle in every_cycle) or "none"
    raise InputError(f"{locate(store)}: has no published run of {wanted}; its cycles are {cycles}")


def publish(store: Address, manifest: Manifest) -> Manifest:
    published = _write_once(run_folder(store, manifest), manifest)
    _point_to_newest(store, manifest.storm)
    return published


def laws_folder(store: Address, run_id: str) -> Location:
    return locate(store) / LAWS / run_id


def read_laws(store: Address, run_id: str) -> LawsManifest | None:
    folder = laws_folder(store, run_id)
    return _read(folder, LawsManifest) if (folder / MANIFEST).exists() else None


def publish_laws(store: Address, manifest: LawsManifest) -> LawsManifest:
    return _write_once(laws_folder(store, manifest.run_id), manifest)


def _point_to_newest(store: Address, storm: str) -> None:
    """Derived from the manifests, and checked after writing, so racing publishers end agreed."""
    folder = storm_folder(store, storm)
    written = None
    while (newest := _newest_run(folder)) and newest != written:
        cycle = cycle_folder(store, storm, newest.init).name
        pointer = {
            "format_version": FORMAT_VERSION,
            **newest.model_dump(mode="json", include={"storm", "init", "run_id"}),
            "manifest": f"{cycle}/{newest.run_id}/{MANIFEST}",
        }
        write_whole(folder / LATEST, json.dumps(pointer, indent=2).encode())
        written = newest


def discard_unpublished(folder: Location) -> None:
    """Remove the work of a run that can never be published, and the folders made only for it."""
    if not folder.exists() or (folder / MANIFEST).exists():
        return
    if not isinstance(folder, Path):
        folder.fs.rm(folder.path, recursive=True)
        return
    shutil.rmtree(folder, ignore_errors=True)
    for parent in (folder.parent, folder.parent.parent):
        try:
            parent.rmdir()
        except OSError:
            break
