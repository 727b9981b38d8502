"""ECMWF's cyclone tracks in BUFR (template 316082): a message for each storm, a subset for each member.

Winds are 10-minute ones in m/s. Radii are metres, for 18, 26 and 33 m/s, which stand in for 34, 50
and 64 kt. The radius of maximum wind is the distance to the place of that wind.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from galeline.inputs.containers import read_bytes
from galeline.inputs.forecasts.fix_rows import tracks_from
from galeline.inputs.forecasts.tracks import Storm, TrackOptions, Tracks, unreadable
from galeline.inputs.forecasts.wmo import ONE_READER, load_eccodes
from galeline.inputs.tables.files import UserFile
from galeline.model.sphere import distance_and_bearing
from galeline.model.units import RADII
from galeline.schemas.errors import InputError
from galeline.schemas.fixes import checked_fixes

TEMPLATE = 316082
_BASINS = {"L": "AL", "E": "EP", "C": "CP", "W": "WP", "A": "IO", "B": "IO"}
_UNFORMED_NUMBERS = range(70, 100)
_FEWEST_MEMBERS, _HIGH_RESOLUTION = 51, 0
_RADIUS_KEYS = (
    "effectiveRadiusWithRespectToWindSpeedsAboveThreshold",
    "maximumRadiusForAGivenWindThreshold",
)


@dataclass(frozen=True, eq=False)
class _Message:
    label: str
    name: str | None
    init: datetime
    rows: pd.DataFrame
    observed: dict[str, float]
    numbers: frozenset[int]
    is_deterministic: bool


def recognises(file: UserFile) -> bool:
    """A bulletin's heading may come first. The edition follows the length."""
    return re.search(rb"BUFR...[\x03\x04]", file.start[:200], re.S) is not None


def storms(file: UserFile, options: TrackOptions) -> dict[str, Storm]:
    eccodes = load_eccodes(file.location, "BUFR")
    by_storm: dict[str, list[_Message]] = defaultdict(list)
    broken = {}
    for number, content in enumerate(_messages(read_bytes(file.location)), start=1):
        try:
            with ONE_READER:
                message = _decode(eccodes, content, number)
            by_storm[_storm_id(message)].append(message)
        except (
            eccodes.CodesInternalError,
            IndexError,
            OverflowError,
            TypeError,
            ValueError,
        ) as error:
            problem = InputError(
                f"{file.location}: message {number} is cut, or is no cyclone track ({error})"
            )
            broken[f"message {number}"] = unreadable(None, problem)
    everyone = _members([message for own in by_storm.values() for message in own])
    return {
        storm: _storm(own, everyone, str(file.location)) for storm, own in by_storm.items()
    } | broken


def _members(messages: list[_Message]) -> set[int]:
    """A message lists only the members that have its storm, of the 51 or 52 that ECMWF runs."""
    if all(message.is_deterministic for message in messages):
        return set()
    numbers = {number for message in messages for number in message.numbers}
    first = 0 if 0 in numbers else 1
    return numbers | set(range(first, first + _FEWEST_MEMBERS))


def _messages(content: bytes) -> Iterator[bytes]:
    start = content.find(b"BUFR")
    while start >= 0:
        message = content[start : start + int.from_bytes(content[start + 4 : start + 7])]
        yield message
        start = content.find(b"BUFR", start + (len(message) if message.endswith(b"7777") else 4))


def _decode(eccodes: Any, content: bytes, number: int) -> _Message:
    if not content.endswith(b"7777"):
        raise ValueError("it has no end")
    handle = eccodes.codes_new_from_message(content)
    try:
        get = partial(eccodes.codes_get, handle)
        if (template := eccodes.codes_get_array(handle, "unexpandedDescriptors")[0]) != TEMPLATE:
            raise ValueError(f"its template is {template}, not {TEMPLATE}")
        members = get("numberOfSubsets")
        if members > 1 and not get("compressedData"):
            raise ValueError("its subsets are not compressed, as ECMWF's are")
        eccodes.codes_set(handle, "unpack", 1)

        def values(key: str, rank: int) -> np.ndarray:
            """One for each member, though a value that all share is stored once."""
            if not eccodes.codes_is_defined(handle, f"#{rank}#{key}"):
                return np.full(members, np.nan)
            stored = eccodes.codes_get_double_array(handle, f"#{rank}#{key}")
            is_missing = (stored == eccodes.CODES_MISSING_DOUBLE) | (
                stored == eccodes.CODES_MISSING_LONG
            )
            return np.broadcast_to(np.where(is_missing, np.nan, stored), members)

        init = datetime(*(get(f"#1#{part}") for part in ("year", "month", "day", "hour", "minute")))
        if not 1900 < init.year < 2200:
            raise ValueError(f"its year is {init.year}")
        steps = range(1 + get("#1#delayedDescriptorReplicationFactor"))
        numbers = values("ensembleMemberNumber", 1)
        names = [f"{member:02.0f}" for member in numbers]
        is_deterministic = members == 1 and (
            values("ensembleForecastType", 1)[0] == _HIGH_RESOLUTION
            or not 1 <= numbers[0] <= _FEWEST_MEMBERS
        )
        rows = pd.concat([_step(values, step, init) for step in steps]).assign(line=number)
        observed = {axis[:3]: float(values(axis, 1)[0]) for axis in ("latitude", "longitude")}
        label, name = (get(f"#1#{key}").strip() for key in ("stormIdentifier", "longStormName"))
    finally:
        eccodes.codes_release(handle)
    # Two subsets can bear one number.
    unique = [n if names.count(n) == 1 else f"{n}.{index}" for index, n in enumerate(names)]
    rows["member"] = np.array(unique)[rows.index]
    return _Message(
        label,
        None if name in (label, "") else name.title(),
        init,
        rows,
        observed,
        frozenset(int(n) for n in numbers if np.isfinite(n)),
        bool(is_deterministic),
    )


def _step(values: Any, step: int, init: datetime) -> pd.DataFrame:
    """The first position in a message is the observed one. Then each step has a centre and a wind."""
    lat, lon = (values(key, 2 * step + 2) for key in ("latitude", "longitude"))
    wind_lat, wind_lon = (values(key, 2 * step + 3) for key in ("latitude", "longitude"))
    hours = values("timePeriod", step) if step else np.zeros(lat.size)
    radii = {
        name: np.fmax(*(values(key, len(RADII) * step + rank) for key in _RADIUS_KEYS)) / 1000
        for rank, name in enumerate(RADII, start=1)
    }
    return pd.DataFrame(
        {
            "time": init + pd.to_timedelta(hours, unit="h"),
            "lat": np.where(np.isnan(hours), np.nan, lat).round(4),
            "lon": lon.round(4),
            "max_wind_ms": values("windSpeedAt10M", step + 1),
            "radius_of_max_wind_km": distance_and_bearing(lat, lon, wind_lat, wind_lon)[0],
            **radii,
        }
    )


def _storm_id(message: _Message) -> str:
    """ATCF keeps 80 to 89 for training, and ECMWF gives them to real storms that have yet to form."""
    return (
        f"{message.label}{message.init.year}"
        if message.label.startswith("8")
        else _atcf_id(message)
    )


def _atcf_id(message: _Message) -> str:
    """09L of 2023 is AL092023. Southern agencies number storms in their own ways."""
    parts = re.fullmatch(r"(\d\d)([A-Z])", message.label)
    if parts and parts[2] in _BASINS:
        return f"{_BASINS[parts[2]]}{parts[1]}{message.init.year}"
    return f"{message.label}{message.init.year}"


def _storm(messages: list[_Message], everyone: set[int], source: str) -> Storm:
    label = messages[0].label
    return Storm(
        messages[-1].name or (label if label.startswith("8") else None),
        {
            init: partial(_tracks, [m for m in messages if m.init == init], everyone, source)
            for init in {message.init for message in messages}
        },
        alias=_atcf_id(messages[0]) if label.startswith("8") else label,
        is_unformed=label[:2].isdigit() and int(label[:2]) in _UNFORMED_NUMBERS,
    )


def _tracks(messages: list[_Message], everyone: set[int], source: str) -> Tracks:
    rows, first = pd.concat(message.rows for message in messages), messages[0]
    if rows["max_wind_ms"].isna().all() and np.isfinite(list(first.observed.values())).all():
        calm = rows.drop_duplicates("member").assign(
            **first.observed, time=first.init, max_wind_ms=0.0
        )
        warning = "No member keeps this storm, so all count as calm."
        return Tracks("ensemble", checked_fixes(calm, source), [warning])
    absent = [f"{n:02}" for n in everyone.difference(*(message.numbers for message in messages))]
    return tracks_from(
        rows, "ensemble", source, members=absent, averaging_min=10, expects_blanks=True
    )
