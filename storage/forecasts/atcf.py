"""ATCF decks: forecasts (a-decks) and best tracks (b-decks).

A deck has a row for each aid, time and wind threshold. Winds are knots, radii nautical miles and
positions tenths of a degree. 0, -99 and -999 stand for a missing wind or radius of maximum wind.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial

from galeline.model.units import KM_PER_NAUTICAL_MILE, MS_PER_KNOT, QUADRANTS, WIND_THRESHOLDS_KT
from galeline.schemas.errors import InputError, listed
from galeline.schemas.fixes import checked_fixes
from galeline.schemas.settings import ForecastSettings
from galeline.storage.forecasts.tracks import Kind, Storm, Tracks, unreadable

OFFICIAL_AIDS = ("OFCL", "JTWC")
ENSEMBLES = {"GEFS": r"AC00|AP\d\d", "ECMWF": r"E[CENP]\d\d", "UKMO": r"UE\d\d"}

_ROW_START = re.compile(r"^ *[A-Z]{2} *, *\d\d? *, *\d{10} *,[ \d]*, *[A-Z0-9_-]+ *,", re.M)
_BASIN, _NUMBER, _CYCLE, _MINUTES, _AID, _LEAD, _LAT, _LON, _WIND = range(9)
_THRESHOLD, _SHAPE, _FIRST_RADIUS, _RADIUS_OF_MAX_WIND, _NAME = 11, 12, 13, 19, 27
_PLACEHOLDER_NAME = re.compile(r"INVEST|GENESIS.*|NONAME|UNNAMED|")
# The years in one storm's id: a storm of late December keeps its id into January.
_LONGEST_LIFE = timedelta(days=60)


@dataclass(frozen=True)
class _Row:
    place: str
    line: int
    fields: list[str]
    cycle: datetime

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def number(self, index: int) -> int:
        text = self.text(index)
        if not re.fullmatch(r"(-?\d{1,4})?", text):
            raise InputError(f"{self.place}: field {index + 1} should be a number, not {text!r}")
        return int(text or 0)

    def degrees(self, index: int, letters: str) -> float:
        match = re.fullmatch(rf"(\d{{1,4}})([{letters}])", self.text(index))
        if not match:
            raise InputError(
                f"{self.place}: {self.text(index)!r} should be tenths of a degree "
                f"and {letters[0]} or {letters[1]}, as in 246{letters[0]}"
            )
        return int(match[1]) / 10 * (1 if match[2] == letters[0] else -1)


def recognises(text: str) -> bool:
    return _ROW_START.search(_plain(text[:20_000])) is not None


def storms(text: str, source: str, settings: ForecastSettings) -> dict[str, Storm]:
    return {
        storm: _storm(rows, settings.aid, source)
        for storm, rows in _by_storm(_rows(text, source)).items()
    }


def _storm(rows: list[_Row], aid: str | None, source: str) -> Storm:
    """The official forecast if there is one, else the ensemble members, else the best track."""
    name = _name(rows)
    try:
        kind, rows = _choose_aids(rows, aid, source)
    except InputError as error:
        return unreadable(name, error)
    by_cycle = defaultdict(list)
    for row in rows:
        by_cycle[rows[0].cycle if kind == "best_track" else row.cycle].append(row)
    cycles = {cycle: partial(_tracks, kind, own, source) for cycle, own in by_cycle.items()}
    return Storm(name, cycles, is_best_track=kind == "best_track")


def _tracks(kind: Kind, rows: list[_Row], source: str) -> Tracks:
    rows = [row for row in rows if row.number(_LEAD) >= 0]
    usable = [row for row in rows if _is_a_fix(row)]
    if not usable:
        raise InputError(f"{source}: the chosen track has no position with a wind")
    warnings = []
    if skipped := [row.line for row in rows if not _is_a_fix(row)]:
        warnings.append(f"Rows with no position or no wind were left out: lines {listed(skipped)}.")
    return Tracks(kind, checked_fixes(_merge_thresholds(usable), source), warnings)


def _plain(text: str) -> str:
    """Undo a trip through a spreadsheet."""
    return re.sub(r"[;\t]", ",", text.upper().replace('"', ""))


def _rows(text: str, source: str) -> list[_Row]:
    rows = []
    for number, line in enumerate(_plain(text).split("\n"), start=1):
        fields = [field.strip() for field in line.split(",")]
        if not any(fields) or line.lstrip().startswith(("#", "SEP=")):
            continue
        place = f"{source}, line {number}"
        if not _ROW_START.match(line) or len(fields) <= _WIND + 1:
            raise InputError(f"{place}: is not a whole ATCF row: {line[:60]!r}")
        try:
            cycle = datetime.strptime(fields[_CYCLE], "%Y%m%d%H")
        except ValueError:
            cycle = datetime.min
        if not 1800 < cycle.year < 2200:
            raise InputError(f"{place}: {fields[_CYCLE]} is not a time (YYYYMMDDHH)")
        rows.append(_Row(place, number, fields, cycle))
    return rows


def _by_storm(rows: list[_Row]) -> dict[str, list[_Row]]:
    storms: dict[str, list[_Row]] = defaultdict(list)
    births: dict[str, datetime] = {}
    for row in sorted(rows, key=lambda row: row.cycle):
        label = f"{row.text(_BASIN)}{row.number(_NUMBER):02d}"
        if row.cycle - births.get(label, datetime.min) > _LONGEST_LIFE:
            births[label] = row.cycle
        storms[f"{label}{births[label].year}"].append(row)
    return storms


def _name(rows: list[_Row]) -> str | None:
    names = (row.text(_NAME) for row in reversed(rows))
    return next((name.title() for name in names if not _PLACEHOLDER_NAME.fullmatch(name)), None)


def _choose_aids(rows: list[_Row], wanted: str | None, source: str) -> tuple[Kind, list[_Row]]:
    patterns = [*OFFICIAL_AIDS, "|".join(ENSEMBLES.values()), "BEST"]
    if wanted:
        patterns = [ENSEMBLES.get(wanted.upper(), re.escape(wanted.upper()))]
    for pattern in patterns:
        if chosen := [row for row in rows if re.fullmatch(pattern, row.text(_AID))]:
            aid = chosen[0].text(_AID)
            if aid == "BEST":
                return "best_track", chosen
            return ("official" if aid in OFFICIAL_AIDS else "ensemble"), chosen
    missing = f"aid {wanted}" if wanted else "official forecast, ensemble or best track"
    aids = listed(sorted({row.text(_AID) for row in rows}), 20)
    raise InputError(f"{source}: has no {missing}; set forecast.aid to one of {aids}")


def _is_a_fix(row: _Row) -> bool:
    has_position = row.degrees(_LAT, "NS") != 0 or row.degrees(_LON, "EW") != 0
    return has_position and row.number(_WIND) > 0


def _merge_thresholds(rows: list[_Row]) -> list[dict[str, object]]:
    fixes: dict[tuple[str, datetime], dict[str, object]] = {}
    for row in rows:
        aid = row.text(_AID)
        minutes = row.number(_MINUTES) if aid == "BEST" else 0
        time = row.cycle + timedelta(hours=row.number(_LEAD), minutes=minutes)
        lon = row.degrees(_LON, "EW")
        storm = {
            "lat": row.degrees(_LAT, "NS"),
            "lon": lon - 360 if 180 < lon <= 360 else lon,
            "max_wind_ms": row.number(_WIND) * MS_PER_KNOT,
        }
        fix = fixes.setdefault(
            (aid, time), {"member": aid, "time": time, "line": row.line, **storm}
        )
        if any(fix[name] != value for name, value in storm.items()):
            raise InputError(
                f"{row.place}: gives another position or wind than line {fix['line']} for the "
                "same time; keep one of them"
            )
        fix |= _radii_km(row)
    return list(fixes.values())


def _radii_km(row: _Row) -> dict[str, float]:
    miles: dict[str, int] = {}
    if 0 < row.number(_RADIUS_OF_MAX_WIND) < 999:
        miles["radius_of_max_wind_km"] = row.number(_RADIUS_OF_MAX_WIND)
    if row.number(_THRESHOLD) in WIND_THRESHOLDS_KT and row.text(_SHAPE) in ("NEQ", "AAA"):
        for index, quadrant in enumerate(QUADRANTS):
            radius = row.number(_FIRST_RADIUS + (index if row.text(_SHAPE) == "NEQ" else 0))
            if radius >= 0:
                miles[f"r{row.number(_THRESHOLD)}_{quadrant}_km"] = radius
    return {name: radius * KM_PER_NAUTICAL_MILE for name, radius in miles.items()}
