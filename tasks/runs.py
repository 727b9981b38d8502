"""A run's manifest, and its publication."""

from prefect import get_run_logger

from galeline.model.outage.forecasting.territory import Territory
from galeline.operations.alerts.announcements import announcement_of, links_to
from galeline.operations.alerts.delivery import deliver, error_message
from galeline.operations.pages.situation import write_pages
from galeline.operations.prefect.artifacts import create_run_artifacts
from galeline.report import caveats
from galeline.report.briefing import Briefing
from galeline.schemas.errors import DamagedError
from galeline.schemas.manifest import Manifest, Outputs, RunPlan, release_stamp
from galeline.schemas.settings import Settings
from galeline.schemas.warning_kinds import kind_of
from galeline.storage import outbox, pages, publication, ranking
from galeline.storage.arrays import stores
from galeline.storage.arrays.chunks import damage_error
from galeline.storage.arrays.integrity import faults_among
from galeline.storage.files import is_the_systems, locate
from galeline.storage.parquet import read_optional_table, read_table
from galeline.storage.pruning import clear_recent_updates, prune
from galeline.storage.totals import storm_totals
from galeline.tasks.exports import LoadedCounties
from galeline.tasks.steps import retried_task

_OF_EACH_FIT = {
    "member_laws": ("member_totals", "member_laws"),
    "outage_fits": ("outage_join", "outage_fits"),
}


@retried_task("Gather the totals and warnings")
def describe_run(
    plan: RunPlan, counties: LoadedCounties, faults: dict[str, BaseException]
) -> Manifest:
    """It goes without any of the paper's fits that failed, unless the fault is the system's."""
    for name, address in plan.paths.keyed_stores.items():
        if stores.read_stamp(address).key != plan.store_keys[name]:
            raise DamagedError(f"{plan.inputs[0].name}: an input changed during the run; run again")
    if passing := next(filter(is_the_systems, faults.values()), None):
        raise passing
    lost = {name for fit in faults for name in _OF_EACH_FIT[fit]}
    lost |= set() if "district" in counties.store else {"districts_csv", "district_curves_csv"}
    outputs = {name: address for name, address in plan.outputs.items() if name not in lost}
    paths = Outputs(**outputs)
    warnings = [caveats.TRAINING] * plan.is_training + list(
        stores.read_stamp(paths.counties).warnings
    )
    tables = paths.line_summary, paths.member_laws, paths.outage_fits or paths.outage_snapshots
    for address in filter(None, tables):
        warnings += read_table(address).attrs["warnings"]
    warnings += [
        caveats.failed_fit_warning(fit, error_message(fault)) for fit, fault in faults.items()
    ]
    snapshots = read_optional_table(paths.reports)
    before = stores.open_store(paths.county_forecast)
    found = storm_totals(counties.store, before, snapshots, plan)
    if territory := Territory.from_json(counties.store.attrs.get("territory")):
        warnings += territory.warnings + caveats.watch_warnings(found["watch"])
    shown = [each for each in warnings if kind_of(each) != "note"]
    return Manifest(
        **dict(plan) | {"outputs": outputs},
        **release_stamp(),
        outage_forecast=found,
        simulated_outages=snapshots is not None and snapshots["simulated"].any(),
        warnings=shown,
        warning_kinds=list(map(kind_of, shown)),
        notes=[each for each in warnings if kind_of(each) == "note"],
    )


@retried_task("Publish")
def publish_run(manifest: Manifest, store: str, settings: Settings) -> Manifest:
    """Its events are owed before anyone can see it, and a second try leaves them as they are."""
    folder = publication.run_folder(store, manifest)
    if not publication.is_published(folder):
        for address in manifest.outputs.values():
            if not locate(address).exists():
                raise damage_error(address, "it was removed during the run")
        others = publication.runs_of_cycle(folder.parent)
        manifest = manifest.model_copy(
            update={"published": ranking.time_to_lead(folder.parent, others)}
        )
        latest = publication.newest_run(folder.parent.parent)
        is_latest = (not latest or latest.init <= manifest.init) and not ranking.is_replaced(
            manifest, others
        )
        outbox.owe(store, announcement_of(manifest, store, settings, latest, is_latest=is_latest))
    return publication.publish(store, manifest)


@retried_task("Publish the what-if")
def publish_what_if(run: RunPlan, store: str) -> Manifest:
    """It raises no event. Given only its plan, it was published before."""
    if isinstance(run, Manifest):
        return publication.publish(store, run)
    manifest = publication.read_manifest(publication.run_folder(store, run))
    if fault := next(faults_among(manifest.outputs.values()), None):
        raise DamagedError(fault)
    return manifest


@retried_task("Check the published run")
def confirm_run(plan: RunPlan, store: str, settings: Settings) -> Manifest:
    """A run that is asked for again stands again. This also finishes a publication that was cut off."""
    folder = publication.run_folder(store, plan)
    manifest, cycle, storm = publication.read_manifest(folder), folder.parent, folder.parent.parent
    if fault := next(faults_among(manifest.outputs.values()), None):
        raise DamagedError(fault)
    runs, latest = publication.runs_of_cycle(cycle), publication.newest_run(storm)
    if _should_return(manifest, runs):
        if latest and latest.init == manifest.init:
            occasion = ranking.times_asked(cycle, runs)[latest.run_id]
            news = announcement_of(manifest, store, settings, latest, occasion, is_latest=True)
            outbox.owe(store, news)
        ranking.choose_again(cycle, runs, manifest.run_id)
    publication.point_to_newest(storm)
    return manifest


def _should_return(run: Manifest, runs_of_its_cycle: list[Manifest]) -> bool:
    """A forecast that is merely run again does not take away the reports that it has gained since."""
    standing = runs_of_its_cycle[-1]
    is_refitted = not run.paths.outage_snapshots and ranking.is_the_same_forecast(run, standing)
    return not (
        standing.run_id == run.run_id or is_refitted or ranking.is_replaced(run, runs_of_its_cycle)
    )


@retried_task("Send the events")
def send_events(store: str) -> None:
    deliver(store)


@retried_task("Show the run in the UI")
def show_run(run: Manifest, briefing: Briefing | None, store: str, pages_url: str | None) -> None:
    is_latest = publication.latest_run_id(publication.storm_folder(store, run.storm)) == run.run_id
    create_run_artifacts(run, briefing, links_to(run, store, pages_url), is_latest=is_latest)


@retried_task("Write the situation page")
def update_pages(store: str) -> None:
    if not write_pages(store):
        get_run_logger().warning(
            "%s is not Galeline's, so it is left as it is.", pages.index_page(store)
        )


@retried_task("Prune old winds")
def prune_store(store: str, days: float) -> None:
    for cleared in prune(store, older_than_days=days):
        get_run_logger().info("Cleared %s: %s", cleared.what, cleared.address)


@retried_task("Clear superseded updates")
def clear_updates(store: str, storm: str) -> None:
    try:
        clear_recent_updates(store, storm)
    except PermissionError as error:  # A bucket may forbid deleting.
        get_run_logger().warning("Superseded updates stay in the store: %s", error)
