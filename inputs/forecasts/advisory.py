"""The National Hurricane Center's forecast/advisory text (TCM)."""

import html
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from galeline.inputs.forecasts.tracks import Storm, TrackOptions, Tracks, already_read, unreadable
from galeline.inputs.tables.documents import is_json
from galeline.inputs.tables.files import UserFile
from galeline.inputs.text import STRAY, read_text
from galeline.model.units import HOUR, KM_PER_NAUTICAL_MILE, MS_PER_KNOT, QUADRANTS, RADII
from galeline.schemas.errors import InputError, QuietFeedError
from galeline.schemas.fixes import checked_fixes
from galeline.schemas.manifest import Advisory

Fix = dict[str, object]

_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
# NHC wraps a long title at any space, and shortens its words.
_TITLE = re.compile(
    r"(?<![A-Z-])((?:[A-Z]+-\n?){0,3}[A-Z]+)\s+(?:(?:SPECIAL|SPEC|SPCL|SP)\s+)?"
    r"FORECAST\s?/\s?ADVISORY\s+(?:NUMBER|NUM|NO\.?)\s?(\d{0,3})"
)
_STORM = re.compile(r"\b((?:AL|EP|CP)\d\d)(\d{4}|\d\d)\b")
_HEADING = re.compile(
    rf"^.*{_STORM.pattern}.*\n\d{{4}}(?: UTC|Z) (?:.*\n){{1,80}}?.*CENTER WAS LOCATED", re.M
)
_ISSUED = re.compile(
    rf"^(\d\d)(\d\d)(?: UTC|Z) \w{{3}} ({'|'.join(_MONTHS)}) (\d\d?) (\d{{4}})", re.M
)
_TIME = re.compile(r"\b(\d\d)/(\d\d)(\d\d)Z")
_POSITION = re.compile(r"(?<![\d.])(\d*\.\d+)([NS]) ?(\d*\.\d+)([EW])")
_WIND = re.compile(r"MAX (?:SUSTAINED )?WINDS? (\d+) KT")
_RADII = re.compile(r"(34|50|64) KT\.+ ?(\d+)NE (\d+)SE (\d+)SW (\d+)NW")
_NO_STORM = re.compile(r"DISSIPATED|ABSORBED|MERGED")
_CLOSING = re.compile(r"^(REQUEST FOR|NEXT ADVISORY|THIS IS THE LAST|\$\$)", re.M)
_LAST = re.compile(r"^THIS IS THE LAST FORECAST/ADVISORY", re.M)
_MARKUP = re.compile(r"<(pre|br|rss|html)\b", re.I)
_LINE_BREAK = re.compile(r"<(br|/?(pre|p|div|title|description|h\d))\b[^<>]*>\n?", re.I)
_TAG = re.compile(r"<[^<>]*>")
_FULL_LENGTH_H = 120


@dataclass(frozen=True)
class Product:
    """One advisory of a file, which may hold several."""

    storm: str | None
    name: str | None
    number: str
    text: str
    first_line: int

    @property
    def is_correction(self) -> bool:
        return "CORRECTED" in self.text[:100]


def recognises(file: UserFile) -> bool:
    return is_advisory(file.opening) or is_a_feed(file.opening)


def is_a_feed(text: str) -> bool:
    return "<rss" in text[:5000].lower()


def is_advisory(text: str) -> bool:
    return _TITLE.search(_plain(text) if "ADVISORY" in text.upper() else "") is not None


def products(text: str) -> list[Product]:
    """From bare text, an RSS feed or a saved web page. Each runs from its title to its ``$$``."""
    text = _plain(text)
    titles = list(_TITLE.finditer(text))
    found: list[Product] = []
    for title, end in zip(titles, [*(t.start() for t in titles[1:]), len(text)], strict=False):
        body = "".join(text[title.start() : end].partition("\n$$")[:2])
        # A page's heading and a feed's item repeat the title.
        if "CENTER LOCATED" in body or (title is titles[-1] and not found):
            line, name = text.count("\n", 0, title.start()) + 1, title[1].replace("\n", "").title()
            found.append(Product(_storm_id(body), name, title[2], body + "\n", line))
    # One whose title is past recognising must not vanish from among the others.
    for heading in _HEADING.finditer(text):
        if "$$" not in heading[0] and not any(heading[0] in each.text for each in found):
            body = "".join(text[heading.start() :].partition("\n$$")[:2])
            found.append(
                Product(
                    _storm_id(body), None, "", body + "\n", text.count("\n", 0, heading.start()) + 1
                )
            )
    return found


def _storm_id(body: str) -> str | None:
    """Before 2003 its year had two digits, so the time of issue gives the century."""
    storm, issued = _STORM.search(body), _ISSUED.search(body)
    if storm and len(storm[2]) == 2:
        return issued and f"{storm[1]}{int(issued[5]) - (int(issued[5]) - int(storm[2])) % 100}"
    return storm and storm[0]


def storms(file: UserFile, options: TrackOptions) -> dict[str, Storm]:
    """Of two advisories for one cycle, the later in time stands: it is a special or a correction."""
    issues: dict[str, list[tuple[datetime, Product, Tracks]]] = defaultdict(list)
    problems: dict[str, list[tuple[datetime, Product, InputError]]] = defaultdict(list)
    source = str(file.location)
    if not (every_product := products(read_text(file.location))):
        raise QuietFeedError(f"{source}: the feed holds no advisory, as when no storm is active")
    for product in every_product:
        issued = datetime.max
        try:
            if not product.storm:
                raise InputError(
                    f"{source}: the advisory has no storm id (AL142018); fetch it again"
                )
            issued = _issued(product.text, source)
            tracks = _tracks(product, issued, source)
            issues[product.storm].append((issued, product, tracks))
        except InputError as error:
            problems[product.storm or f"line {product.first_line}"].append((issued, product, error))
    return {storm: _storm(issues[storm], problems[storm]) for storm in [*{**issues, **problems}]}


def _storm(
    issues: list[tuple[datetime, Product, Tracks]],
    problems: list[tuple[datetime, Product, InputError]],
) -> Storm:
    """A broken advisory spoils the storm only if no whole one has replaced it."""
    issues.sort(key=lambda issue: (issue[0], issue[1].is_correction))
    for issued, product, error in problems:
        if not issues or (issued, product.is_correction) >= (
            issues[-1][0],
            issues[-1][1].is_correction,
        ):
            return unreadable(product.name, error)
    warnings = [f"An earlier advisory was left out: {error}." for *_, error in problems]
    cycles = {
        tracks.fixes["time"][0].to_pydatetime(): already_read(replace(tracks, warnings=warnings))
        for *_, tracks in issues
    }
    return Storm(issues[-1][1].name, cycles)


def _issued(text: str, source: str) -> datetime:
    if not (issued := _ISSUED.search(text)):
        raise InputError(
            f"{source}: the advisory's heading has no time of issue (1500 UTC TUE OCT 09 2018); "
            "fetch it again"
        )
    hour, minute, month, day, year = issued.groups()
    try:
        return datetime(int(year), _MONTHS.index(month) + 1, int(day), int(hour), int(minute))
    except ValueError:
        raise InputError(f"{source}: {issued[0]!r} is not a real time") from None


def _tracks(product: Product, issued: datetime, source: str) -> Tracks:
    """The track starts at the cycle, 3 h before the advisory, with the advisory's own winds."""
    fixes = checked_fixes(list(_fixes(product, issued, source)), source)
    length_h = (fixes["time"].iloc[-1] - fixes["time"].iloc[0]) / HOUR
    if not _CLOSING.search(product.text) and length_h < _FULL_LENGTH_H:
        raise InputError(f"{source}: the advisory is cut off before its end; fetch it again")
    advisory = Advisory(
        number=int(product.number) if product.number else None,
        issued=issued.replace(tzinfo=UTC),
        is_correction=product.is_correction,
        is_last=bool(_LAST.search(product.text)),
    )
    return Tracks("official", fixes, advisory=advisory)


def _plain(text: str) -> str:
    if is_json(text):  # as the National Weather Service's API gives it
        text = re.sub(r'(\\r)*\\n|"', "\n", text).replace("\\/", "/")
    if _MARKUP.search(text):
        # A feed holds HTML, either escaped or in CDATA.
        text = html.unescape(text).replace("<![CDATA[", "\n").replace("]]>", "\n")
        text = html.unescape(_TAG.sub("", _LINE_BREAK.sub("\n", text)))
    lines = (line.strip(f" \0{STRAY}") for line in text.upper().split("\n"))
    return "\n".join(" ".join(line.split()) for line in lines)


def _fixes(product: Product, issued: datetime, source: str) -> Iterator[Fix]:
    fixes: list[Fix] = []
    at_cycle: Fix | None = None
    lines = product.text.split("\n")
    for number, line in enumerate(lines, start=product.first_line):
        place, below = f"{source}, line {number}", lines[number - product.first_line + 1 :]
        if "CENTER WAS LOCATED" in line:
            at_cycle = _position(line, issued, place) | {"line": number}
        elif line.startswith(("FORECAST VALID", "OUTLOOK VALID")) or (
            "CENTER LOCATED" in line and not fixes
        ):
            has_a_wind = next(filter(None, below), "").startswith("MAX ")
            if _NO_STORM.search(line) and not (has_a_wind and _POSITION.search(line)):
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
