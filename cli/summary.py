"""What a command prints when its run is published."""

from pathlib import Path

import pandas as pd
import xarray as xr
from rich.console import Console

from galeline import Laws, Run
from galeline.cli.console import new_console, print_warnings, table
from galeline.cli.law_summary import print_member_laws, print_storm_laws
from galeline.cli.outage_summary import print_outage_forecast
from galeline.report.tables import fit_statuses
from galeline.report.wording import county_label, printable
from galeline.storage import pages
from galeline.storage.files import Location

WORST_COUNTIES = 5
FITS_SHOWN = 4


def print_summary(published: Run | Laws, store: str, zone: str | None, *, to_stderr: bool) -> None:
    """Warnings always go to standard error."""
    console = new_console(stderr=to_stderr)
    print_warnings(published.manifest.warnings)
    if isinstance(published, Laws):
        print_storm_laws(console, published.manifest)
    else:
        _print_run(console, published)
    console.print(f"\nPublished run {published.manifest.run_id}", style="bold")
    for output, address in published.manifest.outputs.items():
        console.print(f"  {output:<24}{printable(address)}", soft_wrap=True)
    if isinstance(published, Run):
        print_outage_forecast(console, published, zone or published.manifest.timezone)
        _print_pages(console, store, published.manifest.storm)


def _print_pages(console: Console, store: str, storm: str) -> None:
    def address(page: Location) -> str:
        return page.as_uri() if isinstance(page, Path) else printable(str(page))

    console.print(
        f"\nThe storm's latest report: {address(pages.latest_report(store, storm))}", soft_wrap=True
    )
    index = pages.index_page(store)
    if pages.is_someone_elses(index):
        print_warnings([f"{index} is not Galeline's, so no situation page was written."])
    else:
        console.print(f"Open the situation page: {address(index)}", style="bold", soft_wrap=True)


def _print_run(console: Console, run: Run) -> None:
    manifest, sizes = run.manifest, run.damage.sizes
    console.print(
        f"\n{printable(manifest.title)}, from {manifest.init:%Y-%m-%d %H:%M} UTC", style="bold"
    )
    console.print(manifest.ensemble.description, soft_wrap=True)
    console.print(f"{sizes['time']} times on {sizes['lat']} x {sizes['lon']} cells")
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
    console.print("\nHighest failure rates (failures per km of line)", style="bold")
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
