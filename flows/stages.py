"""The stages of a forecast. Each also runs by itself, on any addresses.

A stage whose destination already holds its result does nothing, and none overwrites another store.
"""

from typing import Any

from prefect import flow
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from galeline.schemas.settings import Settings
from galeline.tasks.counties import write_counties
from galeline.tasks.damage import lay_out_damage, reduce_tile, seal_damage
from galeline.tasks.member_laws import save_member_laws
from galeline.tasks.outage_forecast import write_updated_counties
from galeline.tasks.outages import save_fits, save_join
from galeline.tasks.progress import gather
from galeline.tasks.winds import lay_out_winds, seal_winds, write_wind_block

# The kernels use every core, so two blocks at a time are enough to hide reading and writing.
TWO_AT_A_TIME: TaskRunner[Any] = ThreadPoolTaskRunner(max_workers=2)


@flow(name="galeline-winds", task_runner=TWO_AT_A_TIME, persist_result=False)
def winds_flow(sources: list[str], destination: str, settings: Settings | None = None) -> str:
    """Ingest gridded members, or build members from tracks, into a winds store."""
    if job := lay_out_winds(sources, destination, settings or Settings()):
        blocks = [write_wind_block.submit(job, block) for block in job.blocks]
        seal_winds(job, gather(blocks, "Writing winds"))
    return destination


@flow(name="galeline-damage", task_runner=TWO_AT_A_TIME, persist_result=False)
def damage_flow(winds: str, destination: str, settings: Settings | None = None) -> str:
    """Reduce a winds store to failure rates, distributions and losses."""
    if job := lay_out_damage(winds, destination, settings or Settings()):
        gather([reduce_tile.submit(job, tile) for tile in job.tiles], "Computing failure rates")
        seal_damage(job)
    return destination


@flow(name="galeline-counties", persist_result=False)
def counties_flow(damage: str, destination: str, settings: Settings | None = None) -> str:
    """Average a damage store over US counties, and forecast their outages."""
    write_counties(damage, destination, settings or Settings())
    return destination


@flow(name="galeline-update", persist_result=False)
def update_flow(counties: str, snapshots: str, destination: str) -> str:
    """Write a counties store again, with its outage forecast updated by a table of snapshots."""
    write_updated_counties(counties, snapshots, destination)
    return destination


@flow(name="galeline-member-laws", persist_result=False)
def member_laws_flow(winds: str, damage: str, folder: str, settings: Settings | None = None) -> str:
    """Fit damage and loss to the members' intensity and size, for winds that came from tracks."""
    return save_member_laws(winds, damage, folder, settings or Settings())


@flow(name="galeline-outage-fits", persist_result=False)
def outage_fits_flow(
    counties: str, snapshots: str, folder: str, settings: Settings | None = None
) -> str:
    """Join a Parquet table of snapshots to a counties store, and write the fits in a folder."""
    outage_settings = (settings or Settings()).outages
    join = save_join(snapshots, counties, folder, outage_settings)
    return save_fits(join, folder, outage_settings)
