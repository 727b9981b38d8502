"""The pages that each storm has raised, in ``STORE/.events/paged/<storm>.json``."""

from datetime import datetime, timedelta
from uuid import UUID

from pydantic import ValidationError

from galeline.schemas.manifest import FORMAT_VERSION, Record
from galeline.storage import publication
from galeline.storage.files import Address, Location, locate, read_whole, write_atomic

TOO_LATE_TO_PAGE = timedelta(days=3)


class Page(Record):
    """An event that has been handed to a lasting server, to page someone."""

    id: UUID
    name: str
    customers_out: int
    owed: datetime
    is_recorded: bool

    def may_be_known(self, now: datetime) -> bool:
        """One that Prefect has yet to record is posted again until it is too late."""
        return self.is_recorded or now - self.owed <= TOO_LATE_TO_PAGE


class _Pages(Record):
    format_version: int = FORMAT_VERSION
    pages: list[Page]


def _file(store: Address, storm: str) -> Location:
    return (
        locate(store) / ".events" / "paged" / f"{publication.storm_folder(store, storm).name}.json"
    )


def pages_of(store: Address, storm: str) -> list[Page] | None:
    """None if the store has no record of them."""
    try:
        return _Pages.model_validate_json(read_whole(_file(store, storm))).pages
    except (FileNotFoundError, ValidationError):
        return None


def record(store: Address, storm: str, pages: list[Page]) -> None:
    by_id = {page.id: page for page in [*(pages_of(store, storm) or []), *pages]}
    write_atomic(
        _file(store, storm), _Pages(pages=list(by_id.values())).model_dump_json(indent=2).encode()
    )
