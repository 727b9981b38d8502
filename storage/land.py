"""The shipped land mask, at 0.1 degree, from NOAA's GLOBE data (public domain)."""

import functools
from importlib import resources

import numpy as np

from galeline.model.landfall import LandMask


@functools.cache
def shipped_land() -> LandMask:
    with (resources.files("galeline.storage") / "data" / "land.npz").open("rb") as file:
        return LandMask(np.load(file)["is_land"])
