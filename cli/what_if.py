"""``galeline what-if``."""

import galeline
from galeline.cli.console import new_console, page_address, print_warnings, showing_progress, table
from galeline.cli.options import COMMON, Common
from galeline.cli.run_choice import RUN_CHOICE, RunChoice
from galeline.report.comparison import beside_the_forecast
from galeline.report.wording import printable
from galeline.schemas.what_if import WhatIf
from galeline.storage.files import locate


def what_if(
    *,
    choice: RunChoice = RUN_CHOICE,
    east_km: float = 0,
    north_km: float = 0,
    stronger_kt: float = 0,
    workers: int | None = None,
    workers_exponent: float | None = None,
    common: Common = COMMON,
) -> None:
    """Change a published forecast, and show the result beside it. The forecast itself stays.

    Parameters
    ----------
    east_km
        Move the track so far east; a negative number moves it west.
    north_km
        Move it so far north, or south.
    stronger_kt
        Add so many knots to its highest wind; a negative number weakens it.
    workers
        The whole force of your utility, or of the whole storm if the run has no watch list.
    workers_exponent
        Repairs are assumed to go (workers / the usual force) to this power as fast; 0.5 by default.
    """
    changes = dict(WhatIf.of(east_km, north_km, stronger_kt, workers))
    settings = common.settings(restoration={"workers_exponent": workers_exponent})
    base = choice.run()
    with showing_progress():
        run = galeline.what_if(
            base.storm, store=choice.store, **changes, run_id=base.run_id, settings=settings
        ).manifest
    console = new_console(stderr=common.json)
    print_warnings(run.warnings)
    console.print(f"\n{printable(run.title)}", style="bold", soft_wrap=True)
    console.print(f"This is no forecast. It is from {run.ensemble.description}.", soft_wrap=True)
    for name, rows in beside_the_forecast(
        run, base, settings.shown_timezone or run.timezone
    ).items():
        listing = table(printable(name), "Forecast", "What-if")
        for row in rows:
            listing.add_row(*row)
        console.print("", listing)
    console.print(f"\nOpen its report: {page_address(locate(run.paths.report))}", soft_wrap=True)
    if common.json:
        print(run.model_dump_json(indent=2, ensure_ascii=True))
