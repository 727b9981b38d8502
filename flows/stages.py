"""The stages of a forecast. Each also runs by itself, on any addresses.

A stage whose destination already holds its result does nothing, and none overwrites another store.
"""

from collections.abc import Callable
from typing import ParamSpec

from prefect import Flow

from galeline.operations.prefect.flow_runs import flow_of_files, name_for_stage
from galeline.schemas.settings import DEFAULT_WATCH_NAME, Settings
from galeline.tasks.counties import write_counties
from galeline.tasks.damage import create_damage_store, reduce_tile, seal_damage
from galeline.tasks.forecasts import load_forecast
from galeline.tasks.handoffs import Forecast, Past, Territory
from galeline.tasks.member_laws import save_member_laws
from galeline.tasks.outage_forecast import write_updated_counties
from galeline.tasks.regressions import save_regressions
from galeline.tasks.steps import map_task
from galeline.tasks.winds import create_wind_store, seal_winds, write_wind_block

Parameters = ParamSpec("Parameters")


def _stage(name: str) -> Callable[[Callable[Parameters, str]], Flow[Parameters, str]]:
    run_name = name_for_stage(name.replace("-", " ").capitalize())
    return flow_of_files(f"galeline-{name}", run_name)


@_stage("winds")
def winds_flow(
    sources: list[str] | Forecast, destination: str, settings: Settings | None = None
) -> str:
    """Ingest gridded members, or build members from tracks, into a winds store."""
    settings = settings or Settings()
    forecast = sources if isinstance(sources, Forecast) else load_forecast(sources, settings)
    if job := create_wind_store(forecast, destination, settings):
        blocks, dask = [{"block": block} for block in job.blocks], settings.compute.dask_scheduler
        seal_winds(job, map_task(write_wind_block, blocks, "Writing winds", dask))
    return destination


@_stage("damage")
def damage_flow(winds: str | Forecast, destination: str, settings: Settings | None = None) -> str:
    """Reduce a winds store to failure rates, distributions and losses.

    A run that keeps no winds gives its forecast, and the store is the same to the bit.
    """
    settings = settings or Settings()
    if job := create_damage_store(winds, destination, settings):
        tiles = [{"job": job, "number": number} for number in range(len(job.tiles))]
        dask = settings.compute.dask_scheduler
        seal_damage(job, map_task(reduce_tile, tiles, "Computing failure rates", dask))
    return destination


@_stage("counties")
def counties_flow(
    damage: str,
    destination: str,
    settings: Settings | None = None,
    past: Past | None = None,
    draws: str = "",
) -> str:
    """Average a damage store over US counties, and forecast their outages.

    Only a run gives ``past``, the winds already felt. The drawn storms are kept at ``draws``, if given.
    """
    write_counties(damage, destination, settings or Settings(), past, draws)
    return destination


@_stage("update")
def update_flow(
    counties: str,
    snapshots: str,
    destination: str,
    watched: list[str] | Territory | None = None,
    areas: str = "",
    others: list[str] | None = None,
    draws: str = "",
    real_storm: str = "",
) -> str:
    """Write a counties store again, with its outage forecast updated by a table of snapshots.

    ``watched`` holds the codes of a watch list, in place of any that the store has. Only a run
    gives ``areas``, the address of any that are the user's own, and ``others``, the counties stores of
    storms that may have caused some of the outages. The drawn storms are kept at ``draws``, if given.
    Only a what-if gives ``real_storm``, the counties store of the forecast that it changes.
    """
    if isinstance(watched, list):
        watched = Territory.of_places(DEFAULT_WATCH_NAME, watched) if watched else None
    write_updated_counties(
        counties, snapshots, (destination, draws), watched, areas, others or (), real_storm
    )
    return destination


@_stage("member-laws")
def member_laws_flow(winds: str, damage: str, folder: str, settings: Settings | None = None) -> str:
    """Fit damage and loss to the members' intensity and size, for winds that came from tracks."""
    return save_member_laws(winds, damage, folder, settings or Settings())


@_stage("outage-fits")
def outage_fits_flow(
    counties: str, snapshots: str, folder: str, settings: Settings | None = None
) -> str:
    """Join a Parquet table of snapshots to a counties store, and write the fits in a folder."""
    return save_regressions(counties, snapshots, folder, (settings or Settings()).outages)
