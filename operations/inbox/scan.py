"""One scan of an inbox: it holds the ledger, and records what comes of each try."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import partial
from importlib.metadata import version

from pandera.errors import SchemaError
from prefect import get_run_logger
from prefect.exceptions import MissingContextError

from galeline.inputs import identity
from galeline.inputs.forecasts.sources import holds_members
from galeline.operations.alerts.delivery import emit_rejection, error_message
from galeline.operations.feeds import advisories
from galeline.operations.feeds.polling import Feeds
from galeline.operations.inbox.arrivals import examine
from galeline.operations.inbox.due import (
    ForecastJob,
    RefitJob,
    forecasts_due,
    refit_signature,
    refits_due,
    reviews_due,
)
from galeline.operations.inbox.evidence import LoggedNews, covers, log_for_a_storm, news_for
from galeline.operations.inbox.ledger import (
    MOST_CRASHES,
    OUTAGE_FEEDS,
    PAUSES_IN_THE_LONGEST,
    Entry,
    Ledger,
    Reported,
    State,
    is_of_a_feed,
)
from galeline.operations.inbox.listing import (
    Arrival,
    Listing,
    check_inbox,
    ledger_location,
    list_arrivals,
    read_ledger,
    write_ledger,
)
from galeline.operations.pages.situation import write_pages
from galeline.operations.prefect.flow_runs import rename_flow_run
from galeline.schemas.errors import DamagedError, IncompleteError, InputError, SetupError
from galeline.schemas.manifest import Manifest
from galeline.schemas.settings import Settings
from galeline.storage import outbox, publication
from galeline.storage.arrays.integrity import first_fault
from galeline.storage.files import Location, content_digest, digest, is_transient, locate
from galeline.storage.locks import try_lock

LONGEST_WAIT_IN_A_SCAN_S = 30
_OTHER_SYSTEMS = ("botocore", "aiobotocore", "aiohttp", "httpx", "prefect", "distributed")


@dataclass(eq=False)
class Scan:
    inbox: Location
    store: str
    settings: Settings
    ledger: Ledger
    waits_for_copies: bool
    """Or else a file that has yet to settle is left to the next scan."""
    has_news: bool = False
    troubles: list[str] = field(default_factory=list)
    rejected: list[str] = field(default_factory=list)
    next_settling: datetime | None = None
    """When a file that has just changed may be read."""
    _unlogged: list[tuple[int, str]] = field(default_factory=list)

    def has_work(self, files: Listing | None) -> bool:
        is_any_settled = any(seconds <= 0 for seconds in self._look(files).values())
        now = datetime.now(UTC)
        return bool(
            self.troubles
            or is_any_settled
            or forecasts_due(self.ledger, now)
            or next(refits_due(self.ledger, self.store, now), None)
            or next(reviews_due(self.ledger, self.store, now), None)
        )

    def begin_flow_run(self) -> None:
        """A watcher's scan starts before it is known to need one."""
        rename_flow_run(f"Scan of {self.inbox.name}")
        for level, line in self._unlogged:
            get_run_logger().log(level, line)

    def save(self) -> None:
        self.ledger.scanned = datetime.now(UTC)
        write_ledger(ledger_location(self.store, self.inbox), self.ledger)

    def _arrivals(self, files: Listing | None = None) -> dict[str, Arrival]:
        """A folder is opened only once, which on an object store means a download."""
        known = {self.inbox / name for name in self.ledger.arrivals}
        return list_arrivals(
            self.inbox, lambda folder: folder in known or holds_members(folder), files
        )

    def read_arrivals(self) -> None:
        """Note what each new or changed arrival holds, once it has stayed the same for a while."""
        left_s = self._look()
        wait_s = max(left_s.values(), default=0)
        if self.waits_for_copies and 0 < wait_s <= LONGEST_WAIT_IN_A_SCAN_S:
            time.sleep(wait_s)
            left_s = self._look()
        self._read([name for name, seconds in left_s.items() if seconds <= 0])

    def read_newcomers(self) -> None:
        """Likewise, in the middle of a scan: it waits for none, and tries none that has failed."""
        settled = [name for name, seconds in self._look().items() if seconds <= 0]
        self._read([name for name in settled if not self.ledger.arrivals[name].tries.failure])

    def _read(self, names: list[str]) -> None:
        entries = self.ledger.arrivals
        for name in names:
            with self._attempt(entries, name, [name]):
                content, sha256 = entries[name].content, content_digest(self.inbox / name)
                if sha256 != content.sha256 or content.state is State.UNREAD:
                    entries[name] = entries[name].to_read_again(sha256)
                    content = examine(self.inbox / name, entries[name], self.store, self.settings)
                    self.has_news |= bool(content.sha256) and not is_of_a_feed(name)
                entries[name] = entries[name].read(content)

    def _look(self, files: Listing | None = None) -> dict[str, float]:
        """Bring the ledger up to date. Returns the seconds until each unread arrival has settled."""
        arrivals, now, known = self._arrivals(files), datetime.now(UTC), self.ledger.arrivals
        self.ledger.arrivals = {
            name: known.get(name, Entry(signature="", changed=now)).seen(arrival.signature, now)
            for name, arrival in arrivals.items()
        }
        self._give_up_on_crashes()
        left_s = {
            name: self._settle_s(name) - (now - entry.changed).total_seconds()
            for name, entry in self.ledger.arrivals.items()
            if not (entry.is_read or arrivals[name].in_transit)
            and entry.tries.may_repeat(now, self.ledger.first_pause)
        }
        self.next_settling = min(
            (now + timedelta(seconds=s) for s in left_s.values() if s > 0), default=None
        )
        return left_s

    def _settle_s(self, name: str) -> float:
        """What a feed gives is saved whole."""
        wanted, folder = self.settings.inbox, name.partition("/")[0]
        followed = {advisories.FOLDER: wanted.feeds, OUTAGE_FEEDS: wanted.outage_feeds}
        return 0 if followed.get(folder) else wanted.settle_s

    def feeds(self) -> Feeds:
        return Feeds(self.inbox, self.settings, self.ledger, self._note, self._log)

    @contextmanager
    def noting_faults(self, work: str) -> Iterator[None]:
        try:
            yield
        except (InputError, OSError) as error:
            self._note(f"{work} failed: {error_message(error)}", logging.WARNING)

    @contextmanager
    def reviewing(self, run: Manifest) -> Iterator[None]:
        self.ledger.reviewed[publication.storm_folder(self.store, run.storm).name] = run.run_id
        self.has_news = True
        self.save()
        with self.noting_faults(f"The review of {run.title}"):
            yield

    @contextmanager
    def forecasting(self, job: ForecastJob) -> Iterator[list[str]]:
        entries, self.has_news = self.ledger.arrivals, True
        with self._attempt(entries, job.name, [job.name]):
            yield [str(self.inbox / job.name)]
        if not entries[job.name].tries.failure:
            entries[job.name] = entries[job.name].ran(job.cycle)
            self.save()

    @contextmanager
    def refitting(self, job: RefitJob) -> Iterator[Callable[[], LoggedNews | None]]:
        """Gives what finds the storm's news, since that too may fail."""
        refits, storm, now = self.ledger.refits, job.storm.name, datetime.now(UTC)
        entry = refits.get(storm, Entry(signature="", changed=now))
        refits[storm] = entry.seen(refit_signature(job.storm, self.ledger), now).became(State.DUE)
        with self._attempt(refits, storm, job.files):
            yield partial(self._news, job)
            self.ledger.reported.pop(storm, None)
            signature = refit_signature(job.storm, self.ledger)
            refits[storm] = refits[storm].seen(signature, now).became(State.DONE)

    def _news(self, job: RefitJob) -> LoggedNews | None:
        arrivals, run = self.ledger.arrivals, publication.newest_run(job.storm)
        if not run or first_fault(run.paths.county_forecast):
            return None
        for name in job.files:
            if (reach := arrivals[name].content.reach) and covers(run, reach):
                arrivals[name] = arrivals[name].became(State.DONE)
                if reach.needs_a_storm:
                    log_for_a_storm(self.inbox / name, run, self.store, self.settings)
        news = news_for(run, self.store, self.settings, partial(self._show, job.storm.name))
        self.has_news |= bool(news)
        return news

    def _show(self, storm: str, reported: Reported) -> None:
        self.ledger.reported[storm] = reported
        self.save()
        with suppress(OSError):  # The run that follows writes the pages again.
            write_pages(self.store)

    @contextmanager
    def _attempt(self, entries: dict[str, Entry], key: str, names: list[str]) -> Iterator[None]:
        """Whatever goes wrong in here is recorded, and holds up no other arrival."""
        entries[key] = entries[key].began(datetime.now(UTC))
        self.save()
        try:
            yield
            entries[key] = entries[key].ended()
        except Exception as error:
            entries[key] = self._after(error, entries[key], names)
        finally:
            self.save()

    def _after(self, error: Exception, entry: Entry, names: list[str]) -> Entry:
        reason, self.has_news = error_message(error), True
        may_pass = isinstance(error, DamagedError | MemoryError | OSError | SetupError)
        may_pass |= is_transient(error) or type(error).__module__.startswith(_OTHER_SYSTEMS)
        if may_pass or not isinstance(error, InputError | SchemaError):
            self._note(f"{', '.join(names)} will be tried again: {reason}", logging.ERROR)
            return entry.failed(reason, is_a_crash=not may_pass)
        now = {name: arrival.signature for name, arrival in self._arrivals().items()}
        if any(now.get(name) != self.ledger.arrivals[name].signature for name in names):
            return entry.ended().failed("it changed while it was read")
        if isinstance(error, IncompleteError):
            return entry.ended().became(State.INCOMPLETE, reason)
        outbox.owe(self.store, emit_rejection([str(self.inbox / name) for name in names], error))
        self.rejected += names
        self._note(f"Rejected {reason}", logging.WARNING)
        return entry.ended().became(State.REJECTED, reason)

    def _note(self, trouble: str, level: int) -> None:
        self.troubles.append(trouble)
        self._log(trouble, level)

    def _log(self, line: str, level: int) -> None:
        try:
            get_run_logger().log(level, line, exc_info=level == logging.ERROR)
        except MissingContextError:
            self._unlogged.append((level, line))

    def _give_up_on_crashes(self) -> None:
        """For as long as the longest pause, since a lack of memory or a kill looks just the same."""
        arrivals, refits, now = self.ledger.arrivals, self.ledger.refits, datetime.now(UTC)
        forgiven = now - PAUSES_IN_THE_LONGEST * self.ledger.first_pause
        for name, entry in arrivals.items():
            if (crashes := entry.tries.crashes) >= MOST_CRASHES:
                failure = entry.tries.failure or "the process died"
                cause = f"its run crashed {crashes} times ({failure})"
                error = InputError(f"{self.inbox / name}: {cause}; touch it to try again at once")
                arrivals[name] = self._after(error, entry.to_read_again(), [name]).gave_up(now)
            elif entry.given_up and entry.given_up < forgiven:
                arrivals[name] = entry.to_read_again().gave_up(None)
        for storm, entry in list(refits.items()):
            if (crashes := entry.tries.crashes) >= MOST_CRASHES:
                rejected = entry.ended().became(State.REJECTED, f"it crashed {crashes} times")
                refits[storm] = rejected.gave_up(now)
            elif entry.given_up and entry.given_up < forgiven:
                del refits[storm]


@contextmanager
def open_scan(
    inbox: str, store: str, settings: Settings, *, waits_for_copies: bool = True
) -> Iterator[Scan | None]:
    """None while another scan of this inbox is at work."""
    rename_flow_run(f"Scan of {locate(inbox).name}")
    location = ledger_location(store, inbox)
    with try_lock(location) as is_free:
        if not is_free:
            yield None
            return
        with _showing_a_fault(location, store):
            setup = check_setup(inbox, store, settings)
        ledger = read_ledger(location) or Ledger(inbox=str(locate(inbox)))
        ledger.fault = ""
        if ledger.setup != setup:
            ledger.refits = {}
            for name, entry in ledger.arrivals.items():
                if entry.content.reason or entry.content.reach:
                    ledger.arrivals[name] = entry.to_read_again().ended()
        ledger.setup, ledger.every_s = setup, settings.inbox.every_s
        ledger.timezone = settings.shown_timezone
        scan = Scan(locate(inbox), store, settings, ledger, waits_for_copies)
        yield scan
        scan.save()


@contextmanager
def _showing_a_fault(location: Location, store: str) -> Iterator[None]:
    """An inbox that cannot be read keeps its ledger, and the situation page says why nothing comes."""
    try:
        yield
    except (InputError, OSError) as error:
        with suppress(InputError, OSError):
            if ledger := read_ledger(location):
                write_ledger(location, ledger.model_copy(update={"fault": error_message(error)}))
                write_pages(store)
        raise


def check_setup(inbox: str, store: str, settings: Settings) -> str:
    """A fault in the setup must not pass for one in every arrival. Returns a digest of it."""
    check_inbox(inbox, store)
    if settings.forecast.init:
        raise InputError("forecast.init would tie every arrival to one cycle; remove it")
    publication.prepare_folder(ledger_location(store, inbox).parent)
    files = identity.checked_side_files(settings)
    return digest(version("galeline"), settings.for_manifest(), [file.sha256 for file in files])
