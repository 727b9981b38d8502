"""A catalogue: the whole tracks of many storms, real or synthetic, each of which has its year."""

import re
from datetime import UTC, datetime

from galeline.inputs.forecasts import track_arrays
from galeline.inputs.forecasts.sources import TRACK_FORMATS, is_gridded, track_format
from galeline.inputs.forecasts.tracks import (
    Storm,
    TrackForecast,
    TrackOptions,
    choose_forecast,
    unreadable,
)
from galeline.inputs.tables.files import UserFile
from galeline.schemas.errors import InputError, UnknownFormatError
from galeline.schemas.settings import Settings
from galeline.storage.files import Location, is_the_systems, locate, visible_children

_OF_REAL_STORMS = ("HURDAT2", "IBTrACS", "an ATCF deck")


class Catalogue:
    """A file, or a folder of them. A year is None for a storm so damaged that it is unknown.

    It ``is_real`` if it has the format of an archive of best tracks, and no year that is still to come.
    """

    # Without a __dict__, Prefect does not search its thousands of storms for futures.
    __slots__ = ("is_real", "source", "storms", "warnings", "years")

    def __init__(self, address: str, settings: Settings) -> None:
        location, storms, formats = locate(address), dict[str, Storm](), set[str]()
        options, stated, warnings = TrackOptions.of(settings), dict[str, int](), []
        is_a_folder = location.is_dir() and location.suffix != ".zarr"
        for file in visible_children(location) if is_a_folder else [location]:
            try:
                name, own, own_years = _storms_of(file, options)
            except InputError as error:
                if not is_a_folder or is_the_systems(error):
                    raise
                if isinstance(error, UnknownFormatError):
                    warnings.append(f"{file.name} holds no tracks, and was passed over.")
                else:
                    storms[file.name] = unreadable(None, error)
                continue
            formats.add(name)
            stated |= own_years
            for storm_id, storm in own.items():
                twice = InputError(f"{file}: another file has it too; keep one")
                storms[storm_id] = unreadable(storm.name, twice) if storm_id in storms else storm
        years = {id_: stated.get(id_) or _year_of(id_, storm) for id_, storm in storms.items()}
        if not any(storm.whole_track and years[id_] for id_, storm in storms.items()):
            raise InputError(
                f"{location}: holds no storm's whole track; give best tracks, and no forecasts"
            )
        is_past = max(filter(None, years.values())) <= datetime.now(UTC).year
        self.is_real = is_past and formats <= set(_OF_REAL_STORMS)
        self.source, self.storms, self.years, self.warnings = str(location), storms, years, warnings

    @property
    def span(self) -> range:
        known = list(filter(None, self.years.values()))
        return range(min(known), max(known) + 1)

    def track(self, storm_id: str) -> TrackForecast:
        storm = self.storms[storm_id]
        if not (storm.problem or storm.whole_track):
            raise InputError("it is a forecast, and no whole track")
        return choose_forecast({storm_id: storm}, TrackOptions(), self.source)


def _storms_of(
    file: Location, options: TrackOptions
) -> tuple[str, dict[str, Storm], dict[str, int]]:
    """The format's name, its storms, and any years that it states."""
    if is_gridded(file):
        raise InputError(f"{file}: holds gridded winds, and a catalogue is of tracks")
    name = track_format(given := UserFile(file))
    if TRACK_FORMATS[name] is track_arrays:
        return name, *track_arrays.separate_storms(given, options)
    return name, TRACK_FORMATS[name].storms(given, options), {}


def _year_of(storm_id: str, storm: Storm) -> int | None:
    if re.fullmatch(r"[A-Z]{2}\d{6}", storm_id):
        return int(storm_id[-4:])
    try:
        return int(storm.whole_track().fixes["time"].min().year) if storm.whole_track else None
    except InputError:
        return None
