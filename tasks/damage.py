"""The steps that write damage.zarr. Each tile of the map takes in every member, block by block."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from galeline.inputs import identity
from galeline.inputs.places.line_density import line_density
from galeline.inputs.shipped import shipped_land_cover
from galeline.model.damage import DamageModel, EnsembleDamage
from galeline.model.grid import Grid
from galeline.model.units import HOUR, WIND_THRESHOLDS_KT, Floats
from galeline.schemas.settings import Settings
from galeline.schemas.stores import CENTRES, DAMAGE, MEMBER_DAMAGE
from galeline.schemas.variables import Variable
from galeline.storage.arrays import stores
from galeline.storage.arrays.wind_blocks import Tile, read_wind_blocks, wind_tiles
from galeline.tasks.steps import retried_task

VARIABLES = {**DAMAGE.variables, **MEMBER_DAMAGE.variables}

# Small in time and space alike, so that one place's series and one hour's map are both cheap.
# The sides divide those of a wind tile: no two tasks write one chunk.
SERIES_CHUNKS = {"time": 16, "lat": 16, "lon": 16}
MEMBERS_IN_A_CHUNK = 250


@dataclass(frozen=True, eq=False)
class DamageJob:
    winds: str
    destination: str
    stamp: stores.Stamp
    model: DamageModel
    density_km_per_km2: Floats
    coords: dict[str, Any]
    tiles: list[Tile]
    variables: dict[str, Variable]


def damage_model(settings: Settings) -> DamageModel:
    return DamageModel(
        intensity=settings.failure.law(),
        line_length_km=settings.lines.line_length_km,
        max_failures=settings.lines.max_failures,
        **settings.repair.model_dump(),
    )


def damage_coords(winds: xr.Dataset | xr.DataArray, model: DamageModel) -> dict[str, Any]:
    return {
        **{dim: winds[dim].to_numpy() for dim in ("member", "time", "lat", "lon")},
        "failures": np.arange(model.max_failures + 1),
        "threshold": np.array(WIND_THRESHOLDS_KT),
    }


def start_damage(
    model: DamageModel, density_km_per_km2: Floats, coords: dict[str, Any]
) -> EnsembleDamage:
    times = coords["time"]
    water_share = shipped_land_cover().water_share(Grid(coords["lat"], coords["lon"]))
    return EnsembleDamage(
        model,
        density_km_per_km2,
        water_share,
        times=times.size,
        step_h=(times[1] - times[0]) / HOUR,
    )


@retried_task("Lay out the damage")
def create_damage_store(winds: str, destination: str, settings: Settings) -> DamageJob | None:
    """None if these results are already there."""
    stamp = stores.read_stamp(winds)
    stamp = replace(stamp, key=identity.damage_key(stamp.key, settings))
    if stores.is_finished(destination, stamp.key):
        return None
    model = damage_model(settings)
    source = stores.open_store(winds, holding="wind_speed")
    coords = damage_coords(source, model)
    density, warnings = line_density(settings, Grid(coords["lat"], coords["lon"]))
    stamp = replace(stamp, warnings=(*stamp.warnings, *warnings))
    tiles = wind_tiles(winds)
    tile_shape = {dim: span.stop for dim, span in tiles[0].items()}
    series = {name: variable for name, variable in VARIABLES.items() if "time" in variable.dims}
    maps = {name: variable for name, variable in VARIABLES.items() if name not in series}
    stores.create_arrays(destination, series, coords, SERIES_CHUNKS)
    stores.create_arrays(destination, maps, coords, {"member": MEMBERS_IN_A_CHUNK, **tile_shape})
    variables = dict(VARIABLES)
    if (centres := stores.load_contract(winds, source, CENTRES)) is not None:
        variables |= CENTRES.variables
        stores.create_arrays(destination, CENTRES.variables, coords, {"member": 1000})
        stores.write_dataset(destination, centres)
    return DamageJob(winds, destination, stamp, model, density, coords, tiles, variables)


@retried_task("Reduce a tile to failure rates", "Reduce tile {number} to failure rates")
def reduce_tile(job: DamageJob, number: int) -> None:
    tile = job.tiles[number]
    coords = job.coords | {dim: job.coords[dim][span] for dim, span in tile.items()}
    damage = start_damage(job.model, job.density_km_per_km2[tile["lat"], tile["lon"]], coords)
    blocks = (damage.add(*block) for block in read_wind_blocks(job.winds, tile))
    for members, arrays in _in_whole_chunks(blocks):
        own = coords | {"member": coords["member"][members]}
        by_member = MEMBER_DAMAGE.dataset(arrays, own, checks_axes=False)
        stores.write_dataset(job.destination, by_member, {"member": members, **tile})
    stores.write_dataset(job.destination, DAMAGE.dataset(damage.results(), coords), tile)


def _in_whole_chunks(
    blocks: Iterable[dict[str, Floats]],
) -> Iterator[tuple[slice, dict[str, Floats]]]:
    """Blocks of any number of members, as the chunks in which they are stored."""
    start, waiting = 0, list[dict[str, Floats]]()
    for block in itertools.chain(blocks, [None]):
        waiting += [block] if block else []
        count = sum(len(each["member_rate"]) for each in waiting)
        if ready := count - count % MEMBERS_IN_A_CHUNK if block else count:
            joined = {name: np.concatenate([each[name] for each in waiting]) for name in waiting[0]}
            yield (
                slice(start, start + ready),
                {name: values[:ready] for name, values in joined.items()},
            )
            start, waiting = (
                start + ready,
                [{name: values[ready:] for name, values in joined.items()}],
            )


@retried_task("Seal the damage")
def seal_damage(job: DamageJob) -> None:
    stores.seal(job.destination, DAMAGE.title, job.variables, job.stamp)
