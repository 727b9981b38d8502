"""The pages with lasting addresses. All are derived, so losing one loses nothing.

STORE/index.html             the situation page
STORE/situation.json         the same for programs
STORE/<storm>/latest.html    a copy of the latest run's report
"""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from galeline.schemas.manifest import PAGE_GENERATOR, Manifest
from galeline.storage import publication
from galeline.storage.files import S3, Address, Location, locate, read_whole, write_atomic

INDEX, SITUATION, LATEST_REPORT = "index.html", "situation.json", "latest.html"
_HEAD_BYTES = 1024
_OURS = re.compile(f'(content=|"generator": )"{PAGE_GENERATOR}"'.encode())


def index_page(store: Address) -> Location:
    return locate(store) / INDEX


def latest_report(store: Address, storm: str) -> Location:
    return publication.storm_folder(store, storm) / LATEST_REPORT


def web_address(pages_url: str | None, store: Address, page: Address) -> str | None:
    """Where a browser finds a page of the store, if the store's own address on the web is known."""
    path = locate(page).as_posix().removeprefix(locate(store).as_posix()).lstrip("/")
    return pages_url and f"{pages_url.rstrip('/')}/{path}"


def write_page(location: Location, html: bytes) -> None:
    """S3 hands a browser whatever type an object was given, and by default it is a download."""
    if not isinstance(location, Path) and location.protocol in S3:
        headers = {"ContentType": "text/html; charset=utf-8", "CacheControl": "no-cache"}
        location.fs.pipe_file(location.path, html, **headers)
    else:
        write_atomic(location, html)


def write_situation(store: Address, fields: dict[str, Any]) -> None:
    if not is_someone_elses(location := locate(store) / SITUATION):
        text = json.dumps(fields, indent=1, default=lambda time: time.isoformat())
        write_atomic(location, text.encode())


def is_someone_elses(page: Location) -> bool:
    try:
        head = _head(page)
    except FileNotFoundError:
        return False
    return bool(head.strip(b"\0")) and not _OURS.search(head)


def copy_latest_report(store: Address, run: Manifest) -> None:
    """A copy and not a redirect, so that the address in the browser stays the storm's."""
    copy = latest_report(store, run.storm)
    with suppress(FileNotFoundError):  # `galeline status --verify` tells of a report that is lost.
        if run.paths.report and not _is_a_copy(copy, report := locate(run.paths.report)):
            write_page(copy, read_whole(report))


def _is_a_copy(copy: Location, report: Location) -> bool:
    """A report's head holds its run's id, and that of the run it is compared with."""
    has_its_size = copy.exists() and copy.stat().st_size == report.stat().st_size
    return has_its_size and _head(copy) == _head(report)


def _head(page: Location) -> bytes:
    if not isinstance(page, Path):
        return bytes(page.fs.cat_file(page.path, start=0, end=_HEAD_BYTES))
    with page.open("rb") as file:
        return file.read(_HEAD_BYTES)
