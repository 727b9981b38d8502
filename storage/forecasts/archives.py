"""One storm's best track, or its official forecasts, from a file or a folder of many."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

from galeline.schemas.errors import InputError, UnknownFormatError
from galeline.schemas.settings import Settings
from galeline.storage.files import locate, visible_children
from galeline.storage.forecasts.sources import read_forecast, storms_in
from galeline.storage.forecasts.tracks import Kind, Storm, TrackForecast


def read_tracks(
    address: str, kind: Kind, storm: str | None, init: datetime | None = None
) -> TrackForecast:
    settings = Settings.checked({"forecast": {"storm": storm, "init": init}})
    forecast = read_forecast([address], settings)
    if not (isinstance(forecast, TrackForecast) and forecast.kind == kind):
        raise InputError(
            f"{address}: holds no {'best track' if kind == 'best_track' else 'official forecast'}"
        )
    return forecast


def best_track_files(archive: str) -> dict[str, tuple[str, str | None]]:
    """By storm id: the first file that has its best track, and its name."""
    found: dict[str, tuple[str, str | None]] = {}
    for file, storm_id, storm in _storms(archive):
        if storm.whole_track:
            found.setdefault(storm_id, (file, storm.name))
    return found


def forecast_files(archive: str, storm_id: str) -> dict[datetime, str]:
    """By cycle: the last file that has a forecast of the storm from it."""
    own = ((file, storm) for file, each, storm in _storms(archive) if each == storm_id)
    return {cycle: file for file, storm in own for cycle in storm.cycles}


def _storms(archive: str) -> Iterator[tuple[str, str, Storm]]:
    """A folder may hold other things too, such as a feed saved when it had no advisory."""
    location = locate(archive)
    is_folder = location.is_dir()
    for file in [c for c in visible_children(location) if c.is_file()] if is_folder else [location]:
        with suppress(*[UnknownFormatError] * is_folder):
            yield from ((str(file), *each) for each in storms_in([file], Settings()).items())
