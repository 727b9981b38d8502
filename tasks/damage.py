"""The steps that write damage.zarr. Each tile of the map takes in every member, block by block."""

from dataclasses import dataclass, replace
from typing import Any

from galeline.inputs import identity
from galeline.inputs.places.line_density import line_density
from galeline.inputs.shipped import shipped_land_cover
from galeline.model.damage import EnsembleDamage, damage_coords
from galeline.model.grid import Grid
from galeline.model.intensity import DamageModel
from galeline.model.units import Floats
from galeline.schemas.settings import Settings
from galeline.schemas.stores import CENTRES, DAMAGE, MEMBER_DAMAGE
from galeline.schemas.variables import Variable
from galeline.storage.arrays import stores
from galeline.storage.arrays.wind_blocks import Tile, read_wind_blocks, regroup, wind_tiles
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


@retried_task("Create the damage store")
def create_damage_store(winds: str, destination: str, settings: Settings) -> DamageJob | None:
    """None if these results are already there."""
    stamp = stores.read_stamp(winds)
    stamp = replace(stamp, key=identity.damage_key(stamp.key, settings))
    if stores.is_finished(destination, stamp.key):
        return None
    model = settings.damage_model()
    source = stores.open_store(winds, holding="wind_speed")
    coords = damage_coords(source, model)
    grid = Grid(coords["lat"], coords["lon"])
    density, warnings = line_density(settings.lines, grid, settings.counties, settings.outages)
    stamp = replace(stamp, warnings=(*stamp.warnings, *warnings))
    tiles = wind_tiles(winds)
    tile_shape = {dim: span.stop for dim, span in tiles[0].items()}
    series = {name: variable for name, variable in VARIABLES.items() if "time" in variable.dims}
    maps = {name: variable for name, variable in VARIABLES.items() if name not in series}
    stores.create_arrays(destination, series, coords, SERIES_CHUNKS)
    stores.create_arrays(destination, maps, coords, {"member": MEMBERS_IN_A_CHUNK, **tile_shape})
    variables = dict(VARIABLES)
    if (tracks := stores.load_tracks(winds, source)) is not None:
        variables |= CENTRES.variables
        stores.write_tracks(destination, CENTRES, tracks)
    return DamageJob(winds, destination, stamp, model, density, coords, tiles, variables)


@retried_task("Reduce a tile to failure rates", "Reduce tile {number} to failure rates")
def reduce_tile(job: DamageJob, number: int) -> None:
    tile = job.tiles[number]
    coords = job.coords | {dim: job.coords[dim][span] for dim, span in tile.items()}
    density = job.density_km_per_km2[tile["lat"], tile["lon"]]
    damage = EnsembleDamage(job.model, density, shipped_land_cover(), coords)
    blocks = (damage.add(*block) for block in read_wind_blocks(job.winds, tile))
    for chunk, arrays in enumerate(regroup(blocks, MEMBERS_IN_A_CHUNK)):
        members = slice(chunk * MEMBERS_IN_A_CHUNK, (chunk + 1) * MEMBERS_IN_A_CHUNK)
        own = coords | {"member": coords["member"][members]}
        by_member = MEMBER_DAMAGE.dataset(arrays, own, checks_axes=False)
        stores.write_dataset(job.destination, by_member, {"member": members, **tile})
    stores.write_dataset(job.destination, DAMAGE.dataset(damage.results(), coords), tile)


@retried_task("Seal the damage")
def seal_damage(job: DamageJob) -> None:
    stores.seal(job.destination, DAMAGE.title, job.variables, job.stamp)
