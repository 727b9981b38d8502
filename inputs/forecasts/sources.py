"""From the addresses that a user gives to one forecast. Formats are told by content."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

from galeline.inputs.cf import engine_for
from galeline.inputs.forecasts import (
    advisory,
    atcf,
    bufr,
    hurdat,
    ibtracs,
    track_arrays,
    track_table,
)
from galeline.inputs.forecasts.grib import is_grib
from galeline.inputs.forecasts.gridded import GriddedForecast, read_gridded
from galeline.inputs.forecasts.member_files import merged_storms
from galeline.inputs.forecasts.tracks import Storm, TrackForecast, TrackOptions, choose_forecast
from galeline.inputs.lookalikes import unknown_file
from galeline.inputs.tables.files import UserFile
from galeline.schemas.errors import InputError, UnknownFormatError
from galeline.schemas.settings import Settings
from galeline.storage.files import Address, Location, locate, visible_children


class TrackFormat(Protocol):
    """A module that reads one format."""

    def recognises(self, file: UserFile) -> bool: ...
    def storms(self, file: UserFile, options: TrackOptions) -> dict[str, Storm]: ...


def _has_arrays(location: Location) -> bool:
    """A damaged member still counts by its name, so that it is reported and not passed over."""
    is_named_so = location.suffix.lower() in _ARRAY_SUFFIXES
    return engine_for(location) is not None or is_named_so or is_grib(location)


TRACK_FORMATS: dict[str, TrackFormat] = {
    "NetCDF tracks": track_arrays,
    "ECMWF BUFR": bufr,
    "an NHC forecast/advisory": advisory,
    "an ATCF deck": atcf,
    "HURDAT2": hurdat,
    "IBTrACS": ibtracs,
    "a table of tracks": track_table,
}

FORECASTS = f"{', '.join(TRACK_FORMATS)} or gridded winds"

_ARRAY_SUFFIXES = (
    ".nc",
    ".nc3",
    ".nc4",
    ".cdf",
    ".netcdf",
    ".zarr",
    ".grib",
    ".grib2",
    ".grb",
    ".grb2",
)


def read_forecast(
    sources: Sequence[Address], settings: Settings
) -> TrackForecast | GriddedForecast:
    """One file, or any number of members' files and folders of them."""
    locations = [locate(source) for source in sources]
    if not locations:
        raise InputError("give a forecast file, or a folder of members")
    files = [file for location in locations for file in _member_files(location)]
    source = locations[0] if len(locations) == 1 else locations[0].parent
    if len(set(files)) < len(files):
        raise InputError(f"{source}: a member file is given twice; name each once")
    options = TrackOptions.of(settings)
    if is_gridded(files[0]):
        return read_gridded(files, source, options, settings.grid)
    return choose_forecast(storms_in(files, options), options, str(source))


def storms_in(locations: Sequence[Location], options: TrackOptions) -> dict[str, Storm]:
    by_file = {
        file.location: TRACK_FORMATS[track_format(file)].storms(file, options)
        for file in map(UserFile, locations)
    }
    return merged_storms(by_file, options)


def track_format(file: UserFile) -> str:
    for name, each in TRACK_FORMATS.items():
        if each.recognises(file):
            return name
    if not file.start.strip():
        raise InputError(f"{file.location}: is empty")
    raise unknown_file(file, FORECASTS)


def is_gridded(location: Location) -> bool:
    return is_grib(location) or (
        _has_arrays(location) and not track_arrays.holds_track_arrays(location)
    )


def holds_members(folder: Location) -> bool:
    """Gridded ones. It looks into one file at most, which is cheap enough for every scan."""
    with suppress(FileNotFoundError, PermissionError):
        children = visible_children(folder)
        named = [child for child in children if child.suffix.lower() in _ARRAY_SUFFIXES]
        try:
            return _has_arrays(folder) or any(map(is_gridded, (named or children)[:1]))
        except InputError:
            return bool(named)
    return False


def _member_files(location: Location) -> list[Location]:
    if not location.is_dir() or _has_arrays(location):
        return [location]
    children = visible_children(location)
    if files := [child for child in children if _has_arrays(child)] or list(
        filter(_has_tracks, children)
    ):
        return files
    raise InputError(f"{location}: holds no forecast; name a forecast file itself")


def _has_tracks(location: Location) -> bool:
    try:
        return location.is_file() and bool(track_format(UserFile(location)))
    except UnknownFormatError:
        return False
