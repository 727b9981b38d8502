"""From members' maps to the winds at each county, for a run and for a calibration alike."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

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
from galeline.model.wind.field import TrackMembers

MemberMaps = Iterable[tuple[str, Floats]]
"""Blocks over (member, lat, lon), in order, each with its name in damage.zarr."""


def county_winds(weights: AreaWeights, maps: MemberMaps) -> dict[str, Floats]:
    """Over (member, county): the earliest arrival in any cell, and the area mean of the others."""
    parts = defaultdict(list)
    for name, block in maps:
        parts[name].append((weights.least if name == "member_arrival" else weights.mean)(block))
    return {name: np.concatenate(blocks) for name, blocks in parts.items()}


def member_maps(members: TrackMembers, law: IntensityLaw) -> Iterator[tuple[str, Floats]]:
    """As a run would store them, but with nothing written."""
    times, cells = members.times.size, members.grid.size
    sums = WindSums(law, times=times, cells=cells, step_h=1)
    in_a_block = max(1, VALUES_IN_MEMORY // (times * cells))
    for start in range(0, members.tracks.sizes["member"], in_a_block):
        speed, peak = members.winds(slice(start, start + in_a_block))
        for name, block in sums.add(pack_wind(speed), peak).items():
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
    peak_ms, rate = winds["member_peak_wind"], winds["member_rate"]
    exposure = Exposure(peak_ms, rate, people_per_km2, lat, lon, cover.tree_cover(shapes))
    if tracks is None:
        return exposure
    core_ms = core_wind_ms(tracks, land, lat, lon)
    return replace(exposure, core_wind_ms=core_ms, windy_hours=winds["member_windy_hours"])
