"""The store's log of outage reports: each row that its inboxes have read, whatever the storm.

    STORE/outage_log.parquet/<first day>_<last day>_<digest of the origin>_<its name>.parquet

An origin is one file of an inbox. Its rows stay when it is removed. When it is overwritten, the new
rows replace the old ones from their own first time on, so a file may be corrected, or hold only the
latest hours.
"""

import functools
import re
from contextlib import suppress
from datetime import datetime

import pandas as pd

from galeline.schemas.manifest import LOG
from galeline.schemas.outages import ROWS
from galeline.storage.files import Address, Location, digest, files_under, locate, remove
from galeline.storage.parquet import read_table, write_table

_PART = re.compile(r"(\d{8})_(\d{8})_([0-9a-f]{16})_[\w-]*\.parquet")


def _parts(store: Address) -> dict[str, tuple[re.Match[str], str]]:
    """By origin: the name and signature of its newest part, since a kill can leave an older one."""
    listed = files_under(locate(store) / LOG) if exists(store) else {}
    oldest_first = sorted(listed.items(), key=lambda pair: pair[1].modified)
    matches = ((_PART.fullmatch(name), facts.signature) for name, facts in oldest_first)
    return {match[3]: (match, signature) for match, signature in matches if match}


@functools.lru_cache(maxsize=4096)
def _read(part: Location, _signature: str) -> pd.DataFrame:
    return read_table(part)


def _part_of(store: Address, origin: str) -> tuple[Location, pd.DataFrame] | None:
    if not (found := _parts(store).get(digest(origin)[:16])):
        return None
    return (part := locate(store) / LOG / found[0][0]), _read(part, found[1])


def exists(store: Address) -> bool:
    return (locate(store) / LOG).is_dir()


def holds(store: Address, origin: str, reading: str) -> bool:
    """Whether the origin was last written with this ``reading``."""
    return bool((old := _part_of(store, origin)) and old[1].attrs["reading"] == reading)


def write(
    store: Address, origin: str, rows: pd.DataFrame, notes: list[str], reading: str = ""
) -> None:
    """``rows`` are of one ``version`` of the origin, and some have a time."""
    if old := _part_of(store, origin):
        is_earlier = old[1]["time"] < rows["time"].min()
        rows = pd.concat([old[1][is_earlier & ~old[1]["version"].isin(rows["version"])], rows])
    rows = ROWS.validate(rows[list(ROWS.columns)].reset_index(drop=True))
    days, file = f"{rows['time'].min():%Y%m%d}_{rows['time'].max():%Y%m%d}", rows["file"].iloc[-1]
    name = f"{days}_{digest(origin)[:16]}_{re.sub('[^A-Za-z0-9]+', '-', file)[:60]}.parquet"
    write_table(part := locate(store) / LOG / name, rows, notes, reading=reading)
    if old and old[0] != part:
        with suppress(PermissionError):
            remove(old[0])


def read(store: Address, first: datetime, last: datetime) -> tuple[pd.DataFrame, list[str]]:
    """The rows between those times, with any of their files' that have none; and those files' notes."""
    parts = [
        _read(locate(store) / LOG / match[0], signature)
        for match, signature in _parts(store).values()
        if match[1] <= f"{last:%Y%m%d}" and match[2] >= f"{first:%Y%m%d}"
    ]
    if not parts:
        return pd.DataFrame(columns=list(ROWS.columns)), []
    parts.sort(key=lambda part: (part["file"].iloc[-1], part["version"].iloc[-1]))
    rows = pd.concat(parts, ignore_index=True)
    notes = dict.fromkeys(note for part in parts for note in part.attrs["warnings"])
    return rows[rows["time"].between(first, last) | rows["time"].isna()], list(notes)
