"""One storm's best track, or its official forecasts, from a file or a folder of many."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial

from galeline.inputs.forecasts.sources import read_forecast, storms_in
from galeline.inputs.forecasts.tracks import (
    Kind,
    Storm,
    TrackForecast,
    TrackOptions,
    choose_forecast,
    choose_storm,
)
from galeline.schemas.errors import InputError, QuietFeedError, UnknownFormatError, unless_bad_input
from galeline.schemas.settings import Settings
from galeline.storage.files import Location, cached_until_rewritten, locate, visible_children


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
    for file, storms in _storms_by_file(archive, TrackOptions()):
        for storm_id, storm in storms.items():
            if storm.whole_track:
                found.setdefault(storm_id, (file, storm.name))
    return found


def official_forecasts(archive: str, storm: str) -> dict[datetime, Callable[[], TrackForecast]]:
    """By cycle: what reads the storm's forecast, from the last file that has it."""
    options, found = TrackOptions(storm), dict[datetime, Callable[[], TrackForecast]]()
    for file, storms in _storms_by_file(archive, options):
        with unless_bad_input():  # The file is of other storms.
            for cycle in storms[choose_storm(storms, options, file)].cycles:
                found[cycle] = partial(_official, storms, replace(options, init=cycle), file)
    return found


def _official(storms: dict[str, Storm], options: TrackOptions, file: str) -> TrackForecast:
    if (forecast := choose_forecast(storms, options, file)).kind != "official":
        raise InputError(f"{file}: holds no official forecast")
    return forecast


@cached_until_rewritten
def _every_storm(location: Location) -> dict[str, Storm]:
    """One table may hold the forecasts of all the storms on a list."""
    return storms_in([location], TrackOptions())


def _storms_by_file(archive: str, options: TrackOptions) -> Iterator[tuple[str, dict[str, Storm]]]:
    """A folder may hold other things too, such as a feed saved when it had no advisory."""
    location = locate(archive)
    if not location.is_dir():
        named = _every_storm(location) if options.storm else {}
        yield archive, named if options.storm in named else storms_in([location], options)
        return
    for file in visible_children(location):
        with suppress(QuietFeedError, UnknownFormatError):
            if file.is_file():
                yield str(file), storms_in([file], options)
