"""What the scans of an inbox remember of each arrival, and every way in which that changes.

    unread --read--> incomplete | uncovered | due | rejected
    due --run--> done | incomplete | rejected          uncovered --a forecast covers it--> done

A file that changes is read again. Whatever its state, a try may fail and be made again.
"""

from datetime import datetime, timedelta
from enum import StrEnum
from typing import Literal, Self

from pydantic import BaseModel

from galeline.schemas.manifest import FORMAT_VERSION, Record

LONGEST_FIRST_PAUSE, PAUSES_IN_THE_LONGEST = timedelta(minutes=1), 60

OUTAGE_FEEDS = "outage-feeds"
"""The folder of an inbox in which their answers are kept."""

MOST_CRASHES = 3
MISSED_SCANS, LONGEST_RUN = 5, timedelta(minutes=15)

Shown = Literal["waiting", "due", "failing", "rejected", "done"]
"""What ``galeline status`` calls an arrival."""


class State(StrEnum):
    UNREAD = "unread"
    INCOMPLETE = "incomplete"
    UNCOVERED = "uncovered"
    DUE = "due"
    DONE = "done"
    REJECTED = "rejected"


class Cycle(Record):
    """One forecast in a file. A file that leaves no choice needs neither part."""

    storm: str | None = None
    init: datetime | None = None


class Reach(Record):
    """The times and places of an outage file."""

    first: datetime
    last: datetime
    counties: frozenset[str]
    needs_a_storm: bool = False
    """It is logged only for one, since it is long or its dates read two ways."""


class Reported(Record):
    """News that a storm's run has yet to take in."""

    run_id: str
    customers_out: int
    counties: int
    time: datetime


class Content(Record):
    """What a file held when it was last read, and what has come of it."""

    state: State = State.UNREAD
    reason: str = ""
    sha256: str = ""
    due: tuple[Cycle, ...] = ()
    reach: Reach | None = None


class Tries(Record):
    """Those since the last that passed."""

    last: datetime | None = None
    failure: str = ""
    failures: int = 0
    crashes: int = 0
    """Tries that began and never ended, or ended in a fault that we cannot name."""

    def may_repeat(self, now: datetime, first_pause: timedelta) -> bool:
        """At once after one failure, and then after pauses that double."""
        if self.last is None or self.failures < 2:
            return True
        pauses = min(1 << min(self.failures - 2, 10), PAUSES_IN_THE_LONGEST)
        return now >= self.last + pauses * first_pause


class Entry(Record):
    signature: str
    changed: datetime
    """When a scan first saw this signature."""
    is_read: bool = False
    """Whether ``content`` is that of this signature."""
    content: Content = Content()
    done: tuple[Cycle, ...] = ()
    tries: Tries = Tries()
    given_up: datetime | None = None
    """When it was rejected for crashes, which the machine may have caused as well as the file."""

    @property
    def shown(self) -> tuple[Shown, str]:
        """And why."""
        state, reason = self.content.state, self.content.reason
        if state is State.REJECTED:
            return "rejected", reason
        if self.tries.failure:
            return "failing", self.tries.failure
        if reason or not self.is_read:
            return "waiting", reason or "it may still be being copied"
        return "due" if state is State.DUE else "done", ""

    def seen(self, signature: str, now: datetime) -> Self:
        if signature == self.signature:
            return self
        return self._with(
            signature=signature, changed=now, is_read=False, tries=Tries(), given_up=None
        )

    def read(self, content: Content) -> Self:
        """Content with no digest is that of a folder which may still grow."""
        return self._with(content=content, is_read=bool(content.sha256))

    def to_read_again(self, sha256: str = "") -> Self:
        return self._with(content=Content(sha256=sha256), is_read=False)

    def became(self, state: State, reason: str = "") -> Self:
        content = self.content.model_copy(update={"state": state, "reason": reason})
        return self._with(content=content, is_read=True)

    def ran(self, cycle: Cycle) -> Self:
        due = tuple(other for other in self.content.due if other != cycle)
        state = State.DONE if self.content.state is State.DUE and not due else self.content.state
        content = self.content.model_copy(update={"due": due, "state": state})
        return self._with(content=content, done=tuple(dict.fromkeys([*self.done, cycle])))

    def began(self, now: datetime) -> Self:
        """It counts as a crash until it ends, since a process that dies can record nothing."""
        return self._tried(last=now, crashes=self.tries.crashes + 1)

    def failed(self, reason: str, *, is_a_crash: bool = False) -> Self:
        failures, crashes = self.tries.failures + 1, self.tries.crashes - (not is_a_crash)
        return self._tried(failure=reason, failures=failures, crashes=max(crashes, 0))

    def ended(self) -> Self:
        return self._with(tries=Tries())

    def gave_up(self, now: datetime | None) -> Self:
        return self._with(given_up=now)

    def interrupted(self) -> Self:
        return self._tried(crashes=0)

    def _tried(self, **changes: object) -> Self:
        return self._with(tries=self.tries.model_copy(update=changes))

    def _with(self, **changes: object) -> Self:
        return self.model_copy(update=changes)


class Ledger(BaseModel):
    format_version: int = FORMAT_VERSION
    inbox: str
    setup: str = ""
    """A digest of the settings and the release. When it changes, rejected files are tried again."""
    every_s: float = 0
    scanned: datetime | None = None
    arrivals: dict[str, Entry] = {}
    refits: dict[str, Entry] = {}
    """By storm."""
    reported: dict[str, Reported] = {}
    """Likewise. The situation page shows it at once, since the forecast takes some seconds more."""
    reviewed: dict[str, str] = {}
    """Likewise, the run for which a review was last tried, so that one which fails is not tried for ever."""
    feed_failures: list[str] = []
    feeds_silent_since: dict[str, datetime] = {}
    feed_etags: dict[str, str] = {}
    """By a digest of each address, which may hold a token."""
    feeds_saved: dict[str, datetime] = {}
    """Likewise, when each outage feed last answered."""
    feeds_wait_until: dict[str, datetime] = {}
    """Likewise, when one that asked us to wait may be asked again."""
    fault: str = ""
    """Why the last scan could not begin."""
    timezone: str | None = None
    """For the situation page."""

    @property
    def entries(self) -> dict[str, Entry]:
        return self.arrivals | {f"refit of {storm}": entry for storm, entry in self.refits.items()}

    @property
    def first_pause(self) -> timedelta:
        """Between tries: one scan's, and at most a minute."""
        return min(timedelta(seconds=self.every_s) or LONGEST_FIRST_PAUSE, LONGEST_FIRST_PAUSE)

    @property
    def stale_from(self) -> datetime | None:
        """When scans must have stopped, if there has been no other by then."""
        patience = max(MISSED_SCANS * timedelta(seconds=self.every_s), LONGEST_RUN)
        return self.scanned and self.scanned + patience


def is_of_a_feed(name: str) -> bool:
    return name.startswith(f"{OUTAGE_FEEDS}/")


def reason_with_name(inbox: str, name: str, reason: str) -> str:
    """It names the arrival once, and not the inbox."""
    reason = reason.removeprefix(f"{inbox}/")
    return reason if reason.startswith(name) else f"{name}: {reason}".removesuffix(": ")
