"""What the scans of an inbox remember of each arrival."""

from datetime import datetime, timedelta
from typing import Literal

from pydantic import BaseModel

from galeline.schemas.manifest import FORMAT_VERSION, Record

LONGEST_PAUSE = timedelta(hours=1)

State = Literal["waiting", "due", "failing", "rejected", "done"]


class Cycle(Record):
    """One forecast in a file. A file that leaves no choice needs neither part."""

    storm: str | None = None
    init: datetime | None = None


class Reach(Record):
    """The times and places of an outage file."""

    first: datetime
    last: datetime
    counties: frozenset[str]


class Entry(BaseModel):
    signature: str
    changed: datetime
    """When a scan first saw this signature."""
    sha256: str = ""
    """Of the content that was last examined."""
    examined: bool = False
    due: list[Cycle] = []
    done: list[Cycle] = []
    reach: Reach | None = None
    waiting_for: str = ""
    rejection: str = ""
    failure: str = ""
    """Why the last try failed, for a fault that may pass."""
    failures: int = 0
    crashes: int = 0
    """Tries that began and never ended, or ended in a fault that we cannot name."""
    tried: datetime | None = None

    @property
    def state(self) -> State:
        if self.rejection:
            return "rejected"
        if self.failure:
            return "failing"
        if self.waiting_for or not self.examined:
            return "waiting"
        return "due" if self.due else "done"

    @property
    def reason(self) -> str:
        unsettled = "" if self.examined else "it may still be being copied"
        return self.rejection or self.failure or self.waiting_for or unsettled

    def may_be_tried(self, now: datetime) -> bool:
        """At once after one failure, then after pauses that double from a minute."""
        if self.tried is None or self.failures < 2:
            return True
        pause = timedelta(minutes=2 ** min(self.failures - 2, 10))
        return now >= self.tried + min(pause, LONGEST_PAUSE)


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
    feed_failures: list[str] = []
