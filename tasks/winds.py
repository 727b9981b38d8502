"""The steps that write winds.zarr."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from prefect import task

from galeline.model.units import pack_wind
from galeline.model.wind.field import Winds
from galeline.schemas.errors import listed
from galeline.schemas.settings import Settings
from galeline.schemas.stores import PEAKS, TRACKS, WINDS
from galeline.schemas.variables import Variable
from galeline.storage import stores
from galeline.storage.forecasts.gridded import GriddedForecast
from galeline.storage.forecasts.sources import read_forecast
from galeline.tasks import identity
from galeline.tasks.members import TrackMembers, track_members

# A chunk holds every time for a few members on one tile, which is how the reduction reads.
TILE = {"lat": 32, "lon": 64}
VALUES_IN_MEMORY = 16_000_000
MOST_MEMBERS_IN_A_CHUNK = 25
MOST_BLOCKS = 50


@dataclass(frozen=True, eq=False)
class WindsJob:
    """A store that has been laid out, and the source that will fill it."""

    destination: str
    stamp: stores.Stamp
    variables: dict[str, Variable]
    coords: dict[str, Any]
    winds: Callable[[slice], Winds]
    members_in_a_chunk: int
    blocks: list[range]


@task(name="Read the forecast and lay out the winds", persist_result=False)
def lay_out_winds(sources: list[str], destination: str, settings: Settings) -> WindsJob | None:
    """None if these winds are already there."""
    forecast = read_forecast(sources, settings)
    subject = identity.subject_of(forecast, settings)
    key = identity.winds_key(subject, identity.input_files("forecast", sources), settings)
    if stores.is_finished(destination, key):
        return None
    source: GriddedForecast | TrackMembers = (
        forecast
        if isinstance(forecast, GriddedForecast)
        else track_members(forecast, subject.ensemble, settings)
    )

    members, grid = subject.ensemble.members, source.grid
    coords = {"member": np.arange(members), "time": source.times, "lat": grid.lat, "lon": grid.lon}
    in_a_chunk = VALUES_IN_MEMORY // (source.times.size * grid.size)
    in_a_chunk = max(1, min(in_a_chunk, MOST_MEMBERS_IN_A_CHUNK))
    variables = dict(WINDS.variables)
    if source.winds(slice(0, 1)).between_samples is not None:
        variables |= PEAKS.variables
    stores.create_arrays(destination, variables, coords, {"member": in_a_chunk, **TILE})
    if isinstance(source, TrackMembers):
        variables |= TRACKS.variables
        stores.create_arrays(destination, TRACKS.variables, coords, {"member": 1000})
        stores.write_dataset(destination, source.stored_tracks())

    in_a_block = in_a_chunk * max(2, -(-members // (in_a_chunk * MOST_BLOCKS)))
    blocks = [range(members)[start : start + in_a_block] for start in range(0, members, in_a_block)]
    stamp = stores.Stamp(key, subject, source.warnings)
    return WindsJob(destination, stamp, variables, coords, source.winds, in_a_chunk, blocks)


@task(
    name="Write a block of winds",
    task_run_name="Write winds from member {block.start}",
    persist_result=False,
)
def write_wind_block(job: WindsJob, block: range) -> list[int]:
    """Returns the members that have no wind at all."""
    calm = []
    for start in block[:: job.members_in_a_chunk]:
        members = slice(start, min(start + job.members_in_a_chunk, block.stop))
        winds = job.winds(members)
        numbers = job.coords["member"][members]
        coords = job.coords | {"member": numbers}
        WINDS.dataset({"wind_speed": winds.speed}, coords)
        if winds.between_samples is not None:
            peaks = PEAKS.dataset({"peak_wind_speed": winds.between_samples}, coords)
            stores.write_dataset(job.destination, peaks, {"member": members})
        packed = pack_wind(winds.speed)
        stores.write_array(job.destination, "wind_speed", packed, {"member": members})
        calm += numbers[packed.max(axis=(1, 2, 3)) == 0].tolist()
    return calm


@task(name="Seal the winds", persist_result=False)
def seal_winds(job: WindsJob, calm_by_block: list[list[int]]) -> None:
    stamp = job.stamp
    if calm := [member for block in calm_by_block for member in block]:
        warning = (
            f"Member {listed(calm)} (counting from 0) has no wind at any time or place, and was "
            "kept as calm. Check that it is not a gap in the source."
        )
        stamp = replace(stamp, warnings=(*stamp.warnings, warning))
    stores.seal(job.destination, WINDS.title, job.variables, stamp)
