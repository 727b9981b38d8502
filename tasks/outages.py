"""The steps from outage files to fitted regressions. Each table is saved in the run's folder."""

from datetime import datetime

from galeline.inputs.outages.reports import OutageReports, read_outages
from galeline.inputs.outages.scope import Scope
from galeline.inputs.places.areas import given_areas
from galeline.inputs.places.county_tables import given_customers
from galeline.inputs.tables.files import UserFile
from galeline.model.regression import fit_snapshots
from galeline.model.snapshots import OUTSIDE_GRID, PREDICTORS, join_snapshots
from galeline.report.progress import log_progress
from galeline.schemas.manifest import Outputs
from galeline.schemas.outages import FITS, JOIN, SNAPSHOTS
from galeline.schemas.settings import OutageSettings, Settings
from galeline.storage.arrays import stores
from galeline.storage.files import locate
from galeline.storage.parquet import read_areas, read_table, table_address, write_table
from galeline.tasks.steps import retried_task


@retried_task("Read the outage reports")
def load_short_reports(
    files: list[str], init: datetime, settings: Settings
) -> OutageReports | None:
    """Before the long work, so that a bad file is refused at once. A long one needs the grid."""
    short = [file for file in map(UserFile, map(locate, files)) if not file.is_long]
    areas = given_areas(settings.counties)
    table = given_customers(settings.counties.customers, areas, settings.outages)
    scope = Scope(areas, table.values if table else None, storm_day=init)
    reports = read_outages(short, settings.outages, scope) if short else None
    return reports if len(short) == len(files) else None


@retried_task("Read the outage reports that bear on the run")
def load_reports(files: list[str], outputs: Outputs, settings: Settings) -> OutageReports:
    log_progress("Reading outage reports")
    areas = read_areas(outputs.areas)
    table = given_customers(settings.counties.customers, areas, settings.outages)
    counties = stores.load_store(outputs.county_forecast, holding="customers")
    scope = Scope.of_run(counties, areas, table.values if table else None)
    return read_outages(files, settings.outages, scope)


@retried_task("Save the outage reports")
def save_snapshots(reports: OutageReports, outputs: Outputs) -> str:
    warnings = reports.warnings
    if reports.snapshots["simulated"].any():
        warnings = ["The outage reports are simulated: the fits say nothing of skill.", *warnings]
    write_table(outputs.outage_set_aside, reports.set_aside)
    write_table(outputs.outage_snapshots, reports.snapshots, warnings)
    return outputs.outage_snapshots


@retried_task("Carry the outage reports forward")
def copy_snapshots(earlier: Outputs, outputs: Outputs) -> None:
    for name in ("outage_set_aside", "outage_snapshots"):
        table = read_table(getattr(earlier, name))
        write_table(getattr(outputs, name), table, table.attrs["warnings"])


@retried_task("Join snapshots to counties")
def save_join(snapshots: str, counties: str, folder: str, settings: OutageSettings) -> str:
    values = stores.open_store(counties, holding="coverage")[["coverage", *PREDICTORS.values()]]
    values = stores.load_variables(counties, values)
    rows = read_table(snapshots)
    joined = join_snapshots(SNAPSHOTS.validate(rows), values, min_coverage=settings.min_coverage)
    warnings = list(rows.attrs.get("warnings", []))
    if off_grid := joined.loc[joined["status"] == OUTSIDE_GRID, "county"].nunique():
        warnings.append(
            f"{off_grid:,} of the {joined['county'].nunique():,} reporting counties have no values, "
            f"or under {settings.min_coverage:.0%} of their area on this cycle's grid, and are not fitted "
            "by the paper's regressions."
        )
    address = table_address(folder, "outage_join")
    write_table(address, JOIN.validate(joined), warnings)
    return address


@retried_task("Fit the outage regressions")
def save_fits(join: str, folder: str, settings: OutageSettings) -> str:
    log_progress("Fitting outage regressions")
    joined = read_table(join)
    fits = FITS.validate(fit_snapshots(joined, min_counties=settings.min_counties))
    warnings = list(joined.attrs["warnings"])
    if not (fits["status"] == "ok").any():
        statuses = ", ".join(fits["status"].unique())
        warnings.append(f"No outage snapshot could be fitted ({statuses}).")
    address = table_address(folder, "outage_fits")
    write_table(address, fits, warnings)
    return address
