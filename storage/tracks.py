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
from galeline.schemas.errors import DamagedError, InputError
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
    is_given: bool = False
    """The user named it, so it replaces any other."""

    @property
    def rank(self) -> pd.Timestamp:
        """A longer best track is newer. So is an advisory whose second fix, its issue, is later."""
        if self.is_given:
            return pd.Timestamp.max
        return self.fixes["time"].iloc[
            -1 if self.kind == "best_track" else min(1, len(self.fixes) - 1)
        ]


def remember_tracks(store: Address, storm: str, tracks: Sequence[KnownTrack]) -> None:
    for track in tracks:
        folder = publication.cycle_folder(store, storm, track.init)
        old = _read(folder, track.kind)
        if old is None or (track.rank >= old.rank and not track.fixes.equals(old.fixes)):
            write_table(_location(folder, track.kind), track.fixes)


def known_tracks(
    store: Address, storm: str, new: Sequence[KnownTrack]
) -> tuple[pd.DataFrame | None, dict[pd.Timestamp, pd.DataFrame]]:
    """The best track, and each cycle's fixes, as they will be once ``new`` is remembered."""
    by_place: dict[tuple[int, pd.Timestamp | None], KnownTrack] = {}
    for track in [*_stored(publication.storm_folder(store, storm)), *new]:
        is_best = track.kind == "best_track"
        place = (
            (-1, None)
            if is_best
            else (_KINDS_OF_A_CYCLE.index(track.kind), pd.Timestamp(track.init))
        )
        if place not in by_place or track.rank >= by_place[place].rank:
            by_place[place] = track
    best = by_place.pop((-1, None), None)
    return best and best.fixes, {
        init: by_place[kind, init].fixes for kind, init in sorted(by_place)
    }


def cycles_with_no_track(
    store: Address,
    storm: str,
    known: Container[pd.Timestamp],
    first: pd.Timestamp,
    end: pd.Timestamp,
) -> tuple[dict[pd.Timestamp, pd.DataFrame], dict[pd.Timestamp, Manifest]]:
    """The mean fixes of those from a release that remembered none, and the runs of gridded ones."""
    older, gridded = {}, {}
    for folder in publication.cycle_folders(publication.storm_folder(store, storm)):
        cycle = pd.Timestamp(publication.cycle_time(folder))
        if cycle in known or not first <= cycle < end:
            continue
        for run in publication.runs_of_cycle(folder)[-1:]:
            if run.ensemble.kind == "gridded":
                gridded[cycle] = run
                continue
            with suppress(InputError):  # A damaged old run holds up no new one.
                address = run.paths.winds or run.paths.damage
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
    return (
        cycle.parent / "best_track.parquet"
        if kind == "best_track"
        else cycle / f"{kind}_track.parquet"
    )


def _read(cycle: Location, kind: str) -> KnownTrack | None:
    """A spoilt one holds up no run: the cycle before covers its hours."""
    with suppress(DamagedError):
        if (location := _location(cycle, kind)).exists():
            return KnownTrack(kind, publication.cycle_time(cycle), read_table(location))
    return None
