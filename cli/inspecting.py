"""``galeline inspect``."""

import json
from typing import Any

from galeline.cli.console import new_console, print_warnings, table
from galeline.cli.options import (
    COMMON,
    OUTAGE_OPTIONS,
    TRACK_OPTIONS,
    Common,
    OutageOptions,
    TrackOptions,
)
from galeline.report.wording import printable
from galeline.schemas.errors import join_names


def inspect(
    file: str,
    /,
    *,
    track_options: TrackOptions = TRACK_OPTIONS,
    areas: str | None = None,
    outage_options: OutageOptions = OUTAGE_OPTIONS,
    common: Common = COMMON,
) -> None:
    """Say what is understood of a file, without running it.

    Parameters
    ----------
    file
        A forecast, a folder of members, outage reports, a table by county, or areas.
    areas
        Your own areas, if the file is a table that names them.
    """
    settings = common.settings(
        forecast=vars(track_options), counties={"areas": areas}, outages=vars(outage_options)
    )
    from galeline.inputs import inspection
    from galeline.storage.files import locate

    facts = inspection.inspect(locate(file), settings)
    if common.json:
        print(json.dumps(facts, indent=2))
    else:
        _print_facts(facts)


def _print_facts(facts: dict[str, Any]) -> None:
    console = new_console(stderr=False)
    storms, warnings = facts.pop("storms", []), facts.pop("warnings", [])
    taken, left_out = facts.pop("taken", {}), facts.pop("left_out", [])
    facts |= {f"taken for {role}": repr(name) for role, name in taken.items()}
    facts["left out"] = join_names(map(repr, left_out), 30) or None
    for name, value in facts.items():
        if value is not None:
            text = " to ".join(value) if isinstance(value, list) else str(value)
            console.print(printable(f"{name.replace('_', ' ')}: {text}"), soft_wrap=True)
    shown = [storm for storm in storms if facts.get("storm") in (None, storm["storm"])]
    if len(shown) > 1 or any(len(storm["cycles"]) > 1 for storm in shown):
        listing = table("Storm (--storm)", "Name", "Cycles", "First (--init)", "Newest")
        for storm in shown:
            cycles = storm["cycles"]
            ends = [str(len(cycles)), cycles[0], cycles[-1]] if cycles else []
            listing.add_row(printable(storm["storm"]), printable(storm["name"] or ""), *ends)
        console.print("", listing)
    print_warnings(warnings + [each["problem"] for each in storms if each["problem"]], stderr=False)
