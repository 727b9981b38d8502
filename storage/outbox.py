"""The events that a store owes to Prefect, and those that it has sent.

    STORE/.events/owed/<subject>-<slot>.json    written before what it tells of is published
    STORE/.events/sent/<subject>/<key>.json     written once Prefect has recorded the events

A subject is a run's id, or "input" for rejections.
"""

from contextlib import suppress
from datetime import datetime
from typing import Any
from uuid import UUID

from pydantic import ValidationError

from galeline.schemas.manifest import FORMAT_VERSION, Record
from galeline.storage.files import (
    Address,
    Location,
    locate,
    read_whole,
    remove,
    visible_children,
    write_atomic,
)

NEWLY = "galeline.newly"
"""The label on which a pager hangs."""


class Event(Record):
    id: UUID
    """The same each time that this event is sent."""
    name: str
    resource: dict[str, str]
    payload: dict[str, Any]


class Announcement(Record):
    """The events of one publication, or of one rejection."""

    format_version: int = FORMAT_VERSION
    subject: str
    key: str
    slot: str = ""
    """A new try at a publication takes the place of the one that failed."""
    events: list[Event]
    manifest: str | None = None
    """Its path in the store. Nothing is sent until it exists."""
    owed: datetime
    posted: datetime | None = None
    """When it was last handed to Prefect's client, which may yet lose it."""


def _owed(store: Address, each: Announcement) -> Location:
    return locate(store) / ".events" / "owed" / f"{each.subject}-{each.slot or each.key}.json"


def _sent(store: Address, each: Announcement) -> Location:
    return locate(store) / ".events" / "sent" / each.subject / f"{each.key}.json"


def owe(store: Address, announcement: Announcement) -> None:
    write_atomic(_owed(store, announcement), announcement.model_dump_json(indent=2).encode())


def mark_sent(store: Address, announcement: Announcement) -> None:
    write_atomic(_sent(store, announcement), announcement.model_dump_json(indent=2).encode())
    cancel(store, announcement)


def cancel(store: Address, announcement: Announcement) -> None:
    remove(_owed(store, announcement))


def owed_by(store: Address) -> list[Announcement]:
    """Oldest first. In a bucket that forbids deleting, sent ones stay behind and are passed over."""
    found = _read_all(locate(store) / ".events" / "owed")
    unsent = (each for each in found if not _sent(store, each).exists())
    return sorted(unsent, key=lambda each: each.owed)


def is_due(store: Address, announcement: Announcement) -> bool:
    return not announcement.manifest or (locate(store) / announcement.manifest).exists()


def is_a_page(event: Event) -> bool:
    return event.resource.get(NEWLY) == "true"


def pages_someone(announcement: Announcement) -> bool:
    return any(map(is_a_page, announcement.events))


def unsent_pages(store: Address) -> list[Announcement]:
    return [each for each in owed_by(store) if pages_someone(each) and is_due(store, each)]


def announcements_of(store: Address, subject: str) -> list[Announcement]:
    """Owed or sent, oldest first. The owed are read first, so one that is being moved is seen."""
    folder = locate(store) / ".events"
    found = [*_read_all(folder / "owed", f"{subject}-"), *_read_all(folder / "sent" / subject)]
    return sorted(found, key=lambda each: each.owed)


def _read_all(folder: Location, prefix: str = "") -> list[Announcement]:
    found = []
    for file in visible_children(folder) if folder.is_dir() else []:
        with suppress(FileNotFoundError, ValidationError):
            if file.name.startswith(prefix):
                found.append(Announcement.model_validate_json(read_whole(file)))
    return found
