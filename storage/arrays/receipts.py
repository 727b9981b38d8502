"""Notes of the blocks already written to an unsealed store, so that a killed run resumes."""

import json

from galeline.storage.files import Address, Location, locate, remove, visible_children, write_atomic

_FOLDER = ".receipts"


def _receipt(store: Address, key: str, block: range) -> Location:
    return locate(store) / _FOLDER / f"{key[:16]}-{block.start}-{block.stop}.json"


def write_receipt(store: Address, key: str, block: range, result: list[int]) -> None:
    write_atomic(_receipt(store, key, block), json.dumps(result).encode())


def read_receipts(store: Address, key: str, blocks: list[range]) -> dict[int, list[int]]:
    """Each finished block's result, by its first member.

    Receipts of other winds are removed, since their chunks are about to be overwritten.
    """
    folder = locate(store) / _FOLDER
    ours = {_receipt(store, key, block).name: block for block in blocks}
    found = {}
    for receipt in visible_children(folder) if folder.exists() else []:
        if receipt.name in ours:
            found[ours[receipt.name].start] = json.loads(receipt.read_bytes())
        else:
            remove(receipt)
    return found


def clear_receipts(store: Address) -> None:
    remove(locate(store) / _FOLDER)
