"""The National Hurricane Center's forecast/advisory text (TCM)."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta

from galeline.model.units import HOUR, KM_PER_NAUTICAL_MILE, MS_PER_KNOT, QUADRANTS, RADII
from galeline.schemas.errors import InputError
from galeline.schemas.fixes import checked_fixes
from galeline.schemas.settings import ForecastSettings
from galeline.storage.forecasts.tracks import TrackForecast, choose_cycle, choose_storm

Fix = dict[str, object]

_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_TITLE = re.compile(r"([A-Z-]+) (?:SPECIAL )?FORECAST/ADVISORY NUMBER")
_STORM = re.compile(r"\b((?:AL|EP|CP)\d{6})\b")
_ISSUED = re.compile(
    rf"^(\d\d)(\d\d)(?: UTC|Z) \w{{3}} ({'|'.join(_MONTHS)}) (\d\d?) (\d{{4}})", re.M
)
_TIME = re.compile(r"\b(\d\d)/(\d\d)(\d\d)Z")
_POSITION = re.compile(r"(?<![\d.])(\d+\.\d+)([NS]) (\d+\.\d+)([EW])")
_WIND = re.compile(r"MAX (?:SUSTAINED )?WINDS? (\d+) KT")
_RADII = re.compile(r"(34|50|64) KT\.+ ?(\d+)NE (\d+)SE (\d+)SW (\d+)NW")
_NO_STORM = re.compile(r"DISSIPATED|ABSORBED|MERGED")
_CLOSING = re.compile(r"^(REQUEST FOR|NEXT ADVISORY|THIS IS THE LAST|\$\$)", re.M)
_FULL_LENGTH_H = 120


def recognises(text: str) -> bool:
    return _TITLE.search(_plain(text[:20_000])) is not None


def read(text: str, source: str, settings: ForecastSettings) -> TrackForecast:
    """The track starts at the cycle, 3 h before the advisory, with the advisory's own winds."""
    text = _plain(text)
    names, storm, issued = _TITLE.findall(text), _STORM.search(text), _ISSUED.search(text)
    if len(names) > 1:
        raise InputError(f"{source}: holds {len(names)} advisories; keep one to a file")
    if not (storm and issued):
        wanted = "time of issue (1500 UTC TUE OCT 09 2018)" if storm else "storm id (AL142018)"
        raise InputError(f"{source}: the advisory's heading has no {wanted}; fetch it again")
    hour, minute, month, day, year = issued.groups()
    try:
        issue_time = datetime(int(year), _MONTHS.index(month) + 1, int(day), int(hour), int(minute))
    except ValueError:
        raise InputError(f"{source}: {issued[0]!r} is not a real time") from None

    fixes = checked_fixes(list(_fixes(text, issue_time, source)), source)
    init = fixes["time"].iloc[0].to_pydatetime()
    if not _CLOSING.search(text) and (fixes["time"].iloc[-1] - init) / HOUR < _FULL_LENGTH_H:
        raise InputError(f"{source}: the advisory is cut off before its end; fetch it again")
    name = names[0].title()
    choose_storm({storm[1]: name}, settings, source)
    choose_cycle({init}, settings, source)
    return TrackForecast(source, storm[1], name, init, "official", fixes)


def _plain(text: str) -> str:
    return "\n".join(" ".join(line.split()) for line in text.upper().split("\n"))


def _fixes(text: str, issued: datetime, source: str) -> Iterator[Fix]:
    fixes: list[Fix] = []
    at_cycle: Fix | None = None
    for number, line in enumerate(text.split("\n"), start=1):
        place = f"{source}, line {number}"
        if "CENTER WAS LOCATED" in line:
            at_cycle = _position(line, issued, place) | {"line": number}
        elif line.startswith(("FORECAST VALID", "OUTLOOK VALID")) or (
            "CENTER LOCATED" in line and not fixes
        ):
            if _NO_STORM.search(line) and not _POSITION.search(line):
                break
            # Within 72 h, a threshold with no line has no wind. Later, radii may not be forecast.
            radii = {} if line.startswith("OUTLOOK") else dict.fromkeys(RADII, 0.0)
            fixes.append(_position(line, issued, place) | radii | {"line": number})
        elif line.startswith("MAX ") and fixes:
            wind = _WIND.match(line)
            if not wind or "max_wind_ms" in fixes[-1]:
                raise InputError(f"{place}: cannot read {line!r} as the wind of a position above")
            fixes[-1]["max_wind_ms"] = int(wind[1]) * MS_PER_KNOT
        elif line.startswith(("34 KT.", "50 KT.", "64 KT.")) and fixes:
            if not (radii_line := _RADII.match(line)):
                raise InputError(f"{place}: cannot read the wind radii in {line!r}")
            knots, *miles = radii_line.groups()
            for quadrant, radius in zip(QUADRANTS, miles, strict=True):
                fixes[-1][f"r{knots}_{quadrant}_km"] = int(radius) * KM_PER_NAUTICAL_MILE

    if not (fixes and at_cycle):
        line = "CENTER WAS LOCATED" if fixes else "CENTER LOCATED"
        raise InputError(f"{source}: the advisory has no {line} line; fetch it again")
    for fix in fixes:
        if "max_wind_ms" not in fix:
            raise InputError(f"{source}, line {fix['line']}: no MAX WIND follows this position")
    if at_cycle["time"] != fixes[0]["time"]:
        yield fixes[0] | at_cycle
    yield from fixes


def _position(line: str, issued: datetime, place: str) -> Fix:
    time, position = _TIME.search(line), _POSITION.search(line)
    if not (time and position):
        raise InputError(f"{place}: expected a time (10/1200Z) and a place (28.8N 86.3W): {line!r}")
    day, hour, minute = map(int, time.groups())
    dates = (issued + timedelta(days=ahead) for ahead in range(-1, 9))
    date = next((date for date in dates if date.day == day), None)
    if date is None or hour > 23 or minute > 59:
        raise InputError(f"{place}: {time[0]} is no time within this advisory's forecast")
    lat, north_south, lon, east_west = position.groups()
    return {
        "member": "OFCL",
        "time": date.replace(hour=hour, minute=minute),
        "lat": float(lat) * (1 if north_south == "N" else -1),
        "lon": float(lon) * (1 if east_west == "E" else -1),
    }
