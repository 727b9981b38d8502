"""Watching an inbox from a process that stays up, so that only a scan with work is a flow run.

It lists the inbox every few seconds, and scans when that changes or a file has settled. Every
``inbox.every_s`` it scans in any case, and then asks the feeds too.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import psutil

from galeline.inputs.containers import remove_copies
from galeline.operations.alerts.delivery import deliver, error_message
from galeline.operations.feeds.polling import Feeds
from galeline.operations.inbox.listing import Listing
from galeline.operations.inbox.scan import Scan, open_scan
from galeline.operations.pages.situation import write_pages
from galeline.schemas.settings import Settings
from galeline.storage.files import files_under, locate

LISTED_EVERY_S, BUCKET_LISTED_EVERY_S = 2.0, 10.0
MOST_IDLE_MEMORY_BYTES = 2_000_000_000


@dataclass(eq=False)
class Watcher:
    inbox: str
    store: str
    settings: Settings
    work: Callable[[Scan, Feeds], object]
    """Does what a scan has found to do."""
    show_fault: Callable[[Exception], object]
    _listing: Listing | None = None
    _next_round: float = 0.0
    _next_settling: datetime | None = None
    _fault: str = ""

    def watch(self) -> None:
        """Returns when large runs have left it holding much memory, for a new process to take over."""
        is_local = isinstance(locate(self.inbox), Path)
        pause_s = LISTED_EVERY_S if is_local else BUCKET_LISTED_EVERY_S
        while psutil.Process().memory_info().rss < MOST_IDLE_MEMORY_BYTES:
            self.look()
            time.sleep(min(pause_s, self.settings.inbox.every_s))

    def look(self) -> None:
        """A fault that lasts is shown once, and not at every look."""
        now = time.monotonic()
        if is_a_round := now >= self._next_round:
            self._next_round = now + self.settings.inbox.every_s
        has_settled = self._next_settling and datetime.now(UTC) >= self._next_settling
        try:
            if self._has_changed() or is_a_round or has_settled:
                self._scan(asks_feeds=is_a_round)
                self._fault = ""
        except Exception as error:
            self._sign_in_again()
            if error_message(error) != self._fault:
                self._fault = error_message(error)
                self.show_fault(error)

    def _sign_in_again(self) -> None:
        """A connection keeps the credentials that it first found, though they may have been renewed."""
        for location in map(locate, (self.inbox, self.store)):
            if not isinstance(location, Path):
                location.fs.clear_instance_cache()

    def _has_changed(self) -> bool:
        """An inbox that cannot be listed is left for the scan to tell of."""
        before = self._listing
        try:
            self._listing = files_under(locate(self.inbox))
        except Exception:
            self._listing = None
        return self._listing != before

    def _scan(self, *, asks_feeds: bool) -> None:
        self._next_settling = None
        with open_scan(self.inbox, self.store, self.settings, waits_for_copies=False) as scan:
            if scan is None:  # One that was started by hand has the inbox.
                self._listing = None
                return
            feeds = scan.feeds()
            if asks_feeds:
                feeds.ask()
            while not (has_work := scan.has_work(self._listing)) and feeds.are_awaited:
                if feeds.save(within_s=LISTED_EVERY_S) or feeds.are_awaited:
                    self._has_changed()
            if has_work:
                self.work(scan, feeds)
                remove_copies()
            if scan.troubles or any(entry.tries.failure for entry in scan.ledger.entries.values()):
                self._sign_in_again()
            self._next_settling = scan.next_settling
        try:
            write_pages(self.store)
        finally:
            deliver(self.store)
