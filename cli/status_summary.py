"""A store's status, for the terminal."""

from datetime import UTC, datetime

from galeline.cli.console import new_console, table
from galeline.operations.status import Status
from galeline.report.wording import format_count, printable


def print_status(status: Status) -> None:
    console = new_console(stderr=False)

    def line(text: str, style: str | None = None) -> None:
        console.print(printable(text), style=style, soft_wrap=True)

    line(f"Store {status.store}", "bold")
    storms = table("Storm", "Cycle (UTC)", "Run", "Out", "Runs", "State", is_tight=True)
    for storm in status.storms:
        storms.add_row(
            printable(storm.title),
            f"{storm.init:%Y-%m-%d %H:%M}",
            storm.run_id,
            format_count(storm.customers_out) + ("*" if storm.simulated_members else ""),
            f"{storm.runs:,}",
            "stale" if storm.stale else "current",
        )
    console.print(storms if status.storms else "Nothing is published.")
    if any(storm.simulated_members for storm in status.storms):
        line("* expected customers out, from simulated members")

    for inbox in status.inboxes:
        done = sum(arrival.state == "done" for arrival in inbox.arrivals)
        console.print()
        line(f"Inbox {inbox.inbox}: {done:,} done, last scanned {_ago(inbox.scanned)}", "bold")
        if inbox.stale:
            line("  stale     no scan is running; is `galeline serve` up?", "red")
        for failure in inbox.feed_failures:
            line(f"  feed      {failure}", "yellow")
        for arrival in inbox.arrivals:
            if arrival.state != "done":
                reason = arrival.reason.removeprefix(f"{inbox.inbox}/")
                named = reason if reason.startswith(arrival.name) else f"{arrival.name}: {reason}"
                line(f"  {arrival.state:<9} {named.removesuffix(': ')}")
    for run in status.unfinished:
        state = "Running" if run.running_here else "Unfinished"
        line(f"{state}: {run.folder}, last written {_ago(run.last_write)}")
    for fault in status.damage:
        line(f"Damaged: {fault}", "red")


def _ago(time: datetime | None) -> str:
    if time is None:
        return "never"
    seconds = (datetime.now(UTC) - time).total_seconds()
    for unit, length_s in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:,.0f} {unit} ago"
    return f"{seconds:.0f} s ago"
