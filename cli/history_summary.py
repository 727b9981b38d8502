"""A risk run and a review, for the terminal."""

from galeline.cli.console import new_console, page_address, print_rows, print_warnings
from galeline.cli.summary import print_outputs
from galeline.report import risk_page
from galeline.report.wording import printable
from galeline.schemas.review import ReviewManifest
from galeline.schemas.risk import RiskManifest
from galeline.storage import risk
from galeline.storage.files import locate

ROWS_SHOWN = 8


def print_risk(run: RiskManifest, *, to_stderr: bool) -> None:
    console, yearly = new_console(stderr=to_stderr), risk.load_yearly(run.outputs["risk"])
    print_warnings(run.warnings)
    console.print(f"\n{run.title}", style="bold")
    console.print(
        f"There were {run.storms:,}, of which {run.storms_with_outages:,} brought outages. These are "
        f"{'past' if run.real_storms else 'their'} winds on today's network, and every figure is modelled. "
        "Hours are for one customer in one year, with their sampling error.",
        soft_wrap=True,
    )
    if run.watch_name:
        console.print(f"\n{printable(run.watch_name)}", style="bold")
        own = risk.yearly_table(yearly, "watch_").iloc[0]
        print_rows(console, risk_page.both_rows(own, run.return_periods))
    rows = risk_page.place_rows(
        "Hours out", risk.yearly_table(yearly, "").head(ROWS_SHOWN), run.return_periods
    )
    print_rows(
        console,
        rows,
        "Hours out",
        "Average year",
        *(f"Once in {n} years" for n in run.return_periods[:1]),
    )
    print_rows(
        console, risk_page.storm_rows(risk.storm_table(run.outputs["risk"], yearly), ROWS_SHOWN)
    )
    print_outputs(console, run)
    console.print(
        f"\nOpen the page: {page_address(locate(run.outputs['report']))}",
        style="bold",
        soft_wrap=True,
    )


def print_review(review: ReviewManifest, *, to_stderr: bool) -> None:
    console = new_console(stderr=to_stderr)
    print_warnings(review.warnings)
    members = ", whose forecasts had simulated members" * review.simulated_members
    console.print(f"\nReview of {printable(review.title)}{members}", style="bold", soft_wrap=True)
    for outcome in review.outcomes:
        console.print(f"\n{printable(outcome['name'])}", style="bold")
        console.print(*outcome["verdict"], sep="\n", soft_wrap=True)
    console.print(
        f"\nThe table for `galeline calibrate`: {printable(review.outputs['review_csv'])}",
        soft_wrap=True,
    )
    console.print(
        f"Open the page: {page_address(locate(review.outputs['review']))}",
        style="bold",
        soft_wrap=True,
    )
