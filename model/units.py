"""Conversion factors and array types. Inside Galeline, speeds are m/s and distances km."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
f32 = np.float32

MS_PER_KNOT = 1852 / 3600
MS_PER_MPH = 0.44704
KM_PER_H_PER_MS = 3.6
KM_PER_MILE = 1.609344
KM_PER_NAUTICAL_MILE = 1.852
EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180
HOUR = np.timedelta64(1, "h")
GOLDEN_RATIO = (1 + 5**0.5) / 2
"""Its multiples fill 0..1 evenly, in any run of draws."""

WIND_THRESHOLDS_KT = (34, 50, 64)
QUADRANTS = ("ne", "se", "sw", "nw")
THRESHOLDS_MS = np.multiply(WIND_THRESHOLDS_KT, MS_PER_KNOT)
RADII = [f"r{knots}_{quadrant}_km" for knots in WIND_THRESHOLDS_KT for quadrant in QUADRANTS]
"""The columns of a fix's wind radii."""

# Winds are stored and reduced as whole steps of 0.01 m/s.
WIND_STEPS_PER_MS = 100
MAX_WIND_MS = 150.0
STRONGEST_STORM_MS = 105.0
WINDY_MS = 15.0
VALUES_IN_MEMORY = 16_000_000
"""Of winds, in one block."""


def nearest_hour(hours: ArrayLike) -> NDArray[np.int64]:
    """Half past counts for the next hour, where numpy would round it to an even one."""
    return np.floor(np.add(hours, 0.5)).astype(np.int64)
