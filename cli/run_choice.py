"""The options that pick one published run."""

from dataclasses import dataclass
from typing import Annotated

from cyclopts import Parameter

import galeline
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.manifest import Manifest
from galeline.schemas.settings import DEFAULT_STORE
from galeline.storage import publication
from galeline.storage.files import locate


@Parameter(name="*")
@dataclass(frozen=True)
class RunChoice:
    storm: str | None = None
    """The storm, such as michael or AL142018; needed if the store holds several. Its latest run is used."""
    store: str = DEFAULT_STORE
    """Where the run was published."""
    init: str | None = None
    """Use the latest run of this cycle instead."""
    run_id: Annotated[str | None, Parameter(name="--run")] = None
    """Use the run with this id instead."""

    def run(self) -> Manifest:
        storm = self.storm or _only_storm(self.store)
        return galeline.open_run(
            storm, store=self.store, init=self.init, run_id=self.run_id
        ).manifest


RUN_CHOICE = RunChoice()


def _only_storm(store: str) -> str:
    newest = map(publication.newest_run, publication.storm_folders(existing_store(store)))
    storms = {run.storm: run.title for run in newest if run}
    if len(storms) != 1:
        mend = f"choose with --storm from {join_names(storms.values(), 30)}"
        raise InputError(
            f"{locate(store)}: which published storm? {mend if storms else 'it has none'}"
        )
    return next(iter(storms))


def existing_store(store: str) -> str:
    if not locate(store).is_dir():
        raise InputError(f"{locate(store)}: there is no store here; check --store")
    return store
