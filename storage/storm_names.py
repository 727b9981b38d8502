"""Finding a published storm by what a person calls it, and then one of its runs."""

from datetime import datetime

from galeline.schemas.errors import InputError, join_names
from galeline.schemas.manifest import Manifest
from galeline.storage import publication
from galeline.storage.files import Address, Location, locate


def storms_called(store: Address, name: str) -> dict[str, Manifest]:
    """The latest run of each storm, by id, that has this id or had this name in any run."""
    if exact := publication.newest_run(publication.storm_folder(store, name)):
        return {exact.storm: exact}
    found, wanted = {}, name.strip().casefold()
    for folder in publication.storm_folders(store):
        runs = (
            run
            for cycle in reversed(publication.cycle_folders(folder))
            for run in publication.runs_of_cycle(cycle)
        )
        is_called = any(
            wanted in (r.storm.casefold(), (r.storm_name or "").casefold()) for r in runs
        )
        if is_called and (latest := publication.newest_run(folder)):
            found[latest.storm] = latest
    return found


def find_storm(store: Address, name: str, init: datetime | None = None) -> str:
    """Its id. Names come round again, so of several storms only a cycle can pick one."""
    found = list(storms_called(store, name))
    if len(found) > 1 and init:
        found = [s for s in found if publication.cycle_folder(store, s, init).exists()] or found
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{locate(store)}: has several storms called {name}; choose from {join_names(found)}"
        )
    runs = map(publication.newest_run, publication.storm_folders(store))
    known = join_names((run.title for run in runs if run), 30)
    hint = f"it holds {known}" if known else "check --store, or run a forecast first"
    raise InputError(f"{locate(store)}: has no published run of {name}; {hint}")


def folders_of(store: Address, name: str | None) -> list[Location]:
    """That of the storm with this id or name, or with none those of every storm."""
    if name is None:
        return publication.storm_folders(store)
    return [publication.storm_folder(store, find_storm(store, name))]


def find_run(
    store: Address, storm: str, init: datetime | None = None, run_id: str | None = None
) -> Manifest:
    """The newest run of a storm, of one of its cycles, or the run with this id."""
    storm = find_storm(store, storm, init)
    every_cycle = publication.cycle_folders(publication.storm_folder(store, storm))
    for cycle in [publication.cycle_folder(store, storm, init)] if init else reversed(every_cycle):
        if runs := [r for r in publication.runs_of_cycle(cycle) if run_id in (None, r.run_id)]:
            return runs[-1]
    wanted = " ".join(filter(None, [storm, f"{init:%Y-%m-%d %H:%M}Z" if init else None, run_id]))
    cycles = join_names(cycle.name for cycle in every_cycle) or "none"
    raise InputError(f"{locate(store)}: has no published run of {wanted}; its cycles are {cycles}")
