"""The steps that write winds.zarr."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from galeline.inputs.forecasts.gridded import GriddedForecast
from galeline.inputs.forecasts.members import track_members
from galeline.inputs.identity import Forecast, input_files
from galeline.model.packing import pack_wind
from galeline.model.wind.field import TrackMembers, Winds
from galeline.schemas.errors import DamagedError, join_names
from galeline.schemas.settings import Settings
from galeline.schemas.stores import PEAKS, TRACKS, WINDS
from galeline.schemas.variables import Variable
from galeline.storage.arrays import stores
from galeline.storage.arrays.receipts import clear_receipts, read_receipts, write_receipt
from galeline.storage.arrays.wind_blocks import TILE, plan_blocks
from galeline.tasks.steps import retried_task


@dataclass(frozen=True, eq=False)
class WindBlock:
    """All that a worker needs for some members, and no more, since it may be sent to one."""

    destination: str
    key: str
    members: range
    members_in_a_chunk: int
    rows_in_a_band: int
    coords: dict[str, Any]
    winds: Callable[[slice, slice], Winds]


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
    coords = {"member": np.arange(members), "time": source.times, "lat": grid.lat, "lon": grid.lon}
    variables, in_a_band = dict(WINDS.variables), grid.lat.size
    if isinstance(source, TrackMembers):
        # Tracks are worked a band of tiles at a time, so a large map's chunks still hold several members.
        in_a_band = min(TILE["lat"], in_a_band)
        if source.winds(slice(1), slice(1)).between_samples is not None:
            variables |= PEAKS.variables
    in_a_chunk, blocks = plan_blocks(members, source.times.size * in_a_band * grid.lon.size)
    stores.create_arrays(destination, variables, coords, {"member": in_a_chunk, **TILE})
    if isinstance(source, TrackMembers):
        variables |= TRACKS.variables
        stores.write_tracks(destination, TRACKS, source.tracks)

    written = read_receipts(destination, key, blocks)
    absent = [
        WindBlock(destination, key, block, in_a_chunk, in_a_band, coords, source.winds_among(block))
        for block in blocks
        if block.start not in written
    ]
    stamp, calm = (
        stores.Stamp(key, forecast.subject, source.warnings),
        list(chain(*written.values())),
    )
    return WindsJob(destination, stamp, variables, absent, calm, forecast)


@retried_task("Write a block of winds", "Write winds from member {block.members.start}")
def write_wind_block(block: WindBlock) -> list[int]:
    """Returns the members that have no wind at all."""
    calm = []
    for start in block.members[:: block.members_in_a_chunk]:
        members = slice(start, min(start + block.members_in_a_chunk, block.members.stop))
        numbers = block.coords["member"][members]
        has_wind = np.zeros(numbers.size, bool)
        for row in range(0, block.coords["lat"].size, block.rows_in_a_band):
            has_wind |= _write_band(block, members, slice(row, row + block.rows_in_a_band))
        calm += numbers[~has_wind].tolist()
    write_receipt(block.destination, block.key, block.members, calm)
    return calm


def _write_band(block: WindBlock, members: slice, rows: slice) -> NDArray[np.bool_]:
    """Returns whether each member has any wind there."""
    winds, region = block.winds(members, rows), {"member": members, "lat": rows}
    coords = block.coords | {dim: block.coords[dim][span] for dim, span in region.items()}
    WINDS.dataset({"wind_speed": winds.speed}, coords, checks_axes=members.start == 0)
    if winds.between_samples is not None:
        peaks = PEAKS.dataset({"peak_wind_speed": winds.between_samples}, coords, checks_axes=False)
        stores.write_dataset(block.destination, peaks, region)
    packed = pack_wind(winds.speed)
    stores.write_array(block.destination, "wind_speed", packed, region)
    return np.asarray(packed.max(axis=(1, 2, 3)) > 0)


@retried_task("Seal the winds")
def seal_winds(job: WindsJob, calm_by_block: list[list[int]]) -> None:
    forecast, stamp = job.forecast, job.stamp
    is_read_late = isinstance(forecast.content, GriddedForecast)
    if is_read_late and forecast.files != input_files("forecast", *forecast.sources):
        clear_receipts(job.destination)
        raise DamagedError(f"{forecast.sources[0]}: changed while it was being read; run again")
    if calm := sorted(chain(job.calm_members, *calm_by_block)):
        warning = (
            f"Member {join_names(calm)} (counting from 0) has no wind at any time or place, and was "
            "kept as calm. Check that it is not a gap in the source."
        )
        stamp = replace(stamp, warnings=(*stamp.warnings, warning))
    clear_receipts(job.destination)
    stores.seal(job.destination, WINDS.title, job.variables, stamp)
