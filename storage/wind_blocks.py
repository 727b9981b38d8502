"""Reading winds.zarr in the pieces in which it is stored."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from galeline.model.units import MAX_WIND_MS, WIND_STEPS_PER_MS, Floats
from galeline.storage.files import Address
from galeline.storage.integrity import damaged
from galeline.storage.stores import load_whole, open_array, open_store, reading_store

Tile = dict[str, slice]
"""A span of lat and of lon."""

VALUES_IN_A_BLOCK = 16_000_000


def wind_tiles(winds: Address) -> list[Tile]:
    array = open_array(winds, "wind_speed")
    (rows, columns), (height, width) = array.shape[2:], array.chunks[2:]
    return [
        {"lat": slice(row, row + height), "lon": slice(column, column + width)}
        for row in range(0, rows, height)
        for column in range(0, columns, width)
    ]


def read_wind_blocks(
    winds: Address, members: slice, tile: Tile
) -> Iterator[tuple[NDArray[np.uint16], Floats | None]]:
    """Packed winds over (member, time, lat, lon), a few chunks of members at a time.

    With them come their peaks between the samples, if the store has those.
    """
    peaks = open_store(winds).get("peak_wind_speed")
    array = open_array(winds, "wind_speed")
    in_a_block = array.chunks[0] * max(1, VALUES_IN_A_BLOCK // int(np.prod(array.chunks)))
    stop = min(members.stop, array.shape[0])
    for start in range(members.start, stop, in_a_block):
        end = min(start + in_a_block, stop)
        with reading_store(winds):
            block = np.asarray(array[start:end, :, tile["lat"], tile["lon"]])
        if block.max() > MAX_WIND_MS * WIND_STEPS_PER_MS:
            raise damaged(winds, f"winds are missing among members {start} to {end - 1}")
        yield block, None if peaks is None else load_whole(winds, peaks[start:end].isel(tile))
