"""The outage forecast, for the terminal."""

import pandas as pd
from rich.console import Console

from galeline import Run
from galeline.cli.console import table
from galeline.report.tables import OUT_FOR, damaging_wind, duration, expected_share
from galeline.report.wording import (
    as_utc,
    count_counties,
    county_label,
    format_count,
    local_time,
    printable,
)
from galeline.storage.county_exports import county_table, curve_table

COUNTIES_SHOWN, BAR_WIDTH = 8, 18


def print_outage_forecast(console: Console, run: Run, zone: str | None) -> None:
    manifest, totals = run.manifest, run.manifest.outage_forecast
    counties = run.counties
    rows = county_table(counties)
    if rows.empty:
        return
    console.print(f"\nThe hardest hit of {count_counties(len(rows))}", style="bold")
    listing = table(
        "County", "Expected\nout", "Share", "80% range", "Gust", "Damaging wind", is_tight=True
    )
    first_time = as_utc(counties["time"].to_index()[0])
    for county in rows.nlargest(COUNTIES_SHOWN, "outage_fraction").itertuples():
        listing.add_row(
            county_label(county.name, county.state),
            format_count(None if pd.isna(county.customers_out) else county.customers_out),
            f"{county.outage_fraction:.0%}",
            expected_share(county).band,
            "" if pd.isna(county.peak_gust_mph) else f"{county.peak_gust_mph:.0f} mph",
            damaging_wind(county.arrival_utc_p50, manifest.present, first_time, zone).text,
        )
    console.print(listing)
    _print_timeline(console, run, rows, curve_table(counties), zone)
    if manifest.storm in totals["calibration_storms"]:
        console.print(
            f"{printable(manifest.storm_name or manifest.storm)} is among the calibration storms: "
            "this is no test of skill."
        )


def _print_timeline(
    console: Console, run: Run, rows: pd.DataFrame, curve: pd.DataFrame, zone: str | None
) -> None:
    if (most := curve["total_p50"].max()) >= 1:
        top = curve["total_p50"].idxmax()
        times = top + pd.to_timedelta([-12, 0, 24, 48, 96, 168, 336, 504], unit="h")
        listing = table("Time", "Median out", "80% range", "")
        for at in curve[curve.index.isin(times)].itertuples():
            band = f"{format_count(at.total_p10)} to {format_count(at.total_p90)}"
            bar = "#" * round(BAR_WIDTH * at.total_p50 / most)
            listing.add_row(
                local_time(at.Index, zone),
                format_count(round(at.total_p50)),
                band,
                f"{bar:<{BAR_WIDTH}}",
            )
        console.print("", listing)
    longest = rows[rows["chance_over_10_percent"] >= 0.5].dropna(subset="nine_tenths_back_utc_p50")
    listing = table("Longest to restore", "Nine tenths back", OUT_FOR)
    for county in longest.nlargest(5, "restoration_hours_p50").itertuples():
        back = local_time(county.nine_tenths_back_any_peak_utc_p50, zone)
        listing.add_row(county_label(county.name, county.state), back, duration(county).text)
    if listing.row_count:
        console.print("", listing)
