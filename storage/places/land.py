"""The shipped land mask (NOAA's GLOBE, 0.1 degree) and land cover (NASA's MODIS, 0.05 degree)."""

import functools
from importlib import resources

import numpy as np
import xarray as xr

from galeline.model.land_cover import LandCover
from galeline.model.landfall import LandMask


@functools.cache
def shipped_land() -> LandMask:
    with (resources.files("galeline.storage") / "data" / "land.npz").open("rb") as file:
        return LandMask(np.load(file)["is_land"])


@functools.cache
def shipped_land_cover() -> LandCover:
    with (resources.files("galeline.storage") / "data" / "land_cover.npz").open("rb") as file:
        return LandCover(np.load(file)["tree_percent"])


def land_map() -> xr.DataArray:
    is_land = shipped_land().is_land
    rows, columns = is_land.shape
    lat, lon = (
        (np.arange(rows) + 0.5) * 180 / rows - 90,
        (np.arange(columns) + 0.5) * 360 / columns - 180,
    )
    return xr.DataArray(is_land, {"lat": lat, "lon": lon})
