"""The outage forecast, for the terminal."""

import pandas as pd
from rich.console import Console

from galeline import Run
from galeline.cli.console import table
from galeline.report.wording import county_label, format_count, outage_range, printable
from galeline.storage.county_exports import county_table

COUNTIES_SHOWN = 8


def print_outage_forecast(console: Console, run: Run) -> None:
    manifest, totals = run.manifest, run.manifest.outage_forecast
    rows = county_table(run.counties)
    if rows.empty:
        return
    if totals["customers_out"] is None:
        console.print("\nCustomers out at the peak: unknown; give --customers", style="bold")
    else:
        console.print(
            f"\nCustomers out at the peak: {format_count(totals['customers_out'])} "
            f"(80% range {outage_range(manifest)})",
            style="bold",
        )
        estimated = ", estimated from population" if totals["customers_estimated"] else ""
        console.print(
            f"of {format_count(totals['customers'])} in the grid's {len(rows):,} counties{estimated}"
        )
    listing = table(
        "County", "Out", "Share", "80% range", "Over half", "Gust", "Wind (UTC)", is_tight=True
    )
    for county in rows.nlargest(COUNTIES_SHOWN, "outage_fraction").itertuples():
        listing.add_row(
            county_label(county.name, county.state),
            format_count(None if pd.isna(county.customers_out) else county.customers_out),
            f"{county.outage_fraction:.0%}",
            f"{100 * county.outage_fraction_p10:.0f}-{county.outage_fraction_p90:.0%}",
            f"{county.chance_over_50_percent:.0%}",
            "" if pd.isna(county.peak_gust_mph) else f"{county.peak_gust_mph:.0f} mph",
            ""
            if pd.isna(county.arrival_utc_p50)
            else f"{pd.Timestamp(county.arrival_utc_p50):%m-%d %H:%M}",
        )
    console.print(listing)
    if manifest.storm in totals["calibration_storms"]:
        console.print(
            f"{printable(manifest.storm_name or manifest.storm)} is among the calibration storms: "
            "this is no test of skill."
        )
