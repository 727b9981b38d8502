"""A run's folder while it is worked on: one worker at a time, and no spoilt leftovers."""

from collections.abc import Iterator
from contextlib import contextmanager

from galeline.schemas.errors import InputError, MissingError, SetupError
from galeline.schemas.manifest import RunPlan
from galeline.storage import publication
from galeline.storage.arrays import stores
from galeline.storage.arrays.integrity import first_fault
from galeline.storage.files import locate, remove
from galeline.storage.locks import file_lock


@contextmanager
def working_folder(plan: RunPlan, store: str) -> Iterator[str | None]:
    """The run's folder, or None if it is published. A twin on this machine waits its turn here.

    Bad input removes the folder. After any other failure it is kept for the next try.
    """
    folder = publication.run_folder(store, plan)
    with file_lock(folder):
        if publication.is_published(folder):
            yield None
            return
        publication.prepare_folder(folder)
        for left in map(locate, plan.outputs.values()):
            is_sealed_here = left.parent == folder and stores.is_sealed(left)
            if is_sealed_here and first_fault(left):
                remove(left)
        try:
            yield str(folder)
        except InputError as error:
            if not isinstance(error, SetupError) or isinstance(error, MissingError):
                publication.discard_unpublished(folder)
            raise
