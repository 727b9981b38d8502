"""What a track reader returns, and the choice of one storm and cycle from it."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from typing import Literal, Self

import pandas as pd

from galeline.schemas.errors import InputError, join_names
from galeline.schemas.manifest import Advisory
from galeline.schemas.settings import ForecastSettings, GriddedSettings, Settings

_ATCF_ID = re.compile(r"[A-Za-z]{2}\d{6}")

Kind = Literal["official", "best_track", "ensemble"]


@dataclass(frozen=True)
class TrackOptions:
    """The few settings that bear on a file of tracks. ``init`` is UTC without a zone."""

    storm: str | None = None
    init: datetime | None = None
    members: int | None = None
    min_members: int | None = None
    hours: int = ForecastSettings().hours
    aid: str | None = None
    longitudes: str | None = None
    wind_units: str | None = None
    wind_averaging_min: int | None = None
    sheet: str | None = None
    date_order: str | None = None
    array_names: GriddedSettings = field(default_factory=GriddedSettings)

    @classmethod
    def of(cls, settings: Settings) -> Self:
        given = dict(settings.outages) | dict(settings.gridded) | dict(settings.forecast)
        init = settings.forecast.init and settings.forecast.init.replace(tzinfo=None)
        given |= {"init": init, "array_names": settings.gridded}
        return cls(**{name: given[name] for name in cls.__dataclass_fields__})


@dataclass(frozen=True, eq=False)
class Tracks:
    """The checked fixes of one cycle."""

    kind: Kind
    fixes: pd.DataFrame
    warnings: Sequence[str] = ()
    advisory: Advisory | None = None


@dataclass(frozen=True, eq=False)
class Storm:
    """One storm of a file. Its tracks are parsed only when called, so a bad one spoils no other."""

    name: str | None
    cycles: Mapping[datetime, Callable[[], Tracks]]
    whole_track: Callable[[], Tracks] | None = None
    """Of a best track, which has no cycles."""
    alias: str | None = None
    is_unformed: bool = False
    """It exists only in some members' futures."""
    problem: InputError | None = None


def best_track(
    name: str | None, read: Callable[..., Tracks], *arguments: object, alias: str | None = None
) -> Storm:
    return Storm(name, {}, partial(read, *arguments), alias)


def unreadable(name: str | None, problem: InputError) -> Storm:
    return Storm(name, {}, problem=problem)


def already_read(tracks: Tracks) -> Callable[[], Tracks]:
    """For a cycle that is already parsed."""
    return lambda: tracks


@dataclass(frozen=True, eq=False)
class TrackForecast:
    """One storm and cycle. ``init`` is UTC without a zone, as the times in ``fixes`` are."""

    source: str
    storm: str
    storm_name: str | None
    init: datetime
    kind: Kind
    fixes: pd.DataFrame
    warnings: tuple[str, ...] = ()
    advisory: Advisory | None = None
    strength_factor: float = 1.0
    """By which its winds are raised once its shape is fitted, so that their reach grows with them."""


def canonical_storm(name: str) -> str:
    """An ATCF id in capitals; any other name as it is."""
    return name.upper() if _ATCF_ID.fullmatch(name) else name


def choose_forecast(
    storms: Mapping[str, Storm], options: TrackOptions, source: str
) -> TrackForecast:
    """The storm and cycle that the options ask for; by default the only storm's newest."""
    storm_id = choose_storm(storms, options, source)
    storm = storms[storm_id]
    if storm.problem:
        raise storm.problem
    if storm.whole_track:
        tracks = storm.whole_track()
        init = _start_of_best_track(tracks.fixes["time"], options, source)
    else:
        init = _choose_cycle(storm.cycles, options, source)
        tracks = storm.cycles[init]()
    warnings = (*tracks.warnings, *_hours_left_out(tracks, init, options.hours))
    return TrackForecast(
        source, storm_id, storm.name, init, tracks.kind, tracks.fixes, warnings, tracks.advisory
    )


def _hours_left_out(tracks: Tracks, init: datetime, longest_h: int) -> list[str]:
    last_h = (
        (tracks.fixes["time"][tracks.fixes["max_wind_ms"] > 0].max() - init) / pd.Timedelta(hours=1)
        if tracks.fixes["max_wind_ms"].any()
        else 0
    )
    if tracks.kind == "best_track" or last_h <= longest_h:
        return []
    return [
        f"The forecast goes on to {last_h:.0f} h, and only its first {longest_h} h are used; "
        "forecast.hours sets that."
    ]


def choose_storm(storms: Mapping[str, Storm], options: TrackOptions, source: str) -> str:
    """By id, name or alias. Of several with one name, --init picks the one of its year."""
    if not storms:
        raise InputError(f"{source}: holds no track")
    wanted = options.storm and options.storm.upper()
    matches = [
        storm_id
        for storm_id, storm in storms.items()
        if wanted
        in (None, *(str(label).upper() for label in (storm_id, storm.name, storm.alias) if label))
    ]
    matches = [each for each in matches if each.upper() == wanted] or matches
    if len(matches) > 1 and wanted and options.init:
        matches = [each for each in matches if each.endswith(str(options.init.year))] or matches
    if len(matches) == 1:
        return matches[0]
    shown = (f"{s} ({storms[s].name})" if storms[s].name else s for s in matches or storms)
    problem = "holds several storms" if matches else f"has no storm {options.storm}"
    raise InputError(
        f"{source}: {problem}; choose with --storm from {join_names(shown, 12)} "
        "(`galeline inspect` lists all)"
    )


def _choose_cycle(cycles: Collection[datetime], options: TrackOptions, source: str) -> datetime:
    wanted = options.init or max(cycles)
    if wanted not in cycles:
        held = join_names(f"{cycle:%Y-%m-%dT%H}" for cycle in sorted(cycles, reverse=True))
        raise InputError(
            f"{source}: has no forecast from {wanted:%Y-%m-%dT%H:%M}; choose with --init from {held}"
        )
    return wanted


def _start_of_best_track(times: pd.Series, options: TrackOptions, source: str) -> datetime:
    first, last = times.min().to_pydatetime(), times.max().to_pydatetime()
    start: datetime = options.init or first
    if not first <= start <= last:
        raise InputError(
            f"{source}: the best track runs from {first:%Y-%m-%dT%H} to {last:%Y-%m-%dT%H}; "
            "give an --init between them, or none"
        )
    return start
