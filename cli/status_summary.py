"""A store's status, for the terminal."""

from datetime import UTC, datetime

from galeline.cli.console import new_console
from galeline.operations.inbox.ledger import reason_with_name
from galeline.operations.status import Status, StormStatus, WatchStatus
from galeline.report.wording import Expected, ago, customers_out, format_count, printable


def print_status(status: Status) -> None:
    console = new_console(stderr=False)

    def line(text: str, style: str | None = None) -> None:
        console.print(printable(text), style=style, soft_wrap=True)

    line(f"Store {status.store}", "bold")
    if status.page:
        line(f"Situation page: {status.page}")
    for storm in status.storms:
        advisory = f"advisory {storm.advisory}, " if storm.advisory else ""
        console.print()
        state = ", stale" if storm.stale else ""
        line(f"{storm.title}: {advisory}cycle {storm.init:%Y-%m-%d %H:%M} UTC{state}", "bold")
        if storm.watch:
            line(f"  {storm.watch.name}: {_outages(storm.watch)}")
        line(f"  {'The whole storm: ' if storm.watch else ''}{_outages(storm)}")
        simulated = ", from simulated members" if storm.simulated_members else ""
        line(
            f"  run {storm.run_id} of {storm.runs:,}, published {_ago(storm.published)}{simulated}"
        )
    if not status.storms:
        line("Nothing is published.")

    for inbox in status.inboxes:
        done = sum(arrival.state == "done" for arrival in inbox.arrivals)
        console.print()
        line(f"Inbox {inbox.inbox}: {done:,} done, last scanned {_ago(inbox.scanned)}", "bold")
        if inbox.stale:
            line("  stale     no scan is running; is `galeline serve` up?", "red")
        if inbox.fault:
            line(f"  fault     {inbox.fault}", "red")
        for failure in inbox.feed_failures:
            line(f"  feed      {failure}", "yellow")
        for arrival in inbox.arrivals:
            if arrival.state != "done":
                line(
                    f"  {arrival.state:<9} {reason_with_name(inbox.inbox, arrival.name, arrival.reason)}"
                )
    for name in status.alerts_owed:
        line(f"Alert owed: {name}. A lasting Prefect server has yet to confirm it.", "yellow")
    for run in status.unfinished:
        state = "Running" if run.running_here else "Unfinished"
        line(f"{state}: {run.folder}, last written {_ago(run.last_write)}")
    for fault in status.damage:
        line(f"Damaged: {fault}", "red")


def _outages(totals: StormStatus | WatchStatus) -> str:
    change = (
        ""
        if totals.change is None
        else f", {format_count(totals.change, signed=True)} since the cycle before"
    )
    expected = Expected.with_quantiles(totals.customers_out, totals.customers_out_quantiles)
    return customers_out(expected) + change


def _ago(time: datetime | None) -> str:
    return "never" if time is None else ago(time, datetime.now(UTC))
