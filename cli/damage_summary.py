"""The paper's results for a run, for the terminal."""

import pandas as pd
import xarray as xr
from rich.console import Console

from galeline import Run
from galeline.cli.console import table
from galeline.cli.law_summary import print_member_laws
from galeline.report.tables import fit_statuses
from galeline.report.wording import county_label

WORST_COUNTIES = 5
FITS_SHOWN = 4


def print_damage(console: Console, run: Run) -> None:
    sizes = run.damage.sizes
    console.print(
        f"\nThe winds were worked out at {sizes['time']} times on {sizes['lat']} x {sizes['lon']} cells."
    )
    _print_worst_counties(console, run.counties)
    if (laws := run.member_laws) is not None:
        print_member_laws(console, laws)
    if (fits := run.outage_fits) is not None:
        _print_fits(console, fits)


def _print_worst_counties(console: Console, counties: xr.Dataset) -> None:
    if counties.sizes["county"] == 0:
        console.print("\nThe storm threatens no county on the grid.")
        return
    values = counties[["name", "state", "coverage", "fr1", "fr2", "critical_zone_probability"]]
    rows = values.assign(hurricane=counties["wind_probability"].sel(threshold=64)).to_dataframe()
    worst = rows[rows["critical_zone_probability"] > 0].nlargest(WORST_COUNTIES, "fr2")
    if worst.empty:
        console.print("\nIn this cycle, no member brings damaging wind to any county.")
        return
    console.print("\nThe paper's highest failure rates (failures per km of line)", style="bold")
    listing = table("County", "FR-2", "FR-1", "64 kt over water", "On the grid")
    for county in worst.itertuples():
        listing.add_row(
            county_label(county.name, county.state),
            f"{county.fr2:.2f}",
            f"{county.fr1:.2f}",
            f"{county.hurricane:.0%}",
            f"{county.coverage:.0%}",
        )
    console.print(listing)
    console.print(
        "FR-2 is the average over the members, and the one to use. FR-1 is the rate in their average wind. "
        "Neither is a count of real damage."
    )


def _print_fits(console: Console, fits: pd.DataFrame) -> None:
    fits = fits[fits["predictor"] == "failure_rate"]
    origin = "SIMULATED reports (no measure of skill)" if fits["simulated"].any() else "reports"
    console.print(f"\nOutages on failure rate, from {len(fits):,} {origin}", style="bold")
    console.print(fit_statuses(fits))
    fitted = fits[fits["status"] == "ok"]
    if fitted.empty:
        return
    listing = table("Time (UTC)", "Counties", "Intercept", "Slope", "Dispersion", "p (quasi)")
    for fit in fitted.iloc[:: -(-len(fitted) // FITS_SHOWN)].itertuples():
        listing.add_row(
            f"{fit.time:%Y-%m-%d %H:%M}",
            f"{fit.counties}",
            f"{fit.intercept:.2f}",
            f"{fit.slope:.2f}",
            f"{fit.dispersion:,.0f}",
            f"{fit.p_value_quasi:.1e}",
        )
    console.print(listing)
