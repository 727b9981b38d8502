"""What a command prints when its run is published. A repeat needs only its manifest, and so is quick."""

from rich.console import Console

from galeline import Run
from galeline.cli.console import new_console, page_address, print_warnings
from galeline.report.wording import format_count, losing_power, printable, timeline, watch_lines
from galeline.schemas.manifest import Manifest, Publication
from galeline.storage import pages


def print_summary(
    run: Run, store: str, zone: str | None, *, to_stderr: bool, is_a_repeat: bool
) -> None:
    """Warnings always go to standard error."""
    console, manifest = new_console(stderr=to_stderr), run.manifest
    zone = zone or manifest.timezone
    print_warnings(manifest.warnings)
    if manifest.watched_utility:
        first, *others = watch_lines(manifest, zone)
        console.print(f"\n{first}", style="bold", soft_wrap=True)
        console.print(*others, sep="\n", soft_wrap=True)
        if not is_a_repeat:
            from galeline.cli.utility_summary import print_own_forecast

            print_own_forecast(console, run, zone)
    _print_headline(console, manifest, zone)
    if is_a_repeat:
        console.print("\nNothing has changed since this was published.")
    else:
        from galeline.cli.damage_summary import print_damage
        from galeline.cli.outage_summary import print_outage_forecast
        from galeline.cli.utility_summary import print_own_lines, print_utilities

        print_outage_forecast(console, run, zone)
        print_utilities(console, run)
        print_own_lines(console, run)
        print_damage(console, run)
    print_outputs(console, manifest)
    _print_pages(console, store, manifest.storm)


def _print_headline(console: Console, run: Manifest, zone: str | None) -> None:
    totals = run.outage_forecast
    whole = "The whole storm: " if run.watched_utility else ""
    console.print(
        f"\n{whole}{printable(run.title)}, from {run.init:%Y-%m-%d %H:%M} UTC", style="bold"
    )
    if totals["customers_out"] is None:
        console.print("Customers out at the peak: unknown; give --customers", style="bold")
    else:
        out = losing_power(totals).phrase()
        console.print(f"Customers out at the peak: {out}", style="bold", soft_wrap=True)
        estimated = " (estimated)" if totals["customers_estimated"] else ""
        console.print(
            f"That adds up each county's own peak, among {format_count(totals['customers'])} "
            f"customers{estimated}."
        )
    console.print(*timeline(run, zone), sep="\n", soft_wrap=True)
    console.print(f"\nFrom {run.ensemble.description}.", soft_wrap=True)
    console.print(
        "A member is one way in which the storm could go. An 80% range should hold the outcome "
        "eight times in ten. An expected figure is the mean of all the outcomes, and half of them pass "
        "a median."
    )


def print_outputs(console: Console, published: Publication) -> None:
    console.print(f"\nPublished run {published.run_id}", style="bold")
    for output, address in published.outputs.items():
        console.print(f"  {output:<24}{printable(address)}", soft_wrap=True)


def _print_pages(console: Console, store: str, storm: str) -> None:
    console.print(
        f"\nThe storm's latest report: {page_address(pages.latest_report(store, storm))}",
        soft_wrap=True,
    )
    index = pages.index_page(store)
    if pages.is_someone_elses(index):
        print_warnings([f"{index} is not Galeline's, so no situation page was written."])
    else:
        console.print(
            f"Open the situation page: {page_address(index)}", style="bold", soft_wrap=True
        )
