"""A run's beginning and end: naming it, and publishing it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime

from prefect import task

from galeline.schemas.errors import InputError
from galeline.schemas.manifest import Manifest, RunPlan
from galeline.schemas.settings import OutageSettings, Settings
from galeline.storage import publication, stores
from galeline.storage.calibration_files import read_outage_model
from galeline.storage.county_tables import read_customers
from galeline.storage.files import Location
from galeline.storage.forecasts.sources import read_forecast
from galeline.storage.parquet import read_table, table_address
from galeline.tasks import identity
from galeline.tasks.outage_forecast import headline
from galeline.tasks.outages import OUTAGE_TABLES
from galeline.tasks.progress import announce

BEFORE_REPORTS = "counties_before_reports"


@task(name="Name the run", persist_result=False)
def plan_forecast(
    sources: list[str], outages: list[str], store: str, settings: Settings
) -> RunPlan:
    """Where a published run of this cycle already has a store, the plan points to that one."""
    announce("Reading the forecast")
    subject = identity.subject_of(read_forecast(sources, settings), settings)
    # Read now only so that a bad file is refused before the long work.
    read_outage_model(settings.counties.outage_model)
    if settings.counties.customers:
        read_customers(settings.counties.customers, settings.outages.state)
    forecast_files = identity.input_files("forecast", sources)
    outage_files = identity.input_files("outages", outages)
    keys = {"winds": identity.winds_key(subject, forecast_files, settings)}
    keys["damage"] = identity.damage_key(keys["winds"], settings)
    keys["counties"] = identity.counties_key(keys["damage"], settings)
    run_id = identity.run_id(
        identity.forecast_key(keys["counties"], settings), outage_files, settings.outages
    )

    cycle = publication.cycle_folder(store, subject.storm, subject.init)
    folder = cycle / run_id
    outputs = {name: str(folder / f"{name}.zarr") for name in keys}
    if outages:
        outputs["counties"] = str(folder / f"{BEFORE_REPORTS}.zarr")
    for run in publication.runs_of_cycle(cycle):
        for name, address in _keyed_stores(run).items():
            if run.store_keys[name] == keys[name] and stores.is_finished(address, keys[name]):
                outputs[name] = address
    if subject.ensemble.kind != "gridded":
        outputs |= _tables(folder, ["member_totals", "member_laws"])
    outputs |= _own_outputs(folder, outputs["counties"] if outages else None)
    return RunPlan(
        **dict(subject),
        run_id=run_id,
        inputs=[
            *forecast_files,
            *identity.density_map_files(settings),
            *identity.county_files(settings),
            *outage_files,
        ],
        settings=settings.model_dump(mode="json"),
        store_keys=keys,
        outputs=outputs,
    )


@task(name="Name the refit", persist_result=False)
def plan_refit(
    outages: list[str],
    store: str,
    storm: str,
    init: datetime | None,
    run_id: str | None,
    settings: OutageSettings,
) -> RunPlan:
    """A new run on the stores of a published one."""
    base = publication.find_run(store, storm, init, run_id)
    files = identity.input_files("outages", outages)
    forecast_key = identity.forecast_key(
        base.store_keys["counties"], Settings.checked(base.settings)
    )
    new_id = identity.run_id(forecast_key, files, settings)
    folder = publication.run_folder(store, base).parent / new_id
    changes = {
        "run_id": new_id,
        "inputs": [*(file for file in base.inputs if file.role != "outages"), *files],
        "settings": {**base.settings, "outages": settings.model_dump(mode="json")},
        "outputs": base.outputs | _own_outputs(folder, _keyed_stores(base)["counties"]),
    }
    return RunPlan.model_validate(dict(base) | changes)


def is_published(plan: RunPlan, store: str) -> bool:
    return (publication.run_folder(store, plan) / publication.MANIFEST).exists()


@contextmanager
def working_folder(plan: RunPlan, store: str) -> Iterator[str]:
    """The run's folder. Bad input removes it; after any other failure it is kept for a retry."""
    folder = publication.run_folder(store, plan)
    publication.prepare_folder(folder)
    try:
        yield str(folder)
    except InputError:
        publication.discard_unpublished(folder)
        raise


@task(name="Publish", persist_result=False)
def publish_run(plan: RunPlan, store: str) -> Manifest:
    warnings = list(stores.read_stamp(plan.outputs["counties"]).warnings)
    tables = {
        n: read_table(plan.outputs[n]) for n in ("member_laws", "outage_fits") if n in plan.outputs
    }
    manifest = Manifest(
        **dict(plan),
        **identity.release_stamp(),
        outage_forecast=headline(plan.outputs["counties"]),
        simulated_outages="outage_fits" in tables and tables["outage_fits"]["simulated"].any(),
        warnings=warnings
        + [warning for table in tables.values() for warning in table.attrs["warnings"]],
    )
    return publication.publish(store, manifest)


def _keyed_stores(run: RunPlan) -> dict[str, str]:
    """The stores that depend on no outage report."""
    counties = run.outputs.get(BEFORE_REPORTS, run.outputs["counties"])
    return {name: run.outputs[name] for name in run.store_keys} | {"counties": counties}


def _own_outputs(folder: Location, counties_before_reports: str | None) -> dict[str, str]:
    """What every run writes for itself; more for one that has outage reports."""
    outputs = {f"counties_{kind}": str(folder / f"counties.{kind}") for kind in ("csv", "gpkg")}
    if counties_before_reports:
        outputs |= {
            "counties": str(folder / "counties.zarr"),
            BEFORE_REPORTS: counties_before_reports,
        }
        outputs |= _tables(folder, OUTAGE_TABLES)
    return outputs


def _tables(folder: Location, names: Iterable[str]) -> dict[str, str]:
    return {name: table_address(folder, name) for name in names}
