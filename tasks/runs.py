"""A run's folder while it is worked on, and its publication."""

from collections.abc import Iterator
from contextlib import contextmanager

from galeline.inputs import identity
from galeline.operations.events import emit_run_events
from galeline.schemas.errors import DamagedError, InputError
from galeline.schemas.manifest import Manifest, RunPlan
from galeline.schemas.settings import AlertSettings
from galeline.storage import publication
from galeline.storage.arrays import stores
from galeline.storage.arrays.chunks import damage_error
from galeline.storage.arrays.integrity import check_intact, first_fault
from galeline.storage.files import locate, remove
from galeline.storage.locks import file_lock
from galeline.storage.parquet import read_table
from galeline.tasks.artifacts import Briefing, create_run_artifacts
from galeline.tasks.outage_forecast import headline
from galeline.tasks.plans import keyed_stores
from galeline.tasks.steps import retried_task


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
        except InputError:
            publication.discard_unpublished(folder)
            raise


@retried_task("Gather the totals and warnings")
def describe_run(plan: RunPlan) -> Manifest:
    for name, address in keyed_stores(plan).items():
        if stores.read_stamp(address).key != plan.store_keys[name]:
            raise DamagedError(f"{plan.inputs[0].name}: an input changed during the run; run again")
    warnings = list(stores.read_stamp(plan.outputs["counties"]).warnings)
    tables = {
        n: read_table(plan.outputs[n]) for n in ("member_laws", "outage_fits") if n in plan.outputs
    }
    return Manifest(
        **dict(plan),
        **identity.release_stamp(),
        outage_forecast=headline(plan.outputs["counties"]),
        simulated_outages="outage_fits" in tables and tables["outage_fits"]["simulated"].any(),
        warnings=warnings
        + [warning for table in tables.values() for warning in table.attrs["warnings"]],
    )


@retried_task("Publish")
def publish_run(
    manifest: Manifest, briefing: Briefing, store: str, alerts: AlertSettings
) -> Manifest:
    for address in manifest.outputs.values():
        if not locate(address).exists():
            raise damage_error(address, "it was removed during the run")
    storm = publication.storm_folder(store, manifest.storm)
    superseded = publication.newest_run(storm)
    published = publication.publish(store, manifest.model_copy(update=identity.release_stamp()))
    is_latest = publication.latest_run_id(storm) == published.run_id
    emit_run_events(published, superseded, alerts, is_latest=is_latest)
    create_run_artifacts(published, briefing)
    return published


@retried_task("Check the published run")
def confirm_run(plan: RunPlan, store: str, alerts: AlertSettings) -> Manifest:
    """Also finishes a publication that was cut off between the manifest and latest.json."""
    manifest = publication.read_manifest(publication.run_folder(store, plan))
    for address in manifest.outputs.values():
        if address.endswith(".zarr"):
            check_intact(address)
        elif not locate(address).exists():
            raise damage_error(address, "it is missing")
    storm = publication.storm_folder(store, plan.storm)
    named_before = publication.latest_run_id(storm)
    publication.point_to_newest(storm)
    if named_before != manifest.run_id == publication.latest_run_id(storm):
        emit_run_events(manifest, None, alerts, is_latest=True)
    create_run_artifacts(manifest, None)
    return manifest
