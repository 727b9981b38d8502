"""The steps that write damage.zarr. Each tile of the map takes in every member, block by block."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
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
from galeline.model.threads import return_free_memory
from galeline.model.units import HOUR, Floats, f32
from galeline.model.wind.field import MemberWinds, wind_coords
from galeline.report.caveats import calm_member_warnings
from galeline.schemas.settings import Settings
from galeline.schemas.stores import CENTRES, DAMAGE, MEMBER_DAMAGE
from galeline.schemas.variables import Variable
from galeline.storage.arrays import stores
from galeline.storage.arrays.wind_blocks import (
    Tile,
    checked_steps,
    plan_blocks,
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


@dataclass(eq=False)
class DamageJob:
    winds: str | MemberWinds
    """A store, or what makes them."""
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
def create_damage_store(winds: str, destination: str, settings: Settings) -> DamageJob | None:
    """None if these results are already there."""
    stamp = stores.read_stamp(winds)
    stamp = replace(stamp, key=identity.damage_key(stamp.key, settings))
    if stores.is_finished(destination, stamp.key):
        return None
    source = stores.open_store(winds, holding="wind_speed")
    tracks = stores.load_tracks(winds, source)
    return _create(winds, source, tracks, wind_tiles(winds), destination, stamp, settings)


@retried_task("Make the members and create the damage store")
def create_damage_store_from_tracks(
    forecast: Forecast, destination: str, settings: Settings
) -> DamageJob | None:
    """For winds that are reduced as they are made. The store is the same to the bit."""
    key = identity.damage_key(forecast.winds_key, settings)
    if stores.is_finished(destination, key):
        return None
    assert isinstance(forecast.content, TrackForecast)
    members = track_members(forecast.content, settings)
    grid, tracks = members.grid, members.tracks
    axes = xr.Dataset(coords=wind_coords(tracks.sizes["member"], members.times, grid))
    stamp = stores.Stamp(key, forecast.subject, members.warnings)
    return _create(
        members.in_pieces(), axes, tracks, tiles_of(*grid.shape), destination, stamp, settings
    )


def _create(
    winds: str | MemberWinds,
    axes: xr.Dataset,
    tracks: xr.Dataset | None,
    tiles: list[Tile],
    destination: str,
    stamp: stores.Stamp,
    settings: Settings,
) -> DamageJob:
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
        winds, destination, stamp, list(warnings), model, density, coords, tiles, variables
    )


@retried_task("Reduce a tile to failure rates", "Reduce tile {number} to failure rates")
def reduce_tile(job: DamageJob, number: int) -> NDArray[np.bool_]:
    """Returns whether each member has any wind there."""
    tile, has_wind = job.tiles[number], []
    coords = job.coords | {dim: job.coords[dim][span] for dim, span in tile.items()}
    density = job.density_km_per_km2[tile["lat"], tile["lon"]]
    damage = EnsembleDamage(job.model, density, shipped_land_cover(), coords)
    winds = (
        read_wind_blocks(job.winds, tile)
        if isinstance(job.winds, str)
        else _made(job.winds, coords)
    )
    blocks = (
        {name: each.astype(f32) for name, each in damage.add(*block).items()} for block in winds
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


def _made(
    winds_of: MemberWinds, coords: dict[str, Any]
) -> Iterator[tuple[NDArray[np.uint16], NDArray[Any] | None]]:
    """A wind that is past its limit, or is no number, fails the check of its member's peak."""
    grid = Grid(coords["lat"], coords["lon"])
    count, _ = plan_blocks(coords["member"].size, coords["time"].size * grid.size)
    for start in range(0, coords["member"].size, count):
        members = slice(start, start + count)
        winds = winds_of(members, grid)
        yield (
            checked_steps(winds, coords | {"member": coords["member"][members]}),
            winds.between_samples,
        )


@retried_task("Seal the damage")
def seal_damage(job: DamageJob, has_wind_by_tile: list[NDArray[np.bool_]]) -> None:
    """A store of winds has told of its calm members already."""
    calm = (
        []
        if isinstance(job.winds, str)
        else np.flatnonzero(~np.any(has_wind_by_tile, axis=0)).tolist()
    )
    warnings = (*job.stamp.warnings, *calm_member_warnings(calm), *job.line_warnings)
    stores.seal(job.destination, DAMAGE.title, job.variables, replace(job.stamp, warnings=warnings))
    # Prefect holds on to the job, and what makes 10,000 members' winds takes 220 MB.
    job.winds = ""
    return_free_memory()
