"""Whether every chunk of a store is there and matches its checksum. Nothing is unpacked."""

import json
from collections.abc import Container, Iterable, Iterator

from galeline.schemas.errors import DamagedError
from galeline.storage.arrays.chunks import METADATA, ChunkedArray, checked_content, damage_error
from galeline.storage.files import Address, locate, map_requests, read_whole


def variables_of(address: Address) -> list[str]:
    try:
        fields = json.loads(read_whole(locate(address) / METADATA))
        return list(fields["consolidated_metadata"]["metadata"])
    except (FileNotFoundError, KeyError, TypeError, ValueError):
        raise damage_error(address, f"{METADATA} is missing or unreadable") from None


def check_intact(address: Address, names: Container[str] | None = None) -> None:
    """Of these variables, or of all."""
    store = locate(address)
    wanted = [name for name in variables_of(store) if names is None or name in names]
    arrays = map_requests(store, lambda name: ChunkedArray.open(store, name), wanted)
    keys = [key for array in arrays for key in array.chunk_keys()]
    map_requests(store, lambda key: len(checked_content(store, key)), keys)


def first_fault(address: Address) -> str | None:
    try:
        check_intact(address)
    except DamagedError as error:
        return str(error)
    return None


def faults_among(outputs: Iterable[str]) -> Iterator[str]:
    for address in outputs:
        if not locate(address).exists():
            yield str(damage_error(address, "it is missing"))
        elif address.endswith(".zarr") and (fault := first_fault(address)):
            yield fault
