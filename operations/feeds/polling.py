"""The feeds of one scan: which are asked, what is saved of their answers, and which are silent."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

from galeline.inputs.outages.scope import Scope
from galeline.inputs.places.areas import given_areas
from galeline.operations.alerts.delivery import error_message
from galeline.operations.feeds import advisories, outages, paging
from galeline.operations.feeds.fetching import Answer, BusyError, get, public_name, start_fetching
from galeline.operations.inbox.ledger import Ledger
from galeline.schemas.errors import InputError
from galeline.schemas.settings import OutageFeed, Settings
from galeline.storage.files import Location, digest


@dataclass(eq=False)
class Feeds:
    inbox: Location
    settings: Settings
    ledger: Ledger
    note: Callable[[str, int], None]
    """Tells of a trouble."""
    log: Callable[[str, int], None]
    _asked: list[tuple[str, Future[Any], Callable[[Any], bool]]] = field(default_factory=list)

    def ask(self) -> None:
        wanted, ledger, now = self.settings.inbox, self.ledger, datetime.now(UTC)
        urls = [*wanted.feeds, *(each.url for each in wanted.outage_feeds)]
        followed = set(map(public_name, urls))
        ledger.feeds_silent_since = {
            url: at for url, at in ledger.feeds_silent_since.items() if url in followed
        }
        ledger.feeds_wait_until = {
            key: at for key, at in ledger.feeds_wait_until.items() if at > now
        }
        waiting = {url for url in urls if digest(url) in ledger.feeds_wait_until}
        names = tuple(map(public_name, waiting))
        ledger.feed_failures = [each for each in ledger.feed_failures if each.startswith(names)]
        for url in (url for url in wanted.feeds if url not in waiting):
            fetch = partial(get, url=url, etag=ledger.feed_etags.get(digest(url), ""))
            asked = start_fetching(url, fetch, wanted.feed_timeout_s)
            self._asked.append((url, asked, partial(self._save_advisories, url)))
        for each in (each for each in wanted.outage_feeds if each.url not in waiting):
            last = ledger.feeds_saved.get(digest(each.url))
            if last is None or now - last >= timedelta(seconds=wanted.outage_every_s):
                answer = start_fetching(
                    each.url, partial(paging.fetch_table, url=each.url), wanted.feed_timeout_s
                )
                self._asked.append((each.url, answer, partial(self._save_outages, each, now)))

    @property
    def are_awaited(self) -> bool:
        return bool(self._asked)

    def save(self, within_s: float | None = None) -> bool:
        """Those that have answered by then. Returns whether any had something new."""
        done = wait([answer for _, answer, _ in self._asked], within_s).done
        answered = [each for each in self._asked if each[1] in done]
        self._asked = [each for each in self._asked if each[1] not in done]
        return sum(self._save(*each) for each in answered) > 0

    def _save(self, url: str, answer: Future[Any], save: Callable[[Any], bool]) -> bool:
        """One that is down holds up nothing else. Only the scan that first finds it so is troubled."""
        name, silent = public_name(url), self.ledger.feeds_silent_since
        try:
            is_any_new = save(answer.result())
        except (InputError, OSError) as error:
            self.ledger.feed_failures.append(error_message(error))
            if isinstance(error, BusyError):
                self.ledger.feeds_wait_until[digest(url)] = datetime.now(UTC) + error.wait
            if name not in silent:
                silent[name] = datetime.now(UTC)
                self.note(f"A feed is silent: {error_message(error)}", logging.WARNING)
            return False
        if not any(failure.startswith(name) for failure in self.ledger.feed_failures):
            silent.pop(name, None)
        return is_any_new

    def _save_advisories(self, url: str, answer: Answer) -> bool:
        is_any_new = bool(answer.content) and advisories.save_advisories(
            advisories.checked_text(answer.content, url), self.inbox
        )
        self.ledger.feed_etags[digest(url)] = answer.etag
        return is_any_new

    def _save_outages(self, each: OutageFeed, fetched: datetime, content: bytes) -> bool:
        scope = Scope(given_areas(self.settings.counties), storm_day=fetched)
        is_new, reasons = outages.save_snapshot(
            content, each, fetched, self.inbox, self.settings.outages, scope
        )
        for reason in reasons[:10]:
            self.log(
                f"{public_name(each.url)}: rows were left out, because {reason}.", logging.WARNING
            )
        self.ledger.feeds_saved[digest(each.url)] = fetched
        return is_new
