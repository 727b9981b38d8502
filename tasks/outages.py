"""The steps that give a run its table of outage reports."""

from collections.abc import Sequence
from datetime import datetime

from galeline.inputs.outages.reports import OutageReports, read_outages
from galeline.inputs.outages.scope import Scope
from galeline.inputs.places.areas import given_areas
from galeline.inputs.tables.files import UserFile
from galeline.report.progress import log_progress
from galeline.schemas.manifest import Outputs
from galeline.schemas.settings import Settings
from galeline.storage.arrays import stores
from galeline.storage.files import locate
from galeline.storage.parquet import read_areas, read_reports, read_table, write_table
from galeline.tasks.steps import retried_task


@retried_task("Read the outage reports")
def check_reports(files: Sequence[str], init: datetime, settings: Settings) -> OutageReports | None:
    """Before the long work, so that a bad file is refused at once. A long one needs the grid."""
    short = [file for file in map(UserFile, map(locate, files)) if not file.is_long]
    scope = Scope.of(settings, given_areas(settings.counties), init)
    reports = read_outages(short, settings.outages, scope) if short else None
    return reports if len(short) == len(files) else None


@retried_task("Save the outage reports")
def save_snapshots(
    reports: OutageReports | Sequence[str], outputs: Outputs, settings: Settings
) -> None:
    """Of files that are still to be read, only the rows that bear on the run."""
    if not isinstance(reports, OutageReports):
        log_progress("Reading outage reports")
        counties = stores.load_store(outputs.county_forecast, holding="customers")
        scope = Scope.of_run(counties, settings, read_areas(outputs.areas))
        reports = read_outages(reports, settings.outages, scope)
    warnings = reports.warnings
    if reports.by_source["simulated"].any():
        warnings = ["The outage reports are simulated: the fits say nothing of skill.", *warnings]
    write_table(outputs.outage_set_aside, reports.set_aside)
    write_table(outputs.outage_reports, reports.by_source)
    write_table(outputs.outage_snapshots, reports.snapshots, warnings)


@retried_task("Carry the outage reports forward")
def copy_snapshots(earlier: Outputs, outputs: Outputs) -> None:
    write_table(outputs.outage_reports, read_reports(earlier.reports))
    for name in ("outage_set_aside", "outage_snapshots"):
        table = read_table(getattr(earlier, name))
        write_table(getattr(outputs, name), table, table.attrs["warnings"])
