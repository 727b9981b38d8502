"""Whether every chunk of a store is there and matches its checksum. Nothing is unpacked."""

import itertools
import json
from collections.abc import Container, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import google_crc32c

from galeline.schemas.errors import DamagedError
from galeline.storage.files import Address, Location, locate

METADATA = "zarr.json"
_READERS = 4


def damaged(address: Address, sign: str) -> DamagedError:
    return DamagedError(f"{address}: is damaged ({sign}); remove its run's folder and run again")


def check_intact(address: Address, names: Container[str] | None = None) -> None:
    """Of these variables, or of all."""
    if sign := first_fault(address, names):
        raise damaged(address, sign)


def first_fault(address: Address, names: Container[str] | None = None) -> str | None:
    store = locate(address)
    try:
        arrays = json.loads((store / METADATA).read_bytes())["consolidated_metadata"]["metadata"]
    except (FileNotFoundError, KeyError, TypeError, ValueError):
        return f"{METADATA} is missing or unreadable"
    keys = [
        key
        for name, array in arrays.items()
        if names is None or name in names
        for key in _keys(name, array)
    ]
    with ThreadPoolExecutor(_READERS) as pool:
        return next(filter(None, pool.map(lambda key: _fault(store, key), keys)), None)


def _keys(name: str, array: dict[str, Any]) -> Iterator[str]:
    yield f"{name}/{METADATA}"
    chunks = array["chunk_grid"]["configuration"]["chunk_shape"]
    counts = [-(-size // chunk) for size, chunk in zip(array["shape"], chunks, strict=True)]
    for index in itertools.product(*map(range, counts)):
        yield "/".join([name, "c", *map(str, index)])


def _fault(store: Location, key: str) -> str | None:
    try:
        content = (store / key).read_bytes()
    except FileNotFoundError:
        return f"{key} is missing"
    if key.endswith(METADATA):
        return None if content.rstrip().endswith(b"}") else f"{key} is cut short"
    matches = google_crc32c.value(content[:-4]).to_bytes(4, "little") == content[-4:]
    # Four zero bytes are the checksum of nothing.
    return None if matches and len(content) > 4 else f"{key} fails its checksum"
