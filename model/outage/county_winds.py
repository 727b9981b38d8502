"""From members' maps to the winds at each county, for a run and for a calibration alike."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from galeline.model.areas import AreaWeights
from galeline.model.intensity import IntensityLaw
from galeline.model.land_cover import LandCover
from galeline.model.landfall import LandMask
from galeline.model.outage.core_wind import core_wind_ms
from galeline.model.outage.exposure import Exposure
from galeline.model.packing import pack_wind
from galeline.model.reduction import WindSums
from galeline.model.units import VALUES_IN_MEMORY, Floats
from galeline.model.wind.field import TrackMembers, Winds

TIMES = ("member_arrival", "member_peak_hour")

MemberMaps = Iterable[tuple[str, Floats]]
"""Blocks over (member, lat, lon), in order, each with its name in damage.zarr."""


def county_winds(weights: AreaWeights, maps: MemberMaps) -> dict[str, Floats]:
    """Over (member, county): the earliest time in any cell, and the area mean of the others."""
    parts = defaultdict(list)
    for name, block in maps:
        parts[name].append((weights.least if name in TIMES else weights.mean)(block))
    return {name: np.concatenate(blocks) for name, blocks in parts.items()}


def member_maps(members: TrackMembers, law: IntensityLaw) -> Iterator[tuple[str, Floats]]:
    """As a run would store them, but with nothing written."""
    in_a_block = max(1, VALUES_IN_MEMORY // (members.times.size * members.grid.size))
    for start in range(0, members.tracks.sizes["member"], in_a_block):
        yield from reduced(members.winds(slice(start, start + in_a_block)), law, step_h=1)


def reduced(winds: Winds, law: IntensityLaw, step_h: float) -> Iterator[tuple[str, Floats]]:
    _, times, rows, columns = winds.speed.shape
    sums = WindSums(law, times=times, cells=rows * columns, step_h=step_h)
    for name, block in sums.add(pack_wind(winds.speed), winds.between_samples).items():
        yield name, block.astype(np.float32)


def county_exposure(
    areas: gpd.GeoDataFrame,
    winds: dict[str, Floats],
    tracks: xr.Dataset | None,
    cover: LandCover,
    land: LandMask,
) -> Exposure:
    """From ``county_winds`` and, if they have any, the members' tracks."""
    shapes = areas.geometry.to_numpy()
    lon, lat = shapely.get_coordinates(shapely.centroid(shapes)).T
    people_per_km2 = (areas["population"] / areas["area_km2"]).to_numpy(float)
    return Exposure(
        winds["member_peak_wind"],
        winds["member_rate"],
        people_per_km2,
        lat,
        lon,
        cover.tree_cover(shapes),
        None if tracks is None else core_wind_ms(tracks, land, lat, lon),
        winds["member_windy_hours"],
        winds["member_peak_hour"],
    )
