"""Reading winds.zarr in the pieces in which it is stored."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from galeline.model.units import MAX_WIND_MS, WIND_STEPS_PER_MS, Floats
from galeline.storage.files import Address
from galeline.storage.integrity import damaged
from galeline.storage.stores import has_variable, open_array, reading_store

Tile = dict[str, slice]
"""A span of lat and of lon."""

VALUES_IN_A_BLOCK = 16_000_000
_READ_AHEAD = 2


def wind_tiles(winds: Address) -> list[Tile]:
    array = open_array(winds, "wind_speed")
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
    speeds = open_array(winds, "wind_speed")
    peaks = open_array(winds, "peak_wind_speed") if has_variable(winds, "peak_wind_speed") else None
    in_a_block = speeds.chunks[0] * max(1, VALUES_IN_A_BLOCK // int(np.prod(speeds.chunks)))

    def read(start: int) -> tuple[NDArray[np.uint16], Floats | None]:
        members = slice(start, start + in_a_block)
        with reading_store(winds):
            block = np.asarray(speeds[members, :, tile["lat"], tile["lon"]])
            peak = None if peaks is None else np.asarray(peaks[members, tile["lat"], tile["lon"]])
        if block.max() > MAX_WIND_MS * WIND_STEPS_PER_MS or (
            peak is not None and np.isnan(peak).any()
        ):
            raise damaged(
                winds, f"winds are missing among members {start} to {start + len(block) - 1}"
            )
        return block, peak

    with ThreadPoolExecutor(_READ_AHEAD) as pool:
        ahead: deque[Future[tuple[NDArray[np.uint16], Floats | None]]] = deque()
        for start in range(0, speeds.shape[0], in_a_block):
            ahead.append(pool.submit(read, start))
            if len(ahead) > _READ_AHEAD:
                yield ahead.popleft().result()
        yield from (block.result() for block in ahead)
