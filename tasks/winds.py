"""The steps that write winds.zarr."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from galeline.inputs.forecasts.gridded import GriddedForecast
from galeline.inputs.forecasts.members import track_members
from galeline.inputs.identity import Forecast, input_files
from galeline.model.units import WIND_STEPS_PER_MS, f32
from galeline.model.wind.field import PackedWinds, TrackMembers, Winds, wind_coords
from galeline.report.caveats import calm_member_warnings
from galeline.schemas.errors import DamagedError
from galeline.schemas.settings import Settings
from galeline.schemas.stores import HOURLY_STRONGEST, PEAKS, TRACKS, WINDS
from galeline.schemas.variables import Variable
from galeline.storage.arrays import stores
from galeline.storage.arrays.chunks import METADATA, ChunkedArray
from galeline.storage.arrays.receipts import clear_receipts, read_receipts, write_receipt
from galeline.storage.arrays.wind_blocks import TILE, Tile, packed, plan_blocks, tiles_of
from galeline.storage.files import locate, remove
from galeline.tasks.steps import retried_task


@dataclass(frozen=True, eq=False)
class WindBlock:
    """All that a worker needs for some members, and no more, since it may be sent to one."""

    destination: str
    key: str
    members: range
    members_in_a_chunk: int
    coords: dict[str, Any]
    source: GriddedForecast | TrackMembers
    """If tracks, only those of these members."""


@dataclass(frozen=True, eq=False)
class WindsJob:
    """A store that has been created, and the blocks that it still lacks."""

    destination: str
    stamp: stores.Stamp
    variables: dict[str, Variable]
    blocks: list[WindBlock]
    calm_members: list[int]
    """Among the blocks that an earlier try wrote."""
    forecast: Forecast


@retried_task("Make the members and create the wind store")
def create_wind_store(forecast: Forecast, destination: str, settings: Settings) -> WindsJob | None:
    """None if these winds are already there."""
    content, key = forecast.content, forecast.winds_key
    if stores.is_finished(destination, key):
        return None
    source = content if isinstance(content, GriddedForecast) else track_members(content, settings)
    members, grid = forecast.subject.ensemble.members, source.grid
    coords = wind_coords(members, source.times, grid)
    WINDS.check_axes(coords)
    variables, in_a_band = dict(WINDS.variables), grid.lat.size
    if isinstance(source, TrackMembers):
        # Tracks are worked a tile at a time, so a large map's chunks still hold several members.
        in_a_band = min(TILE["lat"], in_a_band)
        if source.among(range(1)).in_pieces()(slice(1), grid).between_samples is not None:
            variables |= PEAKS.variables
    in_a_chunk, blocks = plan_blocks(members, source.times.size * in_a_band * grid.lon.size)
    stores.create_arrays(destination, variables, coords, {"member": in_a_chunk, **TILE})
    if isinstance(source, TrackMembers):
        variables |= TRACKS.variables
        stores.write_tracks(destination, TRACKS, source.tracks)

    written = read_receipts(destination, key, blocks)
    absent = [
        WindBlock(
            destination,
            key,
            block,
            in_a_chunk,
            coords,
            source.among(block) if isinstance(source, TrackMembers) else source,
        )
        for block in blocks
        if block.start not in written
    ]
    stamp = stores.Stamp(key, forecast.subject, source.warnings)
    calm = list(chain(*written.values()))
    return WindsJob(destination, stamp, variables, absent, calm, forecast)


@retried_task("Write a block of winds", "Write winds from member {block.members.start}")
def write_wind_block(block: WindBlock) -> list[int]:
    """Returns the members that have no wind at all."""
    source, first, calm = block.source, block.members.start, []
    winds_of = source.in_pieces() if isinstance(source, TrackMembers) else None
    for start in block.members[:: block.members_in_a_chunk]:
        members = slice(start, min(start + block.members_in_a_chunk, block.members.stop))
        if winds_of:
            own = slice(members.start - first, members.stop - first)
            pieces: Iterable[tuple[Tile, Winds | PackedWinds]] = (
                (tile, winds_of(own, source.grid.part(**tile)))
                for tile in tiles_of(*source.grid.shape)
            )
        else:  # A file is quickest read a whole member at a time.
            pieces = [({"lat": slice(None), "lon": slice(None)}, source.winds(members))]
        calm += block.coords["member"][members][~_write_pieces(block, members, pieces)].tolist()
    write_receipt(block.destination, block.key, block.members, calm)
    return calm


def _write_pieces(
    block: WindBlock, members: slice, pieces: Iterable[tuple[Tile, Winds | PackedWinds]]
) -> NDArray[np.bool_]:
    """Returns whether each member has any wind."""
    coords = block.coords | {"member": block.coords["member"][members]}
    speeds = ChunkedArray.open(block.destination, "wind_speed")
    strongest = np.zeros((coords["member"].size, coords["time"].size), np.uint16)
    peaks = None
    for tile, winds in pieces:
        steps, _ = packed(winds, coords | {dim: coords[dim][span] for dim, span in tile.items()})
        strongest = np.maximum(strongest, steps.max(axis=(2, 3)))
        speeds.write(steps, {"member": members, **tile})
        if winds.between_samples is not None:
            peaks = (
                np.empty((len(steps), *block.source.grid.shape), f32) if peaks is None else peaks
            )
            peaks[:, tile["lat"], tile["lon"]] = winds.between_samples
    # A packed wind cannot be negative, so each hour's strongest vouches for all the others.
    HOURLY_STRONGEST.dataset(
        {"wind_speed": strongest / WIND_STEPS_PER_MS}, coords, checks_axes=False
    )
    if peaks is not None:
        by_name = PEAKS.dataset({"peak_wind_speed": peaks}, coords, checks_axes=False)
        stores.write_dataset(block.destination, by_name, {"member": members})
    return np.asarray(strongest.any(axis=1))


@retried_task("Seal the winds")
def seal_winds(job: WindsJob, calm_by_block: list[list[int]]) -> None:
    forecast, stamp = job.forecast, job.stamp
    is_read_late = isinstance(forecast.content, GriddedForecast)
    if is_read_late and forecast.files != input_files("forecast", *forecast.sources):
        clear_receipts(job.destination)
        raise DamagedError(f"{forecast.sources[0]}: changed while it was being read; run again")
    calm = calm_member_warnings(sorted(chain(job.calm_members, *calm_by_block)))
    stamp = replace(stamp, warnings=(*stamp.warnings, *calm))
    clear_receipts(job.destination)
    stores.seal(job.destination, WINDS.title, job.variables, stamp)


@retried_task("Remove the winds")
def remove_winds(address: str) -> None:
    """Unsealed first, so that what a kill leaves is not taken for a whole store."""
    remove(locate(address) / METADATA)
    remove(locate(address))
