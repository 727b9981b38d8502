"""The step that fits the paper's regressions to each outage report."""

from galeline.model.regression import fit_snapshots
from galeline.model.snapshots import OUTSIDE_GRID, PREDICTORS, join_snapshots
from galeline.schemas.outages import FITS, JOIN, SNAPSHOTS
from galeline.schemas.settings import OutageSettings
from galeline.schemas.warning_kinds import Caveat
from galeline.storage.arrays import stores
from galeline.storage.parquet import read_table, table_address, write_table
from galeline.tasks.steps import retried_task


@retried_task("Fit the outage regressions")
def save_regressions(counties: str, snapshots: str, folder: str, settings: OutageSettings) -> str:
    """Each table carries the warnings of the one before."""
    values = stores.open_store(counties, holding="coverage")[["coverage", *PREDICTORS.values()]]
    values = stores.load_variables(counties, values)
    rows = read_table(snapshots)
    joined = join_snapshots(SNAPSHOTS.validate(rows), values, min_coverage=settings.min_coverage)
    warnings = list(rows.attrs["warnings"])
    if off_grid := joined.loc[joined["status"] == OUTSIDE_GRID, "county"].nunique():
        warnings.append(
            Caveat(
                f"{off_grid:,} of the {joined['county'].nunique():,} reporting counties have no values, "
                f"or under {settings.min_coverage:.0%} of their area on this cycle's grid, and are not "
                "fitted by the paper's regressions.",
                "note",
            )
        )
    write_table(table_address(folder, "outage_join"), joined := JOIN.validate(joined), warnings)

    fits = FITS.validate(fit_snapshots(joined, min_counties=settings.min_counties))
    if not (fits["status"] == "ok").any():
        statuses = ", ".join(fits["status"].unique())
        warnings.append(Caveat(f"No outage snapshot could be fitted ({statuses}).", "diagnostic"))
    write_table(address := table_address(folder, "outage_fits"), fits, warnings)
    return address
