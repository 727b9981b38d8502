"""Whether every chunk of a store is there and matches its checksum. Nothing is unpacked."""

import json
from collections.abc import Container
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from galeline.schemas.errors import DamagedError
from galeline.storage.arrays.chunks import METADATA, ChunkedArray, checked_content, damage_error
from galeline.storage.files import Address, locate

_REQUESTS_AT_A_TIME = 8


def variables_of(address: Address) -> list[str]:
    try:
        return list(
            json.loads((locate(address) / METADATA).read_bytes())["consolidated_metadata"][
                "metadata"
            ]
        )
    except (FileNotFoundError, KeyError, TypeError, ValueError):
        raise damage_error(address, f"{METADATA} is missing or unreadable") from None


def check_intact(address: Address, names: Container[str] | None = None) -> None:
    """Of these variables, or of all."""
    store = locate(address)
    wanted = [name for name in variables_of(store) if names is None or name in names]
    with ThreadPoolExecutor(1 if isinstance(store, Path) else _REQUESTS_AT_A_TIME) as pool:
        keys = [
            key
            for own in pool.map(lambda n: ChunkedArray.open(store, n).keys(), wanted)
            for key in own
        ]
        list(pool.map(lambda key: len(checked_content(store, key)), keys))


def first_fault(address: Address) -> str | None:
    try:
        check_intact(address)
    except DamagedError as error:
        return str(error)
    return None
