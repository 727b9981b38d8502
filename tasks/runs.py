"""A run's manifest, and its publication."""

from galeline.operations.artifacts import create_run_artifacts
from galeline.operations.events import emit_run_events
from galeline.report.briefing import Briefing
from galeline.schemas.errors import DamagedError
from galeline.schemas.manifest import Manifest, RunPlan, release_stamp
from galeline.schemas.settings import AlertSettings
from galeline.storage import publication
from galeline.storage.arrays import stores
from galeline.storage.arrays.chunks import damage_error
from galeline.storage.arrays.integrity import check_intact
from galeline.storage.county_exports import totals
from galeline.storage.files import locate
from galeline.storage.parquet import read_table
from galeline.tasks.steps import retried_task


@retried_task("Gather the totals and warnings")
def describe_run(plan: RunPlan) -> Manifest:
    for name, address in plan.paths.keyed_stores.items():
        if stores.read_stamp(address).key != plan.store_keys[name]:
            raise DamagedError(f"{plan.inputs[0].name}: an input changed during the run; run again")
    outputs = plan.paths
    warnings = list(stores.read_stamp(outputs.counties).warnings)
    laws, fits = ([read_table(a)] if a else [] for a in (outputs.member_laws, outputs.outage_fits))
    return Manifest(
        **dict(plan),
        **release_stamp(),
        outage_forecast=totals(stores.open_store(outputs.counties)),
        simulated_outages=any(table["simulated"].any() for table in fits),
        warnings=warnings
        + [warning for table in laws + fits for warning in table.attrs["warnings"]],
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
    published = publication.publish(store, manifest.model_copy(update=release_stamp()))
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
