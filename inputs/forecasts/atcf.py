"""ATCF decks: forecasts (a-decks) and best tracks (b-decks).

A deck has a row for each aid, time and wind threshold. Winds are knots, radii nautical miles and
positions tenths of a degree. 0, -99 and -999 stand for a missing wind or radius of maximum wind.
"""

import functools
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import pandas as pd

from galeline.inputs.forecasts.fix_rows import tracks_from
from galeline.inputs.forecasts.member_files import gaps_in
from galeline.inputs.forecasts.tracks import (
    Kind,
    Storm,
    TrackOptions,
    Tracks,
    best_track,
    unreadable,
)
from galeline.inputs.tables.files import UserFile
from galeline.inputs.text import read_text
from galeline.model.units import KM_PER_NAUTICAL_MILE, MS_PER_KNOT, QUADRANTS, WIND_THRESHOLDS_KT
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.fixes import FIXES

OFFICIAL_AIDS = ("OFCL", "JTWC")
ENSEMBLES = {
    "GEFS": r"AC00|AP\d\d",
    "ECMWF": r"E[CEMNP]\d\d",
    "UKMO": r"UE\d\d",
    "GEPS": r"CC00|CP\d\d",
    "WEATHERLAB": r"F\d{3}",
}

_ROW_START = re.compile(r"^ *[A-Z]{2} *, *\d\d? *, *\d{10} *,[ \d]*, *[A-Z0-9_-]+ *,", re.M)
_LABEL = re.compile(r" *([A-Z]{2}) *, *(\d\d?) *,")
_BASIN, _NUMBER, _CYCLE, _MINUTES, _AID, _LEAD, _LAT, _LON, _WIND = range(9)
_THRESHOLD, _SHAPE, _FIRST_RADIUS, _RADIUS_OF_MAX_WIND, _NAME = 11, 12, 13, 19, 27
_PLACEHOLDER_NAME = re.compile(r"INVEST|\d\d[A-Z]|GENESIS.*|NONAME|UNNAMED|NOT_NAMED|")
# The years in one storm's id: a storm of late December keeps its id into January.
_LONGEST_LIFE = timedelta(days=60)
_SOUTHERN_BASINS = ("SH", "SI", "SP")  # whose season starts in July, and bears the year of its end


@dataclass(frozen=True)
class _Row:
    place: str
    line: int
    fields: list[str]
    cycle: datetime
    fault: InputError | None = None
    """Why it is not whole. That matters only if its aid and its cycle are used."""

    @property
    def lead_h(self) -> float:
        """ADCIRC's files have parts of an hour."""
        text = self.text(_LEAD)
        return float(text) if re.fullmatch(r"\d{1,4}\.\d+", text) else self.number(_LEAD)

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def number(self, index: int) -> int:
        text = self.text(index)
        if not re.fullmatch(r"(-?\d{1,4})?", text):
            raise InputError(f"{self.place}: field {index + 1} should be a number, not {text!r}")
        return int(text or 0)

    def degrees(self, index: int, letters: str) -> float:
        if self.text(index) in ("", "0", "-99", "-999"):
            return float("nan")
        match = re.fullmatch(rf"(\d{{1,4}})([{letters}])", self.text(index))
        if not match:
            raise InputError(
                f"{self.place}: {self.text(index)!r} should be tenths of a degree "
                f"and {letters[0]} or {letters[1]}, as in 246{letters[0]}"
            )
        return int(match[1]) / 10 * (1 if match[2] == letters[0] else -1)


def recognises(file: UserFile) -> bool:
    return _ROW_START.search(as_commas(file.opening[:20_000])) is not None


def storms(file: UserFile, options: TrackOptions) -> dict[str, Storm]:
    source = str(file.location)
    rows, faults = _rows(read_text(file.location), source)
    found = {}
    for storm, own in _by_storm(rows).items():
        name = next(filter(None, (real_name(row.text(_NAME)) for row in reversed(own))), None)
        try:
            if storm[:4] in faults:
                raise faults[storm[:4]]
            found[storm] = _storm(name, own, options, source)
        except InputError as error:
            found[storm] = unreadable(name, error)
    labels = {storm[:4] for storm in found}
    return found | {label: unreadable(None, faults[label]) for label in faults.keys() - labels}


def as_commas(text: str) -> str:
    """Undo a trip through a spreadsheet."""
    return re.sub(r"[;\t]", ",", text.upper().replace('"', ""))


def real_name(name: str) -> str | None:
    return None if _PLACEHOLDER_NAME.fullmatch(name) else name.title()


def _rows(text: str, source: str) -> tuple[list[_Row], dict[str, InputError]]:
    """And for each storm that has a broken row, such as AL14, the first."""
    rows: list[_Row] = []
    faults: dict[str, InputError] = {}
    for number, line in enumerate(as_commas(text).split("\n"), start=1):
        fields = [field.strip() for field in line.split(",")]
        label = _LABEL.match(line)
        is_a_title = not (rows or label)
        if is_a_title or not any(fields) or line.lstrip().startswith("#"):
            continue
        place = f"{source}, line {number}"
        fault = InputError(f"{place}: is not a whole ATCF row: {line[:60]!r}")
        if _ROW_START.match(line) and (cycle := _cycle(fields[_CYCLE])):
            rows.append(
                _Row(place, number, fields, cycle, None if len(fields) > _WIND + 1 else fault)
            )
            continue
        if not label:
            raise fault
        faults.setdefault(f"{label[1]}{label[2]:0>2}", fault)
    return rows, faults


@functools.lru_cache(maxsize=1024)
def _cycle(text: str) -> datetime | None:
    try:
        cycle = datetime.strptime(text, "%Y%m%d%H")
    except ValueError:
        return None
    return cycle if 1800 < cycle.year < 2200 else None


def _by_storm(rows: list[_Row]) -> dict[str, list[_Row]]:
    storms: dict[str, list[_Row]] = defaultdict(list)
    births: dict[str, datetime] = {}
    for row in sorted(rows, key=lambda row: row.cycle):
        label = f"{row.text(_BASIN)}{row.number(_NUMBER):02d}"
        if row.cycle - births.get(label, datetime.min) > _LONGEST_LIFE:
            births[label] = row.cycle
        is_next_season = label.startswith(_SOUTHERN_BASINS) and births[label].month >= 7
        storms[f"{label}{births[label].year + is_next_season}"].append(row)
    return storms


def _storm(name: str | None, rows: list[_Row], options: TrackOptions, source: str) -> Storm:
    """The official forecast if there is one, else the ensemble members, else the best track."""
    kind, chosen = _choose_aids(rows, options, source)
    chosen, notes = _from_one_start(chosen, kind)
    broken = [row for row in rows if row.fault]
    if kind == "best_track":
        return best_track(name, _tracks, kind, chosen, notes, options, source)
    by_cycle = defaultdict(list)
    for row in chosen:
        by_cycle[row.cycle].append(row)
    return Storm(
        name,
        {
            at: functools.partial(
                _tracks, kind, own, notes + _unused_faults(broken, at), options, source
            )
            for at, own in by_cycle.items()
        },
    )


def _unused_faults(broken: list[_Row], cycle: datetime) -> list[str]:
    lines = [row.line for row in broken if row.cycle == cycle]
    return (
        [f"Line {join_names(lines)}, of another aid, is cut short. Check that the file is whole."]
        if lines
        else []
    )


def _from_one_start(rows: list[_Row], kind: Kind) -> tuple[list[_Row], list[str]]:
    """In ADCIRC's files a row's date may be its valid time already, beside its hours from the start."""
    if len({row.cycle for row in rows}) < 2:
        return rows, []
    try:
        starts = {row.cycle - timedelta(hours=int(row.lead_h)) for row in rows}
    except InputError:
        return rows, []
    note = "Each row's date was taken for its valid time, as in ADCIRC's files, and its hours were not added."
    if len(starts) == 1:
        return [replace(row, cycle=min(starts)) for row in rows], [note]
    if kind == "best_track" and any(row.lead_h for row in rows):
        return [
            replace(row, fields=[*row.fields[:_LEAD], "0", *row.fields[_LEAD + 1 :]])
            for row in rows
        ], [note]
    return rows, []


def _choose_aids(rows: list[_Row], options: TrackOptions, source: str) -> tuple[Kind, list[_Row]]:
    aids, wanted = {row.text(_AID) for row in rows}, options.aid
    patterns = [*OFFICIAL_AIDS, "|".join(ENSEMBLES.values()), "BEST"]
    if wanted:
        names = wanted.upper().replace(" ", "").split(",")
        patterns = ["|".join(ENSEMBLES.get(name, re.escape(name)) for name in names)]
    for pattern in patterns:
        if found := {aid for aid in aids if re.fullmatch(pattern, aid)}:
            chosen = [row for row in rows if row.text(_AID) in found]
            if found == {"BEST"}:
                return "best_track", chosen
            return (
                "official" if len(found) == 1 and found <= {*OFFICIAL_AIDS} else "ensemble"
            ), chosen
    missing = f"aid {wanted}" if wanted else "official forecast, ensemble or best track"
    raise InputError(
        f"{source}: has no {missing}; give --aid, one of {join_names(sorted(aids), 20)}"
    )


def _tracks(
    kind: Kind, rows: list[_Row], notes: list[str], options: TrackOptions, source: str
) -> Tracks:
    if fault := next(filter(None, (row.fault for row in rows)), None):
        raise fault
    fixes = pd.DataFrame(
        [_fix(row) for row in rows if row.lead_h >= 0], columns=list(FIXES.columns)
    )
    aids = set(fixes["member"])
    warnings = [*notes, *_absent_members(aids), *_absent_aids(aids, options.aid)]
    return tracks_from(
        fixes, kind, source, warnings=warnings, averaging_min=options.wind_averaging_min
    )


def _absent_aids(aids: set[str], wanted: str | None) -> list[str]:
    names = filter(None, (wanted or "").upper().replace(" ", "").split(","))
    absent = [
        n
        for n in names
        if not any(re.fullmatch(ENSEMBLES.get(n, re.escape(n)), aid) for aid in aids)
    ]
    return (
        [f"{join_names(absent)} has no row in this cycle, so only the other aids are used."]
        if absent
        else []
    )


def _absent_members(aids: set[str]) -> list[str]:
    """A deck does not say whether such a member is late, or has no storm."""
    numbers = defaultdict(list)
    for aid in aids:
        if parts := re.fullmatch(r"([A-Z]+)(\d{2,3})", aid):
            numbers[parts[1], len(parts[2])].append(parts[2])
    absent = [
        f"{family}{n:0{width}d}"
        for (family, width), own in sorted(numbers.items())
        for n in gaps_in(own)
    ]
    return (
        [f"Member {join_names(absent)} has no row in this cycle, and is not counted."]
        if absent
        else []
    )


def _fix(row: _Row) -> dict[str, object]:
    aid = row.text(_AID)
    minutes = row.number(_MINUTES) if aid == "BEST" else 0
    return {
        "member": aid,
        "time": row.cycle + timedelta(hours=row.lead_h, minutes=minutes),
        "line": row.line,
        "lat": row.degrees(_LAT, "NS"),
        "lon": row.degrees(_LON, "EW"),
        "max_wind_ms": row.number(_WIND) * MS_PER_KNOT,
        **_radii_km(row),
    }


def _radii_km(row: _Row) -> dict[str, float]:
    miles: dict[str, int] = {}
    if 0 < row.number(_RADIUS_OF_MAX_WIND) < 999:
        miles["radius_of_max_wind_km"] = row.number(_RADIUS_OF_MAX_WIND)
    if row.number(_THRESHOLD) in WIND_THRESHOLDS_KT and row.text(_SHAPE) in ("NEQ", "AAA"):
        for index, quadrant in enumerate(QUADRANTS):
            radius = row.number(_FIRST_RADIUS + (index if row.text(_SHAPE) == "NEQ" else 0))
            miles[f"r{row.number(_THRESHOLD)}_{quadrant}_km"] = radius
    return {name: radius * KM_PER_NAUTICAL_MILE for name, radius in miles.items()}
