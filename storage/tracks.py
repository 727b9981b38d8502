"""The tracks that a store remembers of each storm, from which later cycles learn its past.

    STORE/<storm>/best_track.parquet
    STORE/<storm>/<init>/official_track.parquet, or ensemble_track.parquet

They lie beside the runs, so that an inbox can note a backlog's positions before it runs the newest.
"""

from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import pandas as pd
import xarray as xr

from galeline.model.history import mean_track
from galeline.model.units import HOUR
from galeline.schemas.errors import DamagedError, unless_bad_input
from galeline.schemas.fixes import FIXES
from galeline.schemas.manifest import Manifest
from galeline.storage import publication
from galeline.storage.arrays import stores
from galeline.storage.files import Address, Location
from galeline.storage.parquet import read_table, write_table

_KINDS_OF_A_CYCLE = ("ensemble", "official")  # The later is preferred.


class KnownTrack(NamedTuple):
    kind: str
    init: datetime
    fixes: pd.DataFrame
    is_correction: bool = False
    is_given: bool = False
    """The user named it, so it replaces any other."""

    @property
    def rank(self) -> tuple[pd.Timestamp, bool]:
        """A longer best track is newer. So is an advisory whose second fix, its issue, is later."""
        if self.is_given:
            return pd.Timestamp.max, True
        telling = -1 if self.kind == "best_track" else min(1, len(self.fixes) - 1)
        return self.fixes["time"].iloc[telling], self.is_correction


def remember_tracks(store: Address, storm: str, tracks: Sequence[KnownTrack]) -> None:
    for track in tracks:
        folder = publication.cycle_folder(store, storm, track.init)
        old = _read(folder, track.kind)
        is_the_same = (
            old and track.fixes.equals(old.fixes) and track.is_correction == old.is_correction
        )
        if old is None or (track.rank >= old.rank and not is_the_same):
            write_table(
                _location(folder, track.kind), track.fixes, is_correction=track.is_correction
            )


def known_tracks(
    store: Address, storm: str, new: Sequence[KnownTrack]
) -> tuple[pd.DataFrame | None, dict[pd.Timestamp, pd.DataFrame]]:
    """The best track, and each cycle's fixes, as they will be once ``new`` is remembered."""
    newest: dict[tuple[str, datetime | None], KnownTrack] = {}
    for track in [*_stored(publication.storm_folder(store, storm)), *new]:
        place = (track.kind, None if track.kind == "best_track" else track.init)
        if place not in newest or track.rank >= newest[place].rank:
            newest[place] = track
    best = newest.get(("best_track", None))
    cycles = [each for kind in _KINDS_OF_A_CYCLE for each in newest.values() if each.kind == kind]
    return best and best.fixes, {pd.Timestamp(each.init): each.fixes for each in cycles}


def cycles_with_no_track(
    store: Address,
    storm: str,
    known: Container[pd.Timestamp],
    first: pd.Timestamp,
    end: pd.Timestamp,
) -> tuple[dict[pd.Timestamp, pd.DataFrame], dict[pd.Timestamp, Manifest]]:
    """The mean fixes of those whose track is not remembered, and the runs of gridded ones."""
    older, gridded = {}, {}
    for folder in publication.cycle_folders(publication.storm_folder(store, storm)):
        cycle = pd.Timestamp(publication.cycle_time(folder))
        if cycle in known or not first <= cycle < end:
            continue
        for run in publication.runs_of_cycle(folder)[-1:]:
            if run.ensemble.kind == "gridded":
                gridded[cycle] = run
                continue
            with unless_bad_input():  # A damaged old run holds up no new one.
                address = run.paths.tracks
                if (tracks := stores.load_tracks(address, stores.open_store(address))) is not None:
                    rows = tracks.isel(time=slice(None, None, 3)).to_dataframe().reset_index()
                    older[cycle] = mean_track(rows.reindex(columns=list(FIXES.columns)))
    return older, gridded


def mean_winds(run: Manifest, end: pd.Timestamp) -> xr.Dataset:
    """Members still agree in a cycle's first hours, so their mean stands for what blew."""
    mean = stores.open_store(run.paths.damage)["mean_wind_speed"]
    step_h = float(mean["time"].diff("time")[0] / HOUR)
    early = xr.Dataset({"speed": mean.isel(time=mean["time"] < end)}, attrs={"step_h": step_h})
    return stores.load_variables(run.paths.damage, early)


def _stored(storm: Location) -> Iterator[KnownTrack]:
    cycles = publication.cycle_folders(storm)
    found = [_read(cycle, kind) for cycle in cycles for kind in _KINDS_OF_A_CYCLE]
    return filter(None, [*found, *(_read(cycle, "best_track") for cycle in cycles[:1])])


def _location(cycle: Location, kind: str) -> Location:
    is_of_the_storm = kind == "best_track"
    return cycle.parent / f"{kind}.parquet" if is_of_the_storm else cycle / f"{kind}_track.parquet"


def _read(cycle: Location, kind: str) -> KnownTrack | None:
    """A spoilt one holds up no run: the cycle before covers its hours."""
    with suppress(DamagedError):
        if (location := _location(cycle, kind)).exists():
            fixes = read_table(location)
            is_correction = fixes.attrs.get("is_correction", False)
            return KnownTrack(kind, publication.cycle_time(cycle), fixes, is_correction)
    return None
