"""The steps from outage files to fitted regressions. Each table is saved in the run's folder."""

from datetime import timedelta

import geopandas as gpd
import pandas as pd

from galeline.inputs.outages.reports import read_outages
from galeline.inputs.outages.scope import Scope, rows_within
from galeline.inputs.places.areas import given_areas, own_areas
from galeline.inputs.places.county_tables import read_customers
from galeline.inputs.tables.files import is_long
from galeline.model.regression import fit_snapshots
from galeline.model.snapshots import OUTSIDE_GRID, PREDICTORS, join_snapshots
from galeline.report.progress import log_progress
from galeline.schemas.outages import FITS, JOIN, SNAPSHOTS
from galeline.schemas.settings import OutageSettings, Settings
from galeline.storage.arrays import stores
from galeline.storage.files import locate
from galeline.storage.parquet import read_table, table_address, write_table
from galeline.tasks.steps import retried_task

OUTAGE_TABLES = ("outage_snapshots", "outage_set_aside", "outage_join", "outage_fits")
BEFORE_REPORTS = "counties_before_reports"
# Of a long file, only these days round the forecast are read. A peak can come after its end.
BEFORE_THE_FORECAST, AFTER_THE_FORECAST = timedelta(days=1), timedelta(days=2)


def check_outage_files(files: list[str], settings: Settings) -> None:
    """So that a bad file is refused before the long work. A long one has to wait for the grid."""
    if short := [file for file in files if not is_long(locate(file))]:
        areas = given_areas(settings.counties)
        read_outages(short, settings.outages, Scope(areas, _given_customers(settings, areas)))


def _given_customers(settings: Settings, areas: gpd.GeoDataFrame | None) -> pd.Series | None:
    table = settings.counties.customers
    return read_customers(table, settings, areas)[0] if table else None


def _scope(counties: str, areas: gpd.GeoDataFrame | None, settings: Settings) -> Scope:
    run = stores.load_store(counties, holding="customers")
    codes = run["county"].to_numpy().tolist()
    customers = _given_customers(settings, areas)
    if customers is None and not (is_estimate := run["customers_estimated"].to_numpy()).all():
        customers = pd.Series(run["customers"].to_numpy(), codes)[~is_estimate.astype(bool)]
    first, last = run["time"].to_index()[[0, -1]]
    keep = rows_within(
        first - BEFORE_THE_FORECAST,
        last + AFTER_THE_FORECAST,
        set(codes) if areas is None else None,
    )
    return Scope(areas, customers, keep)


@retried_task("Read the outage reports")
def save_snapshots(files: list[str], outputs: dict[str, str], settings: Settings) -> str:
    log_progress("Reading outage reports")
    scope = _scope(outputs[BEFORE_REPORTS], own_areas(outputs), settings)
    reports = read_outages(files, settings.outages, scope)
    warnings = reports.warnings
    if reports.snapshots["simulated"].any():
        warnings = ["The outage reports are simulated: the fits say nothing of skill.", *warnings]
    write_table(outputs["outage_set_aside"], reports.set_aside)
    write_table(outputs["outage_snapshots"], reports.snapshots, warnings)
    return outputs["outage_snapshots"]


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
            f"or under {settings.min_coverage:.0%} of their area on the grid, and are not fitted."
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
