"""Where a run's outputs lie, and which of them are still to be made."""

from collections.abc import Iterator
from contextlib import contextmanager

from galeline.schemas.errors import InputError, MissingError, SetupError
from galeline.schemas.manifest import RunPlan
from galeline.storage import publication
from galeline.storage.arrays import stores
from galeline.storage.arrays.integrity import first_fault
from galeline.storage.files import Location, locate, remove
from galeline.storage.locks import file_lock

_FILES = {
    **{name: f"{name}.zarr" for name in ("winds", "damage", "counties", "draws")},
    "draws_before_workers": "draws_before_workers.zarr",
    **{f"counties_before_{n}": f"counties_before_{n}.zarr" for n in ("reports", "workers")},
    **{f"{name}_csv": f"{name}.csv" for name in ("counties", "outage_curve", "utilities")},
    **{f"{name}_csv": f"{name}.csv" for name in ("districts", "district_curves", "feeders")},
    "counties_gpkg": "counties.gpkg",
    "lines": "lines.gpkg",
    "report": "report.html",
}


def address_in(folder: Location, name: str) -> str:
    return str(folder / _FILES.get(name, f"{name}.parquet"))


def reusable_stores(cycle: Location, keys: dict[str, str]) -> dict[str, str]:
    """Those of these keys that a published run has. A damaged one is passed over, and so made afresh."""
    candidates = {
        address: name
        for run in (publication.runs_of_cycle(cycle) if keys else [])
        for name, address in run.paths.keyed_stores.items()
        if run.store_keys[name] == keys.get(name)
    }
    return {name: address for address, name in candidates.items() if not first_fault(address)}


def reusable_draws(cycle: Location, counties: str) -> str:
    """Return the address of the draws behind a published run's counties, or "" if none are whole."""
    published = (run.paths for run in publication.runs_of_cycle(cycle))
    found = {paths.draws for paths in published if paths.draws and paths.counties == counties}
    return next((address for address in sorted(found) if not first_fault(address)), "")


@contextmanager
def missing_outputs(plan: RunPlan, store: str) -> Iterator[set[str]]:
    """The addresses that the caller must fill; none if the run is published. A twin waits here.

    Bad input removes the run's folder. After any other failure it is kept, and the next try is
    spared each store that is whole.
    """
    folder = publication.run_folder(store, plan)
    with file_lock(folder):
        if publication.is_published(folder):
            yield set()
            return
        publication.prepare_folder(folder)
        own = [each for each in map(locate, plan.outputs.values()) if each.parent == folder]
        for spoilt in (each for each in own if stores.is_sealed(each) and first_fault(each)):
            remove(spoilt)
        try:
            yield {str(each) for each in own if not stores.is_sealed(each)}
        except InputError as error:
            if not isinstance(error, SetupError) or isinstance(error, MissingError):
                publication.discard_unpublished(folder)
            raise
