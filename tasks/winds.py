"""The steps that write winds.zarr."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from galeline.inputs import identity
from galeline.inputs.forecasts.gridded import GriddedForecast
from galeline.inputs.forecasts.members import TrackMembers, track_members
from galeline.inputs.forecasts.sources import read_forecast
from galeline.model.packing import pack_wind
from galeline.model.wind.field import Winds
from galeline.schemas.errors import DamagedError, join_names
from galeline.schemas.manifest import InputFile
from galeline.schemas.settings import Settings
from galeline.schemas.stores import PEAKS, TRACKS, WINDS
from galeline.schemas.variables import Variable
from galeline.storage.arrays import stores
from galeline.storage.arrays.receipts import clear_receipts, read_receipts, write_receipt
from galeline.tasks.steps import retried_task

# A chunk holds every time for a few members on one tile, which is how the reduction reads.
TILE = {"lat": 32, "lon": 64}
VALUES_IN_MEMORY = 16_000_000
MOST_MEMBERS_IN_A_CHUNK = 25
MOST_BLOCKS = 50
FEWEST_CHUNKS_IN_A_BLOCK = 4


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
    """A store that has been laid out, and the blocks that it still lacks."""

    destination: str
    stamp: stores.Stamp
    variables: dict[str, Variable]
    blocks: list[WindBlock]
    calm_members: list[int]
    """Among the blocks that an earlier try wrote."""
    gridded_files: list[InputFile]
    sources: list[str]


@retried_task("Make the members and lay out the winds")
def create_wind_store(sources: list[str], destination: str, settings: Settings) -> WindsJob | None:
    """None if these winds are already there."""
    forecast = read_forecast(sources, settings)
    subject = identity.subject_of(forecast, settings)
    key = identity.winds_key(forecast, sources, settings)
    if stores.is_finished(destination, key):
        return None
    source: GriddedForecast | TrackMembers = (
        forecast
        if isinstance(forecast, GriddedForecast)
        else track_members(forecast, subject.ensemble, settings)
    )

    members, grid = subject.ensemble.members, source.grid
    coords = {"member": np.arange(members), "time": source.times, "lat": grid.lat, "lon": grid.lon}
    # Tracks are worked a band of tiles at a time, so a large map's chunks still hold several members.
    in_a_band = (
        min(TILE["lat"], grid.lat.size) if isinstance(source, TrackMembers) else grid.lat.size
    )
    in_a_chunk = VALUES_IN_MEMORY // (source.times.size * in_a_band * grid.lon.size)
    in_a_chunk = max(1, min(in_a_chunk, MOST_MEMBERS_IN_A_CHUNK))
    variables = dict(WINDS.variables)
    if (
        isinstance(source, TrackMembers)
        and source.winds(slice(1), slice(1)).between_samples is not None
    ):
        variables |= PEAKS.variables
    stores.create_arrays(destination, variables, coords, {"member": in_a_chunk, **TILE})
    if isinstance(source, TrackMembers):
        variables |= TRACKS.variables
        stores.create_arrays(destination, TRACKS.variables, coords, {"member": 1000})
        stores.write_dataset(destination, source.stored_tracks())

    in_a_block = in_a_chunk * max(
        FEWEST_CHUNKS_IN_A_BLOCK, -(-members // (in_a_chunk * MOST_BLOCKS))
    )
    blocks = [range(members)[start : start + in_a_block] for start in range(0, members, in_a_block)]
    written = read_receipts(destination, key, blocks)
    return WindsJob(
        destination,
        stores.Stamp(key, subject, source.warnings),
        variables,
        [
            WindBlock(
                destination, key, block, in_a_chunk, in_a_band, coords, source.winds_among(block)
            )
            for block in blocks
            if block.start not in written
        ],
        [member for calm in written.values() for member in calm],
        identity.input_files("forecast", sources) if source is forecast else [],
        sources,
    )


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
    if job.gridded_files and job.gridded_files != identity.input_files("forecast", job.sources):
        clear_receipts(job.destination)
        raise DamagedError(f"{job.sources[0]}: changed while it was being read; run again")
    stamp = job.stamp
    if calm := sorted(member for block in [job.calm_members, *calm_by_block] for member in block):
        warning = (
            f"Member {join_names(calm)} (counting from 0) has no wind at any time or place, and was "
            "kept as calm. Check that it is not a gap in the source."
        )
        stamp = replace(stamp, warnings=(*stamp.warnings, warning))
    clear_receipts(job.destination)
    stores.seal(job.destination, WINDS.title, job.variables, stamp)
