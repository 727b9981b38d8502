"""The steps that write damage.zarr. Each tile of the map takes in every member, block by block."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from galeline.inputs import identity
from galeline.inputs.forecasts.members import track_members
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.identity import Forecast
from galeline.inputs.places.line_density import line_density
from galeline.inputs.shipped import shipped_land_cover
from galeline.model.damage import EnsembleDamage, damage_coords
from galeline.model.grid import Grid
from galeline.model.intensity import DamageModel
from galeline.model.units import HOUR, Floats, f32
from galeline.model.wind.field import wind_coords
from galeline.report.caveats import calm_member_warnings
from galeline.schemas.settings import Settings
from galeline.schemas.stores import CENTRES, DAMAGE, MEMBER_DAMAGE
from galeline.schemas.variables import Variable
from galeline.storage.arrays import stores
from galeline.storage.arrays.wind_blocks import (
    Tile,
    WindBlocks,
    make_wind_blocks,
    read_wind_blocks,
    regroup,
    tiles_of,
    wind_tiles,
)
from galeline.tasks.steps import retried_task

VARIABLES = {**DAMAGE.variables, **MEMBER_DAMAGE.variables}

# Small in time and space alike, so that one place's series and one hour's map are both cheap.
# The sides divide those of a wind tile: no two tasks write one chunk.
SERIES_CHUNKS = {"time": 16, "lat": 16, "lon": 16}
MEMBERS_IN_A_CHUNK = 250


@dataclass(frozen=True, eq=False)
class DamageJob:
    winds_on: Callable[[Tile], WindBlocks]
    destination: str
    stamp: stores.Stamp
    """Without the warnings about the lines."""
    line_warnings: list[str]
    model: DamageModel
    density_km_per_km2: Floats
    coords: dict[str, Any]
    tiles: list[Tile]
    variables: dict[str, Variable]


@retried_task("Create the damage store")
def create_damage_store(
    winds: str | Forecast, destination: str, settings: Settings
) -> DamageJob | None:
    """From a store of winds, or from tracks whose winds are reduced as they are made.

    None if these results are already there.
    """
    stamp = (
        stores.read_stamp(winds)
        if isinstance(winds, str)
        else stores.Stamp(winds.winds_key, winds.subject)
    )
    stamp = replace(stamp, key=identity.damage_key(stamp.key, settings))
    if stores.is_finished(destination, stamp.key):
        return None
    if isinstance(winds, str):
        axes = stores.open_store(winds, holding="wind_speed")
        tracks, tiles = stores.load_tracks(winds, axes), wind_tiles(winds)
        winds_on = partial(read_wind_blocks, winds)
    else:
        assert isinstance(winds.content, TrackForecast)
        members = track_members(winds.content, settings)
        tracks, tiles = members.tracks, tiles_of(*members.grid.shape)
        of_winds = wind_coords(members.tracks.sizes["member"], members.times, members.grid)
        axes, stamp = xr.Dataset(coords=of_winds), replace(stamp, warnings=members.warnings)
        winds_on = partial(make_wind_blocks, members.in_pieces(), of_winds)

    model = settings.damage_model()
    coords = damage_coords(axes, model)
    DAMAGE.check_axes(coords)
    grid = Grid(coords["lat"], coords["lon"])
    density, warnings = line_density(settings.lines, grid, settings.counties, settings.outages)
    tile_shape = {dim: span.stop for dim, span in tiles[0].items()}
    series = {name: variable for name, variable in VARIABLES.items() if "time" in variable.dims}
    maps = {name: variable for name, variable in VARIABLES.items() if name not in series}
    stores.create_arrays(destination, series, coords, SERIES_CHUNKS)
    stores.create_arrays(destination, maps, coords, {"member": MEMBERS_IN_A_CHUNK, **tile_shape})
    variables = dict(VARIABLES)
    if tracks is not None:
        variables |= CENTRES.variables
        stores.write_tracks(destination, CENTRES, tracks)
    return DamageJob(
        winds_on, destination, stamp, list(warnings), model, density, coords, tiles, variables
    )


@retried_task("Reduce a tile to failure rates", "Reduce tile {number} to failure rates")
def reduce_tile(job: DamageJob, number: int) -> NDArray[np.bool_]:
    """Returns whether each member has any wind there."""
    tile, has_wind = job.tiles[number], []
    coords = job.coords | {dim: job.coords[dim][span] for dim, span in tile.items()}
    density = job.density_km_per_km2[tile["lat"], tile["lon"]]
    damage = EnsembleDamage(job.model, density, shipped_land_cover(), coords)
    blocks = (
        {name: each.astype(f32) for name, each in damage.add(*block).items()}
        for block in job.winds_on(tile)
    )
    last_hour = (coords["time"][-1] - coords["time"][0]) / HOUR
    for chunk, arrays in enumerate(regroup(blocks, MEMBERS_IN_A_CHUNK)):
        members = slice(chunk * MEMBERS_IN_A_CHUNK, (chunk + 1) * MEMBERS_IN_A_CHUNK)
        own = coords | {"member": coords["member"][members]}
        by_member = MEMBER_DAMAGE.dataset(arrays, own, checks_axes=False)
        stores.write_dataset(job.destination, by_member, {"member": members, **tile})
        has_wind.append(arrays["member_peak_hour"].min(axis=(1, 2)) <= last_hour)
    stores.write_dataset(
        job.destination, DAMAGE.dataset(damage.results(), coords, checks_axes=False), tile
    )
    return np.concatenate(has_wind)


@retried_task("Seal the damage")
def seal_damage(job: DamageJob, has_wind_by_tile: list[NDArray[np.bool_]]) -> None:
    calm = calm_member_warnings(np.flatnonzero(~np.any(has_wind_by_tile, axis=0)).tolist())
    # A store of winds has the warning of its calm members already.
    warnings = tuple(dict.fromkeys([*job.stamp.warnings, *calm, *job.line_warnings]))
    stores.seal(job.destination, DAMAGE.title, job.variables, replace(job.stamp, warnings=warnings))
