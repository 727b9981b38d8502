"""The pieces in which winds are stored, read and reduced."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from galeline.model.grid import Grid
from galeline.model.packing import pack_wind
from galeline.model.units import VALUES_IN_MEMORY, Singles
from galeline.model.wind.field import MemberWinds, PackedWinds, Winds
from galeline.schemas.stores import WINDS
from galeline.storage.arrays.chunks import ChunkedArray
from galeline.storage.arrays.integrity import variables_of
from galeline.storage.files import Address

Tile = dict[str, slice]
"""A span of lat and of lon."""
WindBlocks = Iterator[PackedWinds]
"""A few members at a time, in order."""

# A chunk holds every time for a few members on one tile, which is how the reduction reads.
TILE = {"lat": 32, "lon": 64}
MOST_MEMBERS_IN_A_CHUNK = 25
MOST_BLOCKS = 50
FEWEST_CHUNKS_IN_A_BLOCK = 4
_READ_AHEAD = 2


def plan_blocks(members: int, values_a_member: int) -> tuple[int, list[range]]:
    """The members in a chunk, and the blocks of whole chunks that a task each will write."""
    in_a_chunk = max(1, min(VALUES_IN_MEMORY // values_a_member, MOST_MEMBERS_IN_A_CHUNK))
    size = in_a_chunk * max(FEWEST_CHUNKS_IN_A_BLOCK, -(-members // (in_a_chunk * MOST_BLOCKS)))
    return in_a_chunk, [range(members)[start : start + size] for start in range(0, members, size)]


def packed(winds: Winds | PackedWinds, coords: dict[str, Any]) -> PackedWinds:
    """Those that come packed show a fault as a value past every limit, which the caller must check."""
    if isinstance(winds, PackedWinds):
        return winds
    WINDS.dataset({"wind_speed": winds.speed}, coords, checks_axes=False)
    return PackedWinds(pack_wind(winds.speed), winds.between_samples)


def make_wind_blocks(winds_of: MemberWinds, coords: dict[str, Any], tile: Tile) -> WindBlocks:
    """A wind that is past its limit, or is no number, fails the check of its member's peak."""
    coords = coords | {dim: coords[dim][span] for dim, span in tile.items()}
    grid = Grid(coords["lat"], coords["lon"])
    count, _ = plan_blocks(coords["member"].size, coords["time"].size * grid.size)
    for start in range(0, coords["member"].size, count):
        members = slice(start, start + count)
        yield packed(winds_of(members, grid), coords | {"member": coords["member"][members]})


def wind_tiles(winds: Address) -> list[Tile]:
    array = ChunkedArray.open(winds, "wind_speed")
    return tiles_of(*array.shape[2:], *array.chunks[2:])


def tiles_of(
    rows: int, columns: int, height: int = TILE["lat"], width: int = TILE["lon"]
) -> list[Tile]:
    return [
        {
            "lat": slice(row, min(row + height, rows)),
            "lon": slice(column, min(column + width, columns)),
        }
        for row in range(0, rows, height)
        for column in range(0, columns, width)
    ]


def read_wind_blocks(winds: Address, tile: Tile) -> WindBlocks:
    """The next blocks are read while one is in use."""
    speeds = ChunkedArray.open(winds, "wind_speed")
    has_peaks = "peak_wind_speed" in variables_of(winds)
    peaks = ChunkedArray.open(winds, "peak_wind_speed") if has_peaks else None
    in_a_block = speeds.chunks[0] * max(1, VALUES_IN_MEMORY // int(np.prod(speeds.chunks)))

    def read(start: int) -> PackedWinds:
        region = {"member": slice(start, start + in_a_block), **tile}
        return PackedWinds(speeds.read(region), None if peaks is None else peaks.read(region))

    with ThreadPoolExecutor(_READ_AHEAD) as pool:
        ahead: deque[Future[PackedWinds]] = deque()
        for start in range(0, speeds.shape[0], in_a_block):
            ahead.append(pool.submit(read, start))
            if len(ahead) > _READ_AHEAD:
                yield ahead.popleft().result()
        yield from (block.result() for block in ahead)


def regroup(blocks: Iterable[dict[str, Singles]], size: int) -> Iterator[dict[str, Singles]]:
    """Blocks of any number of members, as groups of this many, and then the rest."""
    waiting: list[dict[str, Singles]] = []
    for block in blocks:
        waiting.append(block)
        while sum(len(each["member_rate"]) for each in waiting) >= size:
            joined = {name: np.concatenate([each[name] for each in waiting]) for name in block}
            yield {name: values[:size] for name, values in joined.items()}
            waiting = [{name: values[size:] for name, values in joined.items()}]
    if len(waiting[-1]["member_rate"]):
        yield {name: np.concatenate([each[name] for each in waiting]) for name in waiting[0]}
