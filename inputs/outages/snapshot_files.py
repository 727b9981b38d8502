"""Files that each show one moment, as a utility's map does: when that was, and whose they are."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import pandas as pd

from galeline.inputs.outages.columns import UPDATED, is_of_incidents
from galeline.inputs.tables.files import UserFile
from galeline.inputs.tables.headers import Table, own_key
from galeline.inputs.tables.times import join_date_and_time, parse_time
from galeline.schemas.errors import InputError
from galeline.schemas.settings import OutageSettings
from galeline.storage.files import modified

_STAMP = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[T_ -]?(\d\d)[-_:.h]?(\d\d)(?:[-_:.]?(\d\d)(?:\.\d+)?)?"
    r"(Z|[-_ ]?UTC|[+-]\d\d:?00)?(?!\d)|(?<!\d)(1\d{9})(?:\d{3})?(?!\d)"
)
_OF_ANY_MAP = re.compile(
    r"outages?|count(y|ies)|storm|snapshots?|reports?|summary|data|map|copy|\d+"
)
_DAY_OF_A_FEED = re.compile(r"([\w-]+)\.\d{4}-\d\d-\d\d(\.none)?\.csv")
_LISTS = ("results", "features", "value")
_OF_ONE_COUNT = ["fips", "county", "state", "utility", "part", "incident", "lat", "lon"]
_FETCHED_WITHIN = timedelta(days=2)


@dataclass(frozen=True, eq=False)
class Moments:
    cells: pd.Series
    note: str | None = None


def time_in_name(name: str) -> str | None:
    """As in duke_20190906T0550Z.json. One with no zone is in that of the settings."""
    if not (stamp := _STAMP.search(name)):
        return None
    *parts, zone, epoch = stamp.groups()
    with suppress(ValueError):
        if epoch:
            return datetime.fromtimestamp(int(epoch), UTC).isoformat()
        year, month, day, hour, minute, second = (int(part or 0) for part in parts)
        offset = "Z" if zone and zone.endswith(("Z", "UTC")) else zone or ""
        return datetime(year, month, day, hour, minute, second).isoformat() + offset
    return None


def publisher_of(name: str) -> str:
    """What the names of a series of files have in common: "duke", or a feed's own name."""
    if of_a_feed := _DAY_OF_A_FEED.fullmatch(name):
        return of_a_feed[1]
    words = re.findall(r"[^\W_]+", _STAMP.sub(" ", name).partition(".")[0].lower())
    return " ".join(word for word in words if not _OF_ANY_MAP.fullmatch(word))


def publisher_in_name(name: str) -> str:
    """Only a snapshot's name, with its time, is taken to say whose it is."""
    return publisher_of(name) if time_in_name(name) else ""


def lists_nobody(file: UserFile) -> bool:
    """As a list of outages does when there are none."""
    document = file.document
    lists = [document.get(key) for key in _LISTS] if isinstance(document, dict) else [document]
    return [] in lists


def time_of_an_empty_list(
    file: UserFile, settings: OutageSettings, fetched: datetime | None
) -> str:
    saved = (fetched or modified(file.location)).replace(microsecond=0).isoformat()
    return settings.report_time or time_in_name(file.location.name) or saved


def may_lack_a_time(file: UserFile, settings: OutageSettings) -> bool:
    return bool(settings.report_time or file.is_document or time_in_name(file.location.name))


def moments_of(
    file: UserFile, table: Table, settings: OutageSettings, fetched: datetime | None
) -> Moments:
    """Each row's time as text: from the file, the settings, its name, or else when it was fetched."""
    cells = table.with_roles(["date", "time", "started", *_OF_ONE_COUNT])
    name = file.location.name
    own = join_date_and_time(cells["date"], cells["time"])
    if {"time", "date"} & set(table.headers) and ((own != "").any() or not file.is_document):
        # Each count is given once, so the times that differ are not those of successive reports.
        are_its_own = not cells[_OF_ONE_COUNT].duplicated().any() and own.nunique() > 1
        lists_incidents = is_of_incidents(table.headers) and {"incident", "lat"} & set(
            table.headers
        )
        if are_its_own and lists_incidents and not file.is_document:
            raise InputError(
                f"{file.location}: seems to be a log of incidents, each at its own time, and so does not "
                "say how many were out at once; give a list of those open at one time"
            )
        is_a_change = own_key(table.headers.get("time", "")) in UPDATED
        if are_its_own and file.is_document and (is_a_change or lists_incidents):
            # A map notes when each county last changed, but every count on it is current.
            return Moments(
                pd.Series(newest, own.index, dtype=str) if (newest := _newest(own)) else own
            )
        return Moments(own)
    if given := settings.report_time or time_in_name(name):
        return Moments(pd.Series(given, own.index, dtype=str))
    saved = fetched or modified(file.location)
    began = (
        parse_time(_newest(cells["started"]) or "", False)
        if is_of_incidents(table.headers)
        else None
    )
    origin = "was saved"
    if began and began.tzinfo and not fetched and not began <= saved <= began + _FETCHED_WITHIN:
        saved, origin = began, "lists its newest incident as starting"
    if not (file.is_document or is_of_incidents(table.headers) or fetched):
        raise InputError(f"{file.location}: has no time; give it in outages.report_time")
    note = (
        f"{name} gives no time, so it is taken for {saved.astimezone(UTC):%Y-%m-%d %H:%M} UTC, "
        f"when it {origin}. "
        "To set another, put it in the name, as in outages_20181011T0900Z."
    )
    return Moments(
        pd.Series(saved.replace(microsecond=0).isoformat(), own.index, dtype=str),
        None if fetched else note,
    )


def _newest(texts: pd.Series) -> str | None:
    times = {text: time for text in texts.unique() if (time := parse_time(text, False))}
    return max(
        times, key=lambda text: times[text].replace(tzinfo=times[text].tzinfo or UTC), default=None
    )
