"""Winds as whole steps of 0.01 m/s, which is how they are stored and reduced."""

import numpy as np
from numpy.typing import NDArray

from galeline.model.kernels import kernel
from galeline.model.threads import in_threads
from galeline.model.units import WIND_STEPS_PER_MS


def pack_wind(wind_ms: NDArray[np.floating]) -> NDArray[np.uint16]:
    """The winds must be known to lie in 0..MAX_WIND_MS."""
    packed = np.empty(wind_ms.shape, np.uint16)
    steps_per_ms = wind_ms.dtype.type(WIND_STEPS_PER_MS)
    in_threads(_pack, packed.size, np.ravel(wind_ms), steps_per_ms, packed.reshape(-1))
    return packed


@kernel
def _pack(
    start: int, stop: int, winds: NDArray[np.floating], scale: float, packed: NDArray[np.uint16]
) -> None:
    source, target = winds[start:stop], packed[start:stop]
    for index in range(source.size):
        target[index] = np.int32(np.rint(source[index] * scale))
