"""A run's plan: its id, and where each output is or will be."""

from collections.abc import Iterable

from galeline.inputs import identity
from galeline.inputs.forecasts.sources import read_forecast
from galeline.inputs.outage_models import read_outage_model
from galeline.inputs.places.areas import areas_for
from galeline.inputs.places.county_tables import read_customers, read_line_lengths_km
from galeline.report.progress import log_progress
from galeline.schemas.manifest import RunPlan
from galeline.schemas.settings import Settings
from galeline.storage import publication
from galeline.storage.arrays.integrity import first_fault
from galeline.storage.files import Location
from galeline.storage.parquet import table_address
from galeline.tasks.outages import BEFORE_REPORTS, OUTAGE_TABLES, check_outage_files
from galeline.tasks.steps import retried_task


def check_side_files(settings: Settings) -> None:
    """So that a bad one is refused before the long work."""
    read_outage_model(settings.counties.outage_model)
    areas_for(settings.counties)
    if settings.counties.customers:
        read_customers(settings.counties.customers, settings)
    if settings.lines.length_table:
        read_line_lengths_km(settings.lines.length_table, settings)


@retried_task("Read the forecast and plan the run")
def plan_forecast(
    sources: list[str], outages: list[str], store: str, settings: Settings
) -> RunPlan:
    """Where a published run of this cycle already has a store, the plan points to that one."""
    log_progress("Reading the forecast")
    forecast = read_forecast(sources, settings)
    subject = identity.subject_of(forecast, settings)
    check_side_files(settings)
    forecast_files = identity.input_files("forecast", sources)
    outage_files = identity.input_files("outages", outages)
    keys = {"winds": identity.winds_key(forecast, sources, settings)}
    keys["damage"] = identity.damage_key(keys["winds"], settings)
    keys["counties"] = identity.counties_key(keys["damage"], settings)
    run_id = identity.run_id(
        identity.forecast_key(keys["counties"], forecast_files, settings),
        outage_files,
        settings.outages,
    )

    cycle = publication.cycle_folder(store, subject.storm, subject.init)
    folder = cycle / run_id
    outputs = {name: str(folder / f"{name}.zarr") for name in keys}
    if outages:
        outputs["counties"] = str(folder / f"{BEFORE_REPORTS}.zarr")
    if not publication.is_published(folder):
        check_outage_files(outages, settings)
        outputs |= _reusable_stores(cycle, keys)
    if settings.counties.areas:
        outputs |= _tables(folder, ["areas"])
    if subject.ensemble.kind != "gridded":
        outputs |= _tables(folder, ["member_totals", "member_laws"])
    outputs |= _own_outputs(folder, outputs["counties"] if outages else None)
    return RunPlan(
        **dict(subject),
        run_id=run_id,
        inputs=[
            *forecast_files,
            *identity.line_files(settings),
            *identity.county_files(settings),
            *outage_files,
        ],
        settings=settings.for_manifest(),
        store_keys=keys,
        outputs=outputs,
    )


@retried_task("Plan the refit")
def plan_refit(
    outages: list[str],
    store: str,
    storm: str,
    run_id: str | None,
    settings: Settings,
) -> RunPlan:
    """A new run on the stores of a published one."""
    base = publication.find_run(store, storm, settings.forecast.init, run_id)
    files = identity.input_files("outages", outages)
    # A customer table that is new to the run gives the totals that these reports lack.
    table = identity.input_files("outages", list(filter(None, [settings.counties.customers])))
    used = {file.sha256 for file in base.inputs if file.role == "customers"}
    files += [file for file in table if file.sha256 not in used]
    forecast_key = identity.forecast_key(
        base.store_keys["counties"], base.inputs, Settings.checked(base.settings)
    )
    new_id = identity.run_id(forecast_key, files, settings.outages)
    folder = publication.run_folder(store, base).parent / new_id
    changes = {
        "run_id": new_id,
        "inputs": [*(file for file in base.inputs if file.role != "outages"), *files],
        "settings": {**base.settings, "outages": settings.outages.model_dump(mode="json")},
        "outputs": base.outputs | _own_outputs(folder, keyed_stores(base)["counties"]),
    }
    return RunPlan.model_validate(dict(base) | changes)


def _reusable_stores(cycle: Location, keys: dict[str, str]) -> dict[str, str]:
    """A damaged one is passed over, and so made afresh."""
    candidates = {
        address: name
        for run in publication.runs_of_cycle(cycle)
        for name, address in keyed_stores(run).items()
        if run.store_keys[name] == keys[name]
    }
    return {name: address for address, name in candidates.items() if not first_fault(address)}


def keyed_stores(run: RunPlan) -> dict[str, str]:
    """The stores that depend on no outage report."""
    counties = run.outputs.get(BEFORE_REPORTS, run.outputs["counties"])
    present = {name: run.outputs[name] for name in run.store_keys if name in run.outputs}
    return present | {"counties": counties}


def _own_outputs(folder: Location, counties_before_reports: str | None) -> dict[str, str]:
    """What every run writes for itself; more for one that has outage reports."""
    outputs = {f"counties_{kind}": str(folder / f"counties.{kind}") for kind in ("csv", "gpkg")}
    outputs["report"] = str(folder / "report.html")
    if counties_before_reports:
        outputs |= {
            "counties": str(folder / "counties.zarr"),
            BEFORE_REPORTS: counties_before_reports,
        }
        outputs |= _tables(folder, OUTAGE_TABLES)
    return outputs


def _tables(folder: Location, names: Iterable[str]) -> dict[str, str]:
    return {name: table_address(folder, name) for name in names}
