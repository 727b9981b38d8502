"""The list of past storms, with each one's best track and the records of their outages."""

from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd

from galeline.inputs.forecasts.archives import best_track_files, read_tracks
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.past_storms.records import RecordTable, is_a_storm_table, read_record
from galeline.inputs.past_storms.repairs import is_a_repair_table
from galeline.inputs.settings_file import read_toml, resolve_path
from galeline.inputs.shipped import shipped_file
from galeline.inputs.tables.files import UserFile
from galeline.schemas.calibration import PastStorm, StormList
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.settings import OutageSettings, Section
from galeline.storage.files import Address, locate

Entry = TypeVar("Entry", bound=Section)


@dataclass(frozen=True, eq=False)
class ListedStorm:
    listing: PastStorm
    track: TrackForecast

    @property
    def names(self) -> set[str]:
        """What a table may call it, in capitals."""
        return {name.upper() for name in (self.track.storm, self.track.storm_name) if name}


@dataclass(frozen=True, eq=False)
class Archive:
    storms: list[ListedStorm]
    records: list[RecordTable]
    warnings: list[str]
    announced_peaks: str | None
    repairs: str | None
    repair_tracks: str | None


def read_storm_list(
    address: Address | None,
    data: Address | None,
    best_tracks: Address | None,
    reports: OutageSettings,
) -> StormList:
    """The user's list, or else the shipped model's. Paths start from ``data``, or the list's folder.

    A table of many storms may stand for a list, and is then read with the ``reports`` settings.
    """
    if not (address or data):
        raise InputError(
            "name a list of storms, or give --data: the folder of the shipped list's files"
        )
    location = locate(address) if address else shipped_file("storms.toml")
    fields: dict[str, Any] = {}
    if is_a_storm_table(UserFile(location)):
        fields = {"records": [{"file": str(location), "reports": reports}]}
    elif is_a_repair_table(UserFile(location)):
        fields = {"repairs": str(location)}
    if not fields:
        fields = read_toml(location)
    elif not best_tracks:
        raise InputError(
            f"{location}: give --best-tracks, a folder of its storms' b-decks or HURDAT2"
        )
    fields |= {"best_tracks": str(locate(best_tracks))} if best_tracks else {}
    listing = StormList.checked(fields, str(location))
    folder = locate(data) if data else location.parent

    def with_paths(entry: Entry, *keys: str) -> Entry:
        return entry.model_copy(
            update={key: resolve_path(getattr(entry, key), folder) for key in keys}
        )

    return with_paths(
        listing, "best_tracks", "announced_peaks", "repairs", "repair_tracks"
    ).model_copy(
        update={
            "storms": [with_paths(s, "best_track", "outages", "forecasts") for s in listing.storms],
            "records": [with_paths(record, "file") for record in listing.records],
        }
    )


def read_archive(
    storms: str | None, data: str | None, best_tracks: str | None, reports: OutageSettings
) -> Archive:
    listing = read_storm_list(storms, data, best_tracks, reports)
    records = [read_record(record) for record in listing.records]
    found = [_listed(storm) for storm in listing.storms]
    warnings = [warning for record in records for warning in record.warnings]
    named = {name for record in records for name in record.rows["storm"].unique() if name}
    unlisted = sorted(named - {name for storm in found for name in storm.names})
    if listing.best_tracks:
        found += _from_best_tracks(unlisted, listing.best_tracks)
    elif unlisted:
        warnings.append(
            f"The list gives no best track for {join_names(unlisted)}, so their rows are left out."
        )

    ids = pd.Index([storm.track.storm for storm in found])
    if ids.has_duplicates:
        raise InputError(f"the list has {join_names(ids[ids.duplicated()])} twice; keep one entry")
    for name in named:
        if len(alike := [storm.track.storm for storm in found if name in storm.names]) > 1:
            raise InputError(
                f"{name.title()} could be {' or '.join(alike)}; name storms by their ids"
            )
    # A folder that has only the outages of the shipped list is still fitted and scored on those.
    peaks, repairs, tracks = (
        file if storms or (file and locate(file).exists()) else None
        for file in (listing.announced_peaks, listing.repairs, listing.repair_tracks)
    )
    return Archive(found, records, warnings, peaks, repairs, tracks or listing.best_tracks)


def _listed(listing: PastStorm) -> ListedStorm:
    return ListedStorm(listing, read_tracks(listing.best_track, "best_track", listing.storm))


def _from_best_tracks(names: list[str], archive: str) -> list[ListedStorm]:
    files, chosen = best_track_files(archive), {}
    for name in names:
        ids = [id_ for id_, (_, own) in files.items() if name in (id_.upper(), (own or "").upper())]
        if len(ids) != 1:
            problem = (
                f"several storms called {name} ({join_names(ids)})"
                if ids
                else f"no best track of {name}"
            )
            raise InputError(
                f"{archive}: has {problem}; name storms by ids that it has, such as AL142018"
            )
        chosen[ids[0]] = files[ids[0]][0]
    return [_listed(PastStorm(best_track=file, storm=id_)) for id_, file in chosen.items()]
