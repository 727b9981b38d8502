"""The forecast by utility, and a watched utility's own, for the terminal."""

import pandas as pd
from rich.console import Console

from galeline import Run
from galeline.cli.console import print_rows
from galeline.report import tables
from galeline.report.own_lines import OwnLines
from galeline.report.plan import plan_rows
from galeline.report.wording import county_label
from galeline.storage.county_exports import county_table
from galeline.storage.parquet import read_table
from galeline.storage.totals import district_totals
from galeline.storage.utility_exports import district_table, utility_table

ROWS_SHOWN = 8


def print_own_forecast(console: Console, run: Run, zone: str | None) -> None:
    """Its districts, or else its worst counties."""
    if districts := district_totals(run.counties):
        headers = ("District", tables.LOSE_POWER, "80% range", "Nine tenths back")
        print_rows(console, tables.district_rows(districts, zone), *headers)
        plan = plan_rows(district_table(run.counties), pd.DataFrame(), pd.DataFrame(), zone)
        print_rows(
            console,
            plan,
            "District",
            "Expected broken poles",
            "Workers to ask for",
            "Crews in place by",
        )
        return
    rows = county_table(run.counties).query("watched_customers_out > 0")
    rows = rows.assign(ours=rows["watched_customers_out"]).nlargest(ROWS_SHOWN, "ours")
    rows = rows.assign(label=list(map(county_label, rows["name"], rows["state"])))
    cells = tables.county_rows(rows, run.manifest.present, run.manifest.init, zone)
    print_rows(console, cells, "County", *tables.OURS, "Nine tenths back")


def print_utilities(console: Console, run: Run) -> None:
    rows = tables.utility_rows(utility_table(run.counties).assign(watched=False), ROWS_SHOWN)
    print_rows(console, rows, "Utility", tables.LOSE_POWER, "80% range", "Share")
    if rows:
        console.print("How many of a utility's customers are in each county is an estimate.")


def print_own_lines(console: Console, run: Run) -> None:
    if address := run.manifest.paths.line_summary:
        lines = OwnLines(read_table(address))
        console.print("\nYour own lines", style="bold")
        console.print(*lines.sentences, sep="\n", soft_wrap=True)
        for title, rows in list(lines.tables.items())[:2]:
            console.print(f"\n{title}:", end="")
            print_rows(console, rows[:ROWS_SHOWN])
