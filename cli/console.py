"""Progress on standard error: a live bar on a terminal, plain lines in a log."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from galeline.report.wording import printable
from galeline.storage.files import Location


def new_console(*, stderr: bool) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def print_warnings(warnings: Iterable[str], *, stderr: bool = True) -> None:
    for warning in warnings:
        new_console(stderr=stderr).print(
            f"Warning: {printable(warning)}", style="yellow", soft_wrap=True
        )


def page_address(page: Location) -> str:
    return page.as_uri() if isinstance(page, Path) else printable(str(page))


def table(*headers: str, is_tight: bool = False) -> Table:
    """The first column holds names, and the others numbers."""
    made = Table(
        headers[0], box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0 if is_tight else 1)
    )
    for header in headers[1:]:
        made.add_column(header, justify="right")
    return made


def print_rows(console: Console, rows: Sequence[Mapping[str, Any]], *headers: str) -> None:
    """These columns of a report's table, or else all."""
    if rows:
        listing = table(*(headers := headers or tuple(rows[0])), is_tight=True)
        for row in rows:
            listing.add_row(*(printable(row[header].text) for header in headers))
        console.print("", listing)


class _Lines(logging.Handler):
    """A line as each activity starts, and at each quarter of a long one."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console
        self._last_line_at = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        done, total = vars(record)["done"], vars(record)["total"]
        new_quarter = 4 * done // total > 4 * (done - 1) // total
        if done == 0 or (new_quarter and record.created - self._last_line_at > 2):
            self._console.print(f"{record.msg}{f' {done / total:.0%}' if done else '...'}")
            self._last_line_at = record.created


class _Bar(logging.Handler):
    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress = progress
        self._bar = progress.add_task("Loading", total=None)

    def emit(self, record: logging.LogRecord) -> None:
        done, total = vars(record)["done"], vars(record)["total"]
        if done == 0 or record.msg != self._progress.tasks[-1].description:
            self._progress.remove_task(self._bar)
            self._bar = self._progress.add_task(record.msg, total=total if total > 1 else None)
        self._progress.update(self._bar, completed=done)


@contextmanager
def showing_progress() -> Iterator[None]:
    console = new_console(stderr=True)
    columns = (SpinnerColumn(), TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn())
    progress = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    handler = _Bar(progress) if console.is_terminal else _Lines(console)
    log = logging.getLogger("galeline.progress")
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        with progress if console.is_terminal else nullcontext():
            yield
    finally:
        log.removeHandler(handler)
