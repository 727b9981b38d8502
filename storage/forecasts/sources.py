"""From the addresses that a user gives to one forecast. Formats are told by content."""

from collections.abc import Sequence

from galeline.schemas.errors import InputError
from galeline.schemas.settings import Settings
from galeline.storage.cf import engine_for
from galeline.storage.files import Address, Location, locate, visible_children
from galeline.storage.forecasts import advisory, atcf, forecast_table
from galeline.storage.forecasts.gridded import GriddedForecast, read_gridded
from galeline.storage.forecasts.tracks import TrackForecast
from galeline.storage.text import read_text

# A format is a module with recognises(text) and read(text, source, settings).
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
    if len(locations) == 1 and not first.is_dir() and not _is_gridded(first):
        return _read_tracks(first, settings)
    files = [file for location in locations for file in _member_files(location)]
    if len(set(files)) < len(files):
        raise InputError(f"{first}: a member file is given twice; name each once")
    return read_gridded(files, first if len(locations) == 1 else first.parent, settings)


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


def _read_tracks(location: Location, settings: Settings) -> TrackForecast:
    text = read_text(location)
    for reader in TRACK_FORMATS.values():
        if reader.recognises(text):
            forecast: TrackForecast = reader.read(text, str(location), settings.forecast)
            return forecast
    raise InputError(f"{location}: is not {', '.join(TRACK_FORMATS)}, NetCDF or Zarr")
