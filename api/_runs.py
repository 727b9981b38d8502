"""Making and opening published runs.

The heavy libraries are imported late, so that they load while Prefect's server starts.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

from galeline.schemas.errors import InputError
from galeline.schemas.manifest import Manifest
from galeline.schemas.settings import DEFAULT_STORE, Settings
from galeline.schemas.what_if import WhatIf
from galeline.storage import outbox, repeats
from galeline.storage.files import Address, as_input_error, locate
from galeline.storage.storm_names import find_run

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd
    import xarray as xr

    from galeline.model.draws.storms import Draws

Files = Address | Sequence[Address]
Names = str | Iterable[str]


@dataclass(frozen=True)
class Run:
    """A published run. Its stores open lazily."""

    manifest: Manifest

    @property
    def winds(self) -> xr.Dataset:
        if "winds" not in self.manifest.outputs:
            is_kept = self.manifest.keeps_winds and not self.manifest.what_if
            fate = "cleared by `galeline prune`" if is_kept else "not kept (storage.keep_winds)"
            raise InputError(f"the winds of run {self.manifest.run_id} were {fate}")
        return self._store("winds")

    @property
    def damage(self) -> xr.Dataset:
        return self._store("damage")

    @property
    def counties(self) -> xr.Dataset:
        return self._store("counties")

    @property
    def draws(self) -> xr.Dataset:
        """The drawn storms, all equally likely, of which every figure in ``counties`` is a statistic."""
        self._check_has_draws()
        return self._store("draws")

    def totals(
        self,
        *,
        state: Names | None = None,
        counties: Names | None = None,
        utility: Names | None = None,
        district: Names | None = None,
        customers: Mapping[Any, float] | pd.Series | None = None,
    ) -> xr.Dataset:
        """Add up a group of customers in each drawn storm. With no argument, it is the whole storm.

        Each argument narrows the group, and each but the last is one name or several.

        :param state: such as "FL".
        :param counties: FIPS codes or names like "Bay, FL", or the ids of your own areas.
        :param utility: a name, or EIA's number.
        :param district: of the run's territory.
        :param customers: a count for each county, who are taken to fare as the chosen customers there.
        :raises InputError: for a name that is unknown, or a run that has no draws.
        """
        from galeline._totals import group_totals
        from galeline.inputs.places.groups import chosen_group
        from galeline.storage.parquet import read_areas

        choice = {"state": state, "counties": counties, "utility": utility, "district": district}
        own_areas = read_areas(self.manifest.paths.areas)
        group = chosen_group(self._storms.table, choice, customers, own_areas)
        return group_totals(self._storms, group, self.counties)

    @property
    def utilities(self) -> pd.DataFrame:
        """The rows of utilities.csv, with the most customers out first."""
        from galeline.storage.utility_exports import utility_table

        return utility_table(self.counties).reset_index(drop=True)

    @property
    def districts(self) -> pd.DataFrame | None:
        """The rows of districts.csv; None for a run whose territory has no districts."""
        from galeline.storage.utility_exports import district_table

        store = self.counties
        return district_table(store).reset_index(drop=True) if "district" in store else None

    @property
    def lines(self) -> gpd.GeoDataFrame | None:
        """The rows of lines.gpkg; None for a run that was given no lines."""
        from galeline.storage.line_exports import read_geopackage

        return read_geopackage(address) if (address := self.manifest.paths.lines) else None

    @property
    def feeders(self) -> pd.DataFrame | None:
        """The rows of feeders.csv; None for a run that was given no lines."""
        from galeline.storage.line_exports import read_feeders

        return read_feeders(address) if (address := self.manifest.paths.feeders_csv) else None

    @property
    def outage_fits(self) -> pd.DataFrame | None:
        """None for a run that was given no outage reports."""
        return self._table("outage_fits")

    @property
    def member_laws(self) -> pd.DataFrame | None:
        """None for a run on gridded members, which have no tracks."""
        return self._table("member_laws")

    def _check_has_draws(self) -> None:
        if "draws" not in self.manifest.outputs:
            raise InputError(
                f"run {self.manifest.run_id} has no draws, since an earlier release made it; to get "
                "them, run its forecast again or give it outage reports (`galeline outages`)"
            )

    @cached_property
    def _storms(self) -> Draws:
        from galeline.storage.draws import load_draws

        self._check_has_draws()
        return load_draws(self.manifest.paths.draws)

    def _store(self, name: str) -> xr.Dataset:
        from galeline.storage.arrays.stores import open_store

        return open_store(self.manifest.outputs[name])

    def _table(self, name: str) -> pd.DataFrame | None:
        from galeline.storage.parquet import read_table

        address = self.manifest.outputs.get(name)
        return read_table(address) if address else None


def run(
    sources: Files,
    *,
    store: Address = DEFAULT_STORE,
    outages: Files = (),
    settings: Settings | None = None,
    best_track: Address | None = None,
) -> Run:
    """Run a forecast and publish it, as ``galeline run`` does. No Prefect server is needed.

    :param sources: a forecast file, or the files or folder of an ensemble's members.
    :param store: the folder or URL in which to publish.
    :param outages: files of county outage reports, which update the forecast.
    :param best_track: where the storm has been; by default, its earlier cycles in the store say.
    :returns: the published run. The same input again returns it without any work.
    :raises InputError: for a file or setting that cannot be used. Nothing is then published.
    """
    return run_or_repeat(sources, store, outages, settings, best_track)[0]


def run_or_repeat(
    sources: Files, store: Address, outages: Files, settings: Settings | None, track: Address | None
) -> tuple[Run, bool]:
    """And whether the store alone answered."""
    forecast_files, outage_files = existing_files(sources), existing_files(outages)
    past = existing_files(track)[0] if track else None
    request = None
    if not os.environ.get("PREFECT_API_URL"):
        files = [forecast_files, outage_files, [past] if past else []]
        request = repeats.request_of(str(store), files, settings or Settings())
    if request and (manifest := repeats.earlier_answer(request)) and not _can_page(store):
        return Run(manifest), True

    _check_utilities(settings)
    from galeline.operations.prefect.session import is_temporary, prefect_session

    with prefect_session(flows="forecast"):
        from galeline.flows.forecast import forecast_flow

        manifest = forecast_flow(forecast_files, str(locate(store)), outage_files, settings, past)
        if request and is_temporary():
            repeats.note_answer(request, manifest)
        return Run(manifest), False


def _check_utilities(settings: Settings | None) -> None:
    """So that a name which is a near miss is refused before Prefect's slow start."""
    for name in settings.watch.utilities if settings else ():
        from galeline.inputs.places.utilities import find_utility

        find_utility(name)


def _can_page(store: Address) -> bool:
    """Whether a page is waiting for a lasting server, and Prefect's settings now name one."""
    if all(each.posted for each in outbox.unsent_pages(store)):
        return False
    from prefect.settings import get_current_settings

    return bool(get_current_settings().api.url)


def refit_outages(
    outages: Files,
    *,
    storm: str,
    store: Address = DEFAULT_STORE,
    run_id: str | None = None,
    settings: Settings | None = None,
) -> Run:
    """Update a published run from outage reports, as ``galeline outages`` does.

    :param outages: files with all the reports so far.
    :param storm: its id or name, such as "AL142018" or "michael", in the folder or URL ``store``.
    :param run_id: the run to start from; by default the latest, or that of ``forecast.init``.
    :returns: a new run, which points to the same winds and damage.
    """
    files = existing_files(outages)
    if not files:
        raise InputError("give an outage file")
    base = find_run(store, storm, (settings or Settings()).forecast.init, run_id)
    _check_utilities(settings)
    from galeline.operations.prefect.session import prefect_session

    with prefect_session(flows="refit"):
        from galeline.flows.refit import refit_flow

        return Run(refit_flow(files, base.storm, str(locate(store)), base.run_id, settings))


def what_if(
    storm: str,
    *,
    store: Address = DEFAULT_STORE,
    east_km: float = 0,
    north_km: float = 0,
    stronger_kt: float = 0,
    workers: int | None = None,
    run_id: str | None = None,
    settings: Settings | None = None,
) -> Run:
    """Change a published forecast, as ``galeline what-if`` does. The storm's latest run stays its latest.

    :param east_km: how far to move every position; west is negative, and ``north_km`` is alike.
    :param stronger_kt: what to add to the forecast's highest wind.
    :param workers: the whole force of the watch list, or else of the storm.
    :param run_id: the run to start from; by default the latest, or that of ``forecast.init``.
    """
    changes = WhatIf.of(east_km, north_km, stronger_kt, workers)
    base = find_run(store, storm, (settings or Settings()).forecast.init, run_id)
    from galeline.operations.prefect.session import prefect_session

    with prefect_session(flows="what_if"):
        from galeline.flows.what_if import what_if_flow

        folder = str(locate(store))
        return Run(
            what_if_flow(base.storm, folder, **dict(changes), run_id=base.run_id, settings=settings)
        )


def open_run(
    storm: str,
    *,
    store: Address = DEFAULT_STORE,
    init: datetime | str | None = None,
    run_id: str | None = None,
) -> Run:
    """Open a published run, without a Prefect server.

    :param storm: its id or name, such as "AL142018" or "michael", in the folder or URL ``store``.
    :param init: a cycle in UTC, such as "2018-10-09T12"; by default the newest.
    :param run_id: one run; by default the cycle's latest.
    """
    cycle = Settings.checked({"forecast": {"init": init}}).forecast.init
    return Run(find_run(store, storm, cycle, run_id))


def existing_files(addresses: Files) -> list[str]:
    """Checked here so that a mistyped path is refused before Prefect's slow start."""
    is_many = isinstance(addresses, Sequence) and not isinstance(addresses, str)
    locations = [locate(address) for address in (addresses if is_many else [addresses])]  # type: ignore[union-attr, arg-type]
    for location in locations:
        with as_input_error(location):
            location.stat()
    return [str(location) for location in locations]
