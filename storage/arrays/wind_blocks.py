"""Reading winds.zarr in the pieces in which it is stored."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from galeline.model.units import Floats
from galeline.storage.arrays.chunks import ChunkedArray
from galeline.storage.arrays.integrity import variables_of
from galeline.storage.files import Address

Tile = dict[str, slice]
"""A span of lat and of lon."""

VALUES_IN_A_BLOCK = 16_000_000
_READ_AHEAD = 2


def wind_tiles(winds: Address) -> list[Tile]:
    array = ChunkedArray.open(winds, "wind_speed")
    (rows, columns), (height, width) = array.shape[2:], array.chunks[2:]
    return [
        {"lat": slice(row, row + height), "lon": slice(column, column + width)}
        for row in range(0, rows, height)
        for column in range(0, columns, width)
    ]


def read_wind_blocks(
    winds: Address, tile: Tile
) -> Iterator[tuple[NDArray[np.uint16], Floats | None]]:
    """Packed winds over (member, time, lat, lon), a few chunks of members at a time, in order.

    With them come their peaks between the samples, if the store has those. The next blocks are
    read while one is in use.
    """
    speeds = ChunkedArray.open(winds, "wind_speed")
    has_peaks = "peak_wind_speed" in variables_of(winds)
    peaks = ChunkedArray.open(winds, "peak_wind_speed") if has_peaks else None
    in_a_block = speeds.chunks[0] * max(1, VALUES_IN_A_BLOCK // int(np.prod(speeds.chunks)))

    def read(start: int) -> tuple[NDArray[np.uint16], Floats | None]:
        region = {"member": slice(start, start + in_a_block), **tile}
        return speeds.read(region), None if peaks is None else peaks.read(region)

    with ThreadPoolExecutor(_READ_AHEAD) as pool:
        ahead: deque[Future[tuple[NDArray[np.uint16], Floats | None]]] = deque()
        for start in range(0, speeds.shape[0], in_a_block):
            ahead.append(pool.submit(read, start))
            if len(ahead) > _READ_AHEAD:
                yield ahead.popleft().result()
        yield from (block.result() for block in ahead)
