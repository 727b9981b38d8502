"""The record of a storm's pages, which earlier releases did not keep."""

from uuid import NAMESPACE_URL, uuid5

from galeline.schemas.manifest import Manifest
from galeline.storage import outbox, paged
from galeline.storage.files import Address


def current_pages(store: Address, latest: Manifest, counts: dict[str, int]) -> list[paged.Page]:
    """``counts`` are those of the latest run that pass a threshold, by event.

    Someone knows of each, unless that run's events show a drill, or were never posted in time.
    """
    if (pages := paged.pages_of(store, latest.storm)) is not None:
        return pages
    if announced := outbox.announcements_of(store, latest.run_id)[-1:]:
        (last,) = announced
        is_in_time = last.posted and last.posted - last.owed <= paged.TOO_LATE_TO_PAGE
        known = {each.name for each in last.events if is_in_time and each.payload.get("may_page")}
        counts = {name: count for name, count in counts.items() if name in known}
    pages = [
        paged.Page(
            id=uuid5(NAMESPACE_URL, name),
            name=name,
            customers_out=count,
            owed=latest.published,
            is_recorded=True,
        )
        for name, count in counts.items()
    ]
    paged.record(store, latest.storm, pages)
    return pages
