"""HURDAT2, the National Hurricane Center's best tracks: a heading for each storm, then its fixes."""

import re
from datetime import datetime

import pandas as pd

from galeline.inputs.forecasts.atcf import as_commas, real_name
from galeline.inputs.forecasts.fix_rows import tracks_from
from galeline.inputs.forecasts.tracks import Storm, TrackOptions, Tracks, best_track, unreadable
from galeline.inputs.tables.files import UserFile
from galeline.inputs.text import read_text
from galeline.model.units import KM_PER_NAUTICAL_MILE, MS_PER_KNOT, RADII
from galeline.schemas.errors import InputError

_HEADING = re.compile(r"^ *([A-Z]{2}\d{6}) *, *([^,\n]*?) *, *(\d{1,4})[ ,]*$", re.M)
_STORM_ID = re.compile(r" *[A-Z]{2}\d{6}")
_FIX = re.compile(
    r" *(\d{8}) *, *(\d{1,4}) *,[^,]*,[^,]*, *([\d.]+)([NS]) *, *(-?[\d.]+)([EW]) *,(.*)"
)


def recognises(file: UserFile) -> bool:
    return _HEADING.search(as_commas(file.opening[:20_000])) is not None


def storms(file: UserFile, options: TrackOptions) -> dict[str, Storm]:
    """A storm whose heading is spoilt, or that is given twice in two ways, spoils no other."""
    groups: list[tuple[str, int, list[tuple[int, str]]]] = []
    for number, line in enumerate(as_commas(read_text(file.location)).split("\n"), start=1):
        if _STORM_ID.match(line):
            groups.append((line, number, []))
        elif groups and line.strip(" ,") and not line.lstrip().startswith(("#", "<")):
            groups[-1][2].append((number, line))
    found, contents, source = {}, dict[str, int](), str(file.location)
    for line, at, lines in groups:
        storm_id, content = line.strip()[:8], hash(tuple(text for _, text in lines))
        if not (heading := _HEADING.match(line)):
            problem = InputError(
                f"{source}, line {at}: is not a whole HURDAT2 heading: {line[:60]!r}"
            )
            found[storm_id] = unreadable(None, problem)
        elif contents.setdefault(storm_id, content) != content:
            problem = InputError(f"{source}, line {at}: gives {storm_id} a second track; keep one")
            found[storm_id] = unreadable(real_name(heading[2]), problem)
        else:
            found[storm_id] = best_track(
                real_name(heading[2]), _tracks, int(heading[3]), at, lines, source
            )
    return found


def _tracks(promised: int, heading_line: int, lines: list[tuple[int, str]], source: str) -> Tracks:
    if len(lines) != promised:
        raise InputError(
            f"{source}, line {heading_line}: promises {promised} fixes, but {len(lines)} follow; "
            "restore them, or correct the count"
        )
    return tracks_from(pd.DataFrame([_fix(*line, source) for line in lines]), "best_track", source)


def _fix(number: int, line: str, source: str) -> dict[str, object]:
    try:
        if not (fields := _FIX.fullmatch(line)):
            raise ValueError(line)
        day, clock, lat, north_south, lon, east_west, rest = fields.groups()
        knots, _pressure, *miles = (int(cell) for cell in rest.rstrip(" ,").split(","))
        time = datetime.strptime(day + clock.zfill(4), "%Y%m%d%H%M")
        if len(miles) not in (0, 12, 13) or not 1800 < time.year < 2200:
            raise ValueError(line)
        sizes = zip([*RADII, "radius_of_max_wind_km"], miles, strict=False)
        return {
            "member": "BEST",
            "line": number,
            "time": time,
            "lat": float(lat) * (1 if north_south == "N" else -1),
            "lon": float(lon) * (1 if east_west == "E" else -1),
            "max_wind_ms": knots * MS_PER_KNOT,
            **{name: radius * KM_PER_NAUTICAL_MILE for name, radius in sizes},
        }
    except (ValueError, OverflowError):
        raise InputError(
            f"{source}, line {number}: is not a whole HURDAT2 fix: {line[:60]!r}"
        ) from None
