"""The outage forecast, its model and its scores, for the terminal."""

import pandas as pd
from rich.console import Console

from galeline import Run
from galeline.cli.console import new_console, table
from galeline.report.wording import about, outage_range, place, plain
from galeline.schemas.calibration import OutageModelFile
from galeline.storage.places.county_exports import county_table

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
            f"\nCustomers out at the peak: {about(totals['customers_out'])} "
            f"(80% range {outage_range(manifest)})",
            style="bold",
        )
        estimated = ", estimated from population" if totals["customers_estimated"] else ""
        console.print(
            f"of {about(totals['customers'])} in the grid's {len(rows):,} counties{estimated}"
        )
    listing = table("County", "Out", "Share", "80% range", "Over half", "Gust", "Wind (UTC)")
    listing.padding = (0, 0)
    for county in rows.nlargest(COUNTIES_SHOWN, "outage_fraction").itertuples():
        listing.add_row(
            place(county.name, county.state),
            about(None if pd.isna(county.customers_out) else county.customers_out),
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
            f"{plain(manifest.storm_name or manifest.storm)} is among the calibration storms: "
            "this is no test of skill."
        )


def print_outage_model(model: OutageModelFile, address: str, *, to_stderr: bool) -> None:
    console = new_console(stderr=to_stderr)
    for storm in model.storms.values():
        for warning in storm["warnings"]:
            new_console(stderr=True).print(
                f"Warning: {plain(warning)}", style="yellow", soft_wrap=True
            )
    storms = table("Storm", "Counties", "Runs high by")
    for name, storm in model.storms.items():
        storms.add_row(
            plain(f"{storm['name'] or ''} {name}".strip()),
            f"{storm['counties']:,}",
            f"{storm['effect']:+.2f}",
        )
    terms = table("Term", "Coefficient", "Standard error")
    terms.add_row("intercept", f"{model.intercept:.3f}")
    for name, slope in model.coefficients.items():
        terms.add_row(name, f"{slope:.3f}", f"{model.std_errors[name]:.3f}")
    tried = table("Terms tried", "Held-out MAE (points)")
    for names, error in model.held_out_error.items():
        tried.add_row(names, f"{100 * error:.1f}")
    for listing in (storms, terms, tried):
        if listing.row_count:
            console.print("", listing)
    console.print(
        f"\nWrote {plain(address)}; use it with `galeline run --outage-model`.", soft_wrap=True
    )


def score_cells(scores: pd.DataFrame) -> list[list[str]]:
    """A header and rows of text. Errors are in percentage points."""

    def cell(value: float, form: str) -> str:
        return "" if pd.isna(value) else format(value, form)

    return [["Storm", "Winds", "Model", "MAE", "Bias", "R2", "Rank", "CRPS", "In 80%"]] + [
        [
            row.storm,
            row.source,
            row.model,
            cell(100 * row.mean_absolute_error, ".1f"),
            cell(100 * row.bias, "+.1f"),
            cell(row.r_squared, ".2f"),
            cell(row.rank_correlation, ".2f"),
            cell(100 * row.crps, ".1f"),
            cell(row.coverage_80, ".0%"),
        ]
        for row in scores.itertuples()
    ]


def print_scores(scores: pd.DataFrame, *, to_stderr: bool) -> None:
    header, *rows = score_cells(scores)
    listing = table(*header)
    listing.padding = (0, 0)
    for row in rows:
        listing.add_row(*map(plain, row))
    console = new_console(stderr=to_stderr)
    console.print("Peak share of customers out, by county; each storm forecast from the others.")
    console.print(
        "MAE, bias and CRPS are percentage points. Forecasts use simulated members.", listing
    )
