"""``galeline utilities``."""

from galeline.cli.console import new_console, table
from galeline.report.wording import printable
from galeline.schemas.errors import InputError

MOST_SHOWN = 40


def utilities(
    *name: str, state: str | None = None, county: str | None = None, json: bool = False
) -> None:
    """Find a US utility's name and number, for --utility.

    Parameters
    ----------
    name
        Some of its name, its initials or EIA's number.
    state
        Only those that serve this state, such as GA.
    county
        Only those that serve this county, such as "Bay, FL" or 12005.
    json
        Print them all as JSON.
    """
    from galeline.inputs.places.utility_search import search_utilities

    found = search_utilities(" ".join(name), state, county)
    if json:
        print(found.reset_index().to_json(orient="records", indent=2))
        return
    if found.empty:
        raise InputError("no utility matches; try fewer words, or only --state or --county")
    console, is_local = new_console(stderr=False), "customers_there" in found
    listing = table("Utility", "Number", "States", "Counties", "Customers", *["There"] * is_local)
    for row in found.head(MOST_SHOWN).itertuples():
        there = [f"{row.customers_there:,}"] if is_local else []
        listing.add_row(
            printable(row.name),
            row.Index,
            row.states,
            f"{row.counties:,}",
            f"{row.customers:,}",
            *there,
        )
    console.print(listing)
    if len(found) > MOST_SHOWN:
        console.print(f"And {len(found) - MOST_SHOWN:,} smaller ones, which --json lists.")
    estimated = " How many are in one county is our estimate." if county else ""
    console.print(f"\nCustomers are from EIA's Form 861.{estimated}")
