"""The steps from outage files to fitted regressions. Each table is saved in the run's folder."""

from galeline.model.regression import fit_snapshots
from galeline.model.snapshots import OUTSIDE_GRID, PREDICTORS, join_snapshots
from galeline.schemas.outages import FITS, JOIN, SNAPSHOTS
from galeline.schemas.settings import OutageSettings
from galeline.storage import stores
from galeline.storage.outages.reports import read_outages
from galeline.storage.parquet import read_table, table_address, write_table
from galeline.tasks.progress import announce
from galeline.tasks.steps import step

OUTAGE_TABLES = ("outage_snapshots", "outage_set_aside", "outage_join", "outage_fits")


@step("Read the outage reports")
def save_snapshots(files: list[str], folder: str, settings: OutageSettings) -> str:
    announce("Reading outage reports")
    reports = read_outages(files, settings)
    warnings = reports.warnings
    if reports.snapshots["simulated"].any():
        warnings = ["The outage reports are simulated: the fits say nothing of skill.", *warnings]
    write_table(table_address(folder, "outage_set_aside"), reports.set_aside)
    snapshots = table_address(folder, "outage_snapshots")
    write_table(snapshots, reports.snapshots, warnings)
    return snapshots


@step("Join snapshots to counties")
def save_join(snapshots: str, counties: str, folder: str, settings: OutageSettings) -> str:
    values = stores.open_store(counties, holding="coverage")[["coverage", *PREDICTORS.values()]]
    values = stores.load_variables(counties, values)
    rows = read_table(snapshots)
    joined = join_snapshots(SNAPSHOTS.validate(rows), values, min_coverage=settings.min_coverage)
    warnings = list(rows.attrs.get("warnings", []))
    if off_grid := joined.loc[joined["status"] == OUTSIDE_GRID, "county"].nunique():
        warnings.append(
            f"{off_grid:,} of the {joined['county'].nunique():,} reporting counties have no values, "
            f"or under {settings.min_coverage:.0%} of their area on the grid, and are not fitted."
        )
    address = table_address(folder, "outage_join")
    write_table(address, JOIN.validate(joined), warnings)
    return address


@step("Fit the outage regressions")
def save_fits(join: str, folder: str, settings: OutageSettings) -> str:
    announce("Fitting outage regressions")
    joined = read_table(join)
    fits = FITS.validate(fit_snapshots(joined, min_counties=settings.min_counties))
    warnings = list(joined.attrs["warnings"])
    if not (fits["status"] == "ok").any():
        statuses = ", ".join(fits["status"].unique())
        warnings.append(f"No outage snapshot could be fitted ({statuses}).")
    address = table_address(folder, "outage_fits")
    write_table(address, fits, warnings)
    return address
