"""From the addresses that a user gives to one forecast. Formats are told by content."""

from collections.abc import Sequence
from contextlib import suppress

from galeline.schemas.errors import InputError, UnknownFormatError
from galeline.schemas.settings import Settings
from galeline.storage.cf import engine_for
from galeline.storage.files import Address, Location, locate, visible_children
from galeline.storage.forecasts import advisory, atcf, forecast_table
from galeline.storage.forecasts.gridded import GriddedForecast, read_gridded
from galeline.storage.forecasts.tracks import Storm, TrackForecast, choose
from galeline.storage.text import read_text

# A format is a module with recognises(text) and storms(text, source, settings).
TRACK_FORMATS = {
    "an NHC forecast/advisory": advisory,
    "an ATCF deck": atcf,
    "a table of forecasts": forecast_table,
}

_GRIDDED_SUFFIXES = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf", ".zarr")


def read_forecast(
    sources: Sequence[Address], settings: Settings
) -> TrackForecast | GriddedForecast:
    """One track file, or any number of gridded files and folders of them."""
    locations = [locate(source) for source in sources]
    if not locations:
        raise InputError("give a forecast file, or a folder of members")
    first = locations[0]
    if len(locations) == 1 and holds_tracks(first):
        return choose(read_storms(first, settings), settings.forecast, str(first))
    files = [file for location in locations for file in _member_files(location)]
    if len(set(files)) < len(files):
        raise InputError(f"{first}: a member file is given twice; name each once")
    return read_gridded(files, first if len(locations) == 1 else first.parent, settings)


def holds_tracks(location: Location) -> bool:
    return not location.is_dir() and not _is_gridded(location)


def holds_members(folder: Location) -> bool:
    """By the names in it, or the content of the first, which is cheap enough for every scan."""
    with suppress(InputError, FileNotFoundError):
        children = visible_children(folder)
        is_named = any(child.suffix.lower() in _GRIDDED_SUFFIXES for child in children)
        return is_named or any(map(_is_gridded, [folder, *children[:1]]))
    return False


def _is_gridded(location: Location) -> bool:
    """A damaged member still counts by its name, so that it is reported and not passed over."""
    return engine_for(location) is not None or location.suffix.lower() in _GRIDDED_SUFFIXES


def _member_files(location: Location) -> list[Location]:
    if _is_gridded(location):
        return [location]
    if not location.is_dir():
        raise InputError(
            f"{location}: is neither NetCDF nor Zarr; only gridded members can be given as "
            "several files, so run track forecasts one at a time"
        )
    if files := [child for child in visible_children(location) if _is_gridded(child)]:
        return files
    raise InputError(f"{location}: holds no NetCDF or Zarr member; name a forecast file itself")


def read_storms(location: Location, settings: Settings) -> dict[str, Storm]:
    text = read_text(location)
    for reader in TRACK_FORMATS.values():
        if reader.recognises(text):
            storms: dict[str, Storm] = reader.storms(text, str(location), settings.forecast)
            return storms
    raise UnknownFormatError(f"{location}: is not {', '.join(TRACK_FORMATS)}, NetCDF or Zarr")
