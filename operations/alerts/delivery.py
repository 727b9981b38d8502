"""Getting events to Prefect at least once.

Prefect's client and server both hold an event in memory for a while. So the store owes it until the
server shows it on record, and it is posted again, with the same id, if that does not happen.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pandas as pd
from pandera.errors import SchemaError
from prefect import get_client
from prefect.events import emit_event

from galeline.operations.alerts.announcements import DRILL, REJECTED, count_paged, new_event
from galeline.operations.prefect.artifacts import create_rejection_artifact
from galeline.operations.prefect.session import is_temporary
from galeline.report.wording import printable
from galeline.schemas.errors import (
    DamagedError,
    IncompleteError,
    InputError,
    MissingError,
    SetupError,
)
from galeline.storage import outbox, paged
from galeline.storage.files import Address, digest, locate
from galeline.storage.locks import file_lock
from galeline.storage.outbox import NEWLY, Announcement, Event, is_a_page, pages_someone

# An automation's action runs a moment after its event is recorded, and may die with the server.
ACTIONS_RUN_WITHIN = timedelta(seconds=10)
RECORDED_WITHIN = timedelta(seconds=30)
_LONGEST_TEXT = 2000


def deliver(store: Address, *, posts: bool = True) -> None:
    """Post what the store owes, and mark as sent what an earlier call posted and Prefect has."""
    with file_lock(locate(store) / ".events"):
        owed, now = outbox.owed_by(store), datetime.now(UTC)
        due = [each for each in owed if outbox.is_due(store, each)]
        for each in owed:
            is_too_late = now - each.owed > paged.TOO_LATE_TO_PAGE
            if each not in due:
                if is_too_late:
                    outbox.cancel(store, each)
            elif is_temporary():
                if not pages_someone(each):  # A page must wait for a server with automations.
                    outbox.mark_sent(store, each)
            elif each.posted and now - each.posted < ACTIONS_RUN_WITHIN:
                continue
            elif each.posted and _is_recorded(each):
                _note_pages(store, each, is_recorded=True)
                outbox.mark_sent(store, each)
            elif each.posted and is_too_late and not pages_someone(each):
                outbox.mark_sent(store, each)
            elif posts and (not each.posted or now - each.posted >= RECORDED_WITHIN):
                events = [
                    _overdue(event)
                    if is_too_late or _is_overtaken(store, event, each, due)
                    else event
                    for event in each.events
                ]
                posted = each.model_copy(update={"events": events, "posted": datetime.now(UTC)})
                _note_pages(store, posted, is_recorded=False)
                _post(events)
                outbox.owe(store, posted)


def _is_overtaken(store: Address, event: Event, own: Announcement, due: list[Announcement]) -> bool:
    """A page that has never left gives way to a later one for the same storm."""
    if not is_a_page(event):
        return False
    storm = event.payload["storm"]
    later = (
        other for each in due if each.owed > own.owed for other in each.events if is_a_page(other)
    )
    return all(page.id != event.id for page in paged.pages_of(store, storm) or []) and any(
        (other.name, other.payload["storm"]) == (event.name, storm) for other in later
    )


def _note_pages(store: Address, each: Announcement, *, is_recorded: bool) -> None:
    for event in filter(is_a_page, each.events):
        page = paged.Page(
            id=event.id,
            name=event.name,
            customers_out=count_paged(event),
            owed=each.owed,
            is_recorded=is_recorded,
        )
        paged.record(store, event.payload["storm"], [page])


def post_again(store: Address) -> None:
    """After a server has died, perhaps between recording an event and acting on it."""
    with file_lock(locate(store) / ".events"):
        for each in outbox.owed_by(store):
            if each.posted:
                outbox.owe(store, each.model_copy(update={"posted": None}))


def _post(events: Sequence[Event]) -> None:
    for event in events:
        emit_event(event.name, event.resource, payload=event.payload, id=event.id)


def _overdue(event: Event) -> Event:
    if NEWLY not in event.resource:
        return event
    resource = event.resource | {NEWLY: "false", DRILL: "overdue"}
    return event.model_copy(
        update={"resource": resource, "payload": event.payload | {"drill": "overdue"}}
    )


def _is_recorded(announcement: Announcement) -> bool:
    ids = {str(event.id) for event in announcement.events}
    since = announcement.owed - timedelta(hours=1)
    wanted = {"id": {"id": sorted(ids)}, "occurred": {"since": since.isoformat()}}
    with get_client(sync_client=True) as client:
        found = client.request("POST", "/events/filter", json={"filter": wanted}).json()
    return ids <= {event["id"] for event in found["events"]}


def error_message(error: BaseException) -> str:
    if isinstance(error, SchemaError):
        rule = getattr(error.check, "error", None) or error.check
        return f"{error.schema.name} breaks the rule: {rule}"
    return printable(str(error) or type(error).__name__)[:_LONGEST_TEXT]


def emit_rejection(files: Sequence[str], error: Exception) -> Announcement:
    """Once for each error, however many flows it passes through. A scan has the store owe it too."""
    if isinstance(told := vars(error).get("announcement"), Announcement):
        return told
    cases = getattr(error, "failure_cases", None)
    rows = (
        cases.to_dict("records") if isinstance(cases, pd.DataFrame) else getattr(error, "rows", [])
    )
    names, now = [printable(locate(file).name) for file in files[:20]], datetime.now(UTC)
    resource = {
        "prefect.resource.id": f"galeline.input.{digest(files)[:12]}",
        "prefect.resource.name": ", ".join(names)[:200] or "no file",
    }
    key = digest(files, now)[:12]
    event = new_event(REJECTED, key, resource, {"files": names, "reason": error_message(error)})
    told = vars(error)["announcement"] = Announcement(
        subject="input", key=key, events=[event], owed=now, posted=now
    )
    _post([event])
    create_rejection_artifact(error_message(error), rows)
    return told


@contextmanager
def emit_on_rejection(files: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except (InputError, SchemaError) as error:
        is_one_of_them = isinstance(error, MissingError) and error.place in map(
            str, map(locate, files)
        )
        if is_one_of_them or not isinstance(error, DamagedError | IncompleteError | SetupError):
            emit_rejection(files, error)
        raise
