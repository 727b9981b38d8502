"""A run's manifest, and its publication."""

from prefect import get_run_logger

from galeline.operations.artifacts import create_run_artifacts
from galeline.operations.events import emit_run_events
from galeline.operations.situation import write_pages
from galeline.report.briefing import Briefing
from galeline.schemas.errors import DamagedError
from galeline.schemas.manifest import Manifest, RunPlan, release_stamp
from galeline.schemas.settings import Audience
from galeline.storage import pages, publication
from galeline.storage.arrays import stores
from galeline.storage.arrays.chunks import damage_error
from galeline.storage.arrays.integrity import check_intact
from galeline.storage.county_exports import totals
from galeline.storage.files import locate
from galeline.storage.parquet import read_optional_table, read_table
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
        outage_forecast=totals(
            stores.open_store(outputs.counties), read_optional_table(outputs.outage_snapshots)
        ),
        simulated_outages=any(table["simulated"].any() for table in fits),
        warnings=warnings
        + [warning for table in laws + fits for warning in table.attrs["warnings"]],
    )


@retried_task("Publish")
def publish_run(manifest: Manifest, briefing: Briefing, store: str, audience: Audience) -> Manifest:
    for address in manifest.outputs.values():
        if not locate(address).exists():
            raise damage_error(address, "it was removed during the run")
    storm = publication.storm_folder(store, manifest.storm)
    superseded = publication.newest_run(storm)
    published = publication.publish(store, manifest.model_copy(update=release_stamp()))
    is_latest = publication.latest_run_id(storm) == published.run_id
    links = _links(published, store, audience)
    emit_run_events(published, superseded, audience.alerts, links, is_latest=is_latest)
    create_run_artifacts(published, briefing, links, is_latest=is_latest)
    return published


@retried_task("Check the published run")
def confirm_run(plan: RunPlan, store: str, audience: Audience) -> Manifest:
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
    is_latest, links = (
        publication.latest_run_id(storm) == manifest.run_id,
        _links(manifest, store, audience),
    )
    if is_latest and named_before != manifest.run_id:
        emit_run_events(manifest, None, audience.alerts, links, is_latest=True)
    create_run_artifacts(manifest, None, links, is_latest=is_latest)
    return manifest


def _links(run: Manifest, store: str, audience: Audience) -> dict[str, str | None]:
    places = {
        "report_url": run.paths.report,
        "latest_url": pages.latest_report(store, run.storm),
        "page_url": pages.index_page(store),
    }
    return {
        name: pages.web_address(audience.pages_url, store, each) for name, each in places.items()
    }


@retried_task("Write the situation page")
def update_pages(store: str) -> None:
    if not write_pages(store):
        get_run_logger().warning(
            "%s is not Galeline's, so it is left as it is.", pages.index_page(store)
        )
