"""One scan's hold on an inbox's ledger, and the record of each try."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version

from pandera.errors import SchemaError
from prefect import get_run_logger

from galeline.inputs import identity
from galeline.inputs.forecasts.sources import holds_members
from galeline.operations.events import emit_rejection, error_message
from galeline.operations.flow_runs import rename_flow_run
from galeline.operations.inbox import (
    Arrival,
    check_inbox,
    ledger_location,
    list_arrivals,
    read_ledger,
    write_ledger,
)
from galeline.operations.ledger import Cycle, Entry, Ledger
from galeline.schemas.errors import DamagedError, IncompleteError, InputError
from galeline.schemas.settings import Settings
from galeline.storage import publication
from galeline.storage.files import Location, digest, is_transient, locate
from galeline.storage.locks import try_lock
from galeline.tasks.plans import check_side_files

MOST_CRASHES = 3


@dataclass(eq=False)
class Scan:
    inbox: Location
    store: str
    settings: Settings
    ledger: Ledger
    has_news: bool = False
    troubles: list[str] = field(default_factory=list)

    def save(self) -> None:
        self.ledger.scanned = datetime.now(UTC)
        write_ledger(ledger_location(self.store, self.inbox), self.ledger)

    def _arrivals(self) -> dict[str, Arrival]:
        """A folder is opened only once, which on an object store means a download."""
        known = {self.inbox / name for name in self.ledger.arrivals}
        return list_arrivals(self.inbox, lambda folder: folder in known or holds_members(folder))

    def look(self) -> dict[str, Arrival]:
        """Bring the ledger up to date with what lies in the inbox."""
        arrivals, now = self._arrivals(), datetime.now(UTC)
        entries = {}
        for name, arrival in arrivals.items():
            entry = self.ledger.arrivals.get(name) or Entry(
                signature=arrival.signature, changed=now
            )
            if entry.signature != arrival.signature:
                entry.signature, entry.changed, entry.examined = arrival.signature, now, False
                entry.failure, entry.failures, entry.crashes = "", 0, 0
            entries[name] = entry
        self.ledger.arrivals = entries
        return arrivals

    @contextmanager
    def attempt(self, entry: Entry, names: Sequence[str]) -> Iterator[None]:
        """Whatever goes wrong in here is recorded, and holds up no other arrival.

        The try is written down first, so that a file that kills its process is known next time.
        """
        entry.crashes, entry.tried = entry.crashes + 1, datetime.now(UTC)
        self.save()
        try:
            yield
        except (DamagedError, MemoryError, OSError) as error:
            self._put_off(entry, names, error, counts=False)
        except (InputError, SchemaError) as error:
            entry.crashes, entry.failure = 0, ""
            self._reject(entry, names, error)
        except Exception as error:
            self._put_off(entry, names, error, counts=not is_transient(error))
        else:
            entry.failure, entry.failures, entry.crashes = "", 0, 0
        finally:
            self.save()

    @contextmanager
    def forecasting(self, name: str, cycle: Cycle) -> Iterator[list[str]]:
        entry, self.has_news = self.ledger.arrivals[name], True
        with self.attempt(entry, [name]):
            yield [str(self.inbox / name)]
        if not entry.failure:
            entry.due = [other for other in entry.due if other != cycle]
            entry.done = [*(other for other in entry.done if other != cycle), cycle]
            self.save()

    @contextmanager
    def refitting(self, storm: str, names: list[str]) -> Iterator[list[str]]:
        entry = self.ledger.refits[publication.storm_folder(self.store, storm).name]
        self.has_news = True
        with self.attempt(entry, names):
            yield [str(self.inbox / name) for name in names]
        entry.examined = not entry.failure

    def _put_off(
        self, entry: Entry, names: Sequence[str], error: Exception, *, counts: bool
    ) -> None:
        entry.crashes -= not counts
        entry.failure, entry.failures = error_message(error), entry.failures + 1
        self._note(f"{', '.join(names)} will be tried again: {entry.failure}", logging.ERROR)

    def _reject(self, entry: Entry, names: Sequence[str], error: Exception) -> None:
        arrivals = self._arrivals()
        if any(
            name not in arrivals or arrivals[name].signature != self.ledger.arrivals[name].signature
            for name in names
        ):
            entry.sha256, entry.examined, entry.failure = "", False, "it changed while it was read"
        elif isinstance(error, IncompleteError):
            entry.waiting_for = error_message(error)
        else:
            entry.rejection, entry.examined = error_message(error), True
            emit_rejection([str(self.inbox / name) for name in names], error)
            self._note(f"Rejected {entry.rejection}", logging.WARNING)

    def _note(self, trouble: str, level: int) -> None:
        self.has_news = True
        self.troubles.append(trouble)
        get_run_logger().log(level, trouble, exc_info=level == logging.ERROR)

    def give_up_on_what_crashes(self) -> None:
        for name, entry in self.ledger.arrivals.items():
            if entry.crashes >= MOST_CRASHES and not entry.rejection:
                cause = (
                    f"its run crashed {entry.crashes} times ({entry.failure or 'the process died'})"
                )
                entry.sha256, entry.due, entry.failure = "", [], ""
                self._reject(
                    entry,
                    [name],
                    InputError(f"{self.inbox / name}: {cause}; touch it to try again"),
                )
        for entry in self.ledger.refits.values():
            if entry.crashes >= MOST_CRASHES and not entry.rejection:
                entry.rejection, entry.examined = f"it crashed {entry.crashes} times", True


@contextmanager
def open_scan(inbox: str, store: str, settings: Settings) -> Iterator[Scan | None]:
    """None while another scan of this inbox is at work."""
    rename_flow_run(f"Scan of {locate(inbox).name}")
    setup = check_setup(inbox, store, settings)
    location = ledger_location(store, inbox)
    with try_lock(location) as is_free:
        if not is_free:
            yield None
            return
        ledger = read_ledger(location) or Ledger(inbox=str(locate(inbox)))
        if ledger.setup != setup:
            ledger.refits = {}
            for entry in ledger.arrivals.values():
                if entry.rejection or entry.waiting_for or entry.reach:
                    entry.sha256, entry.examined, entry.crashes = "", False, 0
        ledger.setup, ledger.every_s = setup, settings.inbox.every_s
        scan = Scan(locate(inbox), store, settings, ledger)
        scan.give_up_on_what_crashes()
        yield scan
        scan.save()


def check_setup(inbox: str, store: str, settings: Settings) -> str:
    """A fault in the setup must not pass for one in every arrival. Returns a digest of it."""
    check_inbox(inbox, store)
    if settings.forecast.init:
        raise InputError("forecast.init would tie every arrival to one cycle; remove it")
    publication.prepare_folder(ledger_location(store, inbox).parent)
    check_side_files(settings)
    files = [*identity.line_files(settings), *identity.county_files(settings)]
    return digest(version("galeline"), settings.for_manifest(), [file.sha256 for file in files])


def reset_crash_counts(inbox: str, store: str) -> None:
    """A run that was stopped on purpose did not crash."""
    location = ledger_location(store, inbox)
    with try_lock(location) as is_free:
        if is_free and (ledger := read_ledger(location)):
            for entry in (*ledger.arrivals.values(), *ledger.refits.values()):
                entry.crashes = 0
            write_ledger(location, ledger)
