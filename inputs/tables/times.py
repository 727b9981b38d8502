"""Times as people write them. A zone is never guessed, nor a day-month order that is left open."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from datetime import timezone as FixedOffset  # noqa: N812
from zoneinfo import ZoneInfo

import pandas as pd
from dateutil import parser

from galeline.schemas.errors import DateOrderError, InputError

UNREADABLE = "the date or the time of day cannot be read"
CLOCK_CHANGE = "the clock time is repeated or skipped when clocks change; add its UTC offset"

_DAY_AND_MONTH = re.compile(r"(?<![\d:./-])(\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d)(?![\d./-])")
# The two readings of a date are 28 days apart or more, so the first span seldom holds both.
_DAYS_ROUND_A_STORM = ((10, 18), (30, 90))
_ISO = re.compile(r"(18|19|20|21)\d\d-\d\d-\d\d[T ]\d\d:\d\d.*")
_CYCLE = r"((?:18|19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)([0-2]\d)"
# A spreadsheet's days since 1899-12-30, for 1954 to 2064.
_SERIAL = re.compile(r"([2-5]\d{4})(?:([.,]\d+)|( .+))")
_YEARS_AHEAD = 15
_OFFSETS_H = {
    "AST": -4,
    "EDT": -4,
    "EST": -5,
    "CDT": -5,
    "CST": -6,
    "MDT": -6,
    "MST": -7,
    "PDT": -7,
    "PST": -8,
    "HST": -10,
}
ZONES: dict[str, tzinfo] = {
    **dict.fromkeys(["UTC", "GMT", "Z"], UTC),
    **{name: FixedOffset(timedelta(hours=hours)) for name, hours in _OFFSETS_H.items()},
    "ET": ZoneInfo("America/New_York"),
    "CT": ZoneInfo("America/Chicago"),
}


def join_date_and_time(dates: pd.Series, times: pd.Series) -> pd.Series:
    """The date joined to the time of day, unless the time column holds a date itself."""
    has_date = times.str.contains(r"\d{4}-\d\d-|/|[A-Za-z]{3}.*\d{4}")
    day = dates.str.replace(r"[ T]0?0:00(:00)?$", "", regex=True).where(times != "", dates)
    clock = times.str.replace(r"^(\d\d?)(\d\d)$", r"\1:\2", regex=True)
    return times.where(has_date | (dates == ""), (day + " " + clock).str.strip())


def read_times(
    cells: pd.Series,
    *,
    timezone: str | None,
    date_order: str | None,
    source: str,
    series: pd.Series | None = None,
    near: datetime | None = None,
) -> tuple[pd.Series, pd.Series]:
    """UTC times, and for each one that is missing, the reason. The index holds line numbers.

    ``series`` labels rows that follow one another in time, such as those of one county. ``near`` is
    a day of the storm, which settles a date such as 10/11 if only one reading lies near it.
    """
    distinct = cells.drop_duplicates()
    day_first = _is_day_first(distinct, date_order, near, source)
    times: dict[str, datetime] = {}
    twice: dict[str, datetime] = {}
    reasons: dict[str, str] = {}
    for line, text in distinct.items():
        time = parse_time(text, day_first)
        if time is None:
            reasons[text] = UNREADABLE
            continue
        if time.tzinfo is None:
            if timezone is None:
                raise InputError(
                    f"{source}, line {line}: {text!r} has no time zone; "
                    "give --timezone, such as America/New_York or UTC"
                )
            time = time.replace(tzinfo=ZONES.get(timezone) or ZoneInfo(timezone))
        first, second = (time.replace(fold=fold).astimezone(UTC) for fold in (0, 1))
        if first == second:
            times[text] = first
            continue
        reasons[text] = CLOCK_CHANGE
        if first < second:
            twice[text] = first
    known = _looked_up(cells, times)
    if twice and series is not None:
        known = known.fillna(_in_the_repeated_hour(known, _looked_up(cells, twice), series))
    return known, cells.map(reasons).astype(object).where(known.isna())


def _looked_up(cells: pd.Series, times: dict[str, datetime]) -> pd.Series:
    table = pd.Series(
        pd.to_datetime(list(times.values()), utc=True).as_unit("ns"), pd.Index(times, dtype=str)
    )
    return table.reindex(cells).set_axis(cells.index)


def _in_the_repeated_hour(known: pd.Series, first_pass: pd.Series, series: pd.Series) -> pd.Series:
    """Where a series is otherwise in order, its clock steps back just once: there the hour starts again."""
    placed = first_pass.where(first_pass.isna())
    near = first_pass.notna() | series.isin(series[first_pass.notna()])
    for _, rough in known.fillna(first_pass)[near].dropna().groupby(series):
        for ordered in (rough, rough[::-1]):
            steps_back = ordered.diff() <= timedelta(0)
            is_twice = first_pass[ordered.index].notna()
            shifted = ordered.mask(steps_back.cummax() & is_twice, ordered + timedelta(hours=1))
            is_shown = (
                steps_back.sum() == 1
                and (is_twice & is_twice.shift(fill_value=False))[steps_back].all()
            )
            if is_shown and (shifted.diff().dropna() > timedelta(0)).all():
                placed[ordered.index] = shifted
                break
    return placed


def _is_day_first(
    cells: pd.Series, date_order: str | None, near: datetime | None, source: str
) -> bool:
    dates = {line: date for line, text in cells.items() if (date := _DAY_AND_MONTH.search(text))}
    # Each order is ruled out by a line whose month would be past 12.
    against = {
        order: next((line for line, date in dates.items() if int(date[month]) > 12), None)
        for order, month in (("month_first", 1), ("day_first", 3))
        if date_order in (None, order)
    }
    possible = [order for order, line in against.items() if line is None]
    if not possible:
        conflicts = " and ".join(
            f"line {line} ({cells[line]!r}) is not {order}" for order, line in against.items()
        )
        raise InputError(f"{source}: {conflicts}; write every date the same way")
    open_lines = [line for line, date in dates.items() if int(date[1]) != int(date[3])]
    if len(possible) == 2 and open_lines:
        for before, after in _DAYS_ROUND_A_STORM if near else ():
            fits = [
                _all_within(
                    cells[open_lines], day_first, near - timedelta(before), near + timedelta(after)
                )
                for day_first in (False, True)
                if near
            ]
            if fits[0] != fits[1]:
                return fits[1]
        raise DateOrderError(
            f"{source}, line {open_lines[0]}: {cells[open_lines[0]]!r} could start with the month "
            "or the day; give --date-order month_first or day_first"
        )
    return possible[0] == "day_first"


def _all_within(cells: pd.Series, day_first: bool, first: datetime, last: datetime) -> bool:
    times = filter(None, (parse_time(text, day_first) for text in cells))
    return all(first.date() <= time.date() <= last.date() for time in times)


def parse_time(text: str, day_first: bool) -> datetime | None:
    if _ISO.fullmatch(text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    if re.fullmatch(r"1\d{9}(\d{3})?(\.\d+)?", text) and not re.fullmatch(_CYCLE, text):
        return datetime.fromtimestamp(int(text[:10]), UTC)
    text = re.sub(f"^{_CYCLE}$", r"\1T\g<2>00", text)
    if serial := _SERIAL.fullmatch(text):
        day = datetime(1899, 12, 30) + timedelta(days=int(serial[1]))
        if serial[2]:
            return day + timedelta(minutes=round(1440 * float(serial[2].replace(",", "."))))
        text = f"{day:%Y-%m-%d}{serial[3]}"
    has_a_whole_year = has_a_century(text)

    def as_iso(date: re.Match[str]) -> str:
        day, month = (date[1], date[3]) if day_first else (date[3], date[1])
        return f"{date[4] if len(date[4]) == 4 else '20' + date[4]}-{month:0>2}-{day:0>2}"

    # dateutil reads "UTC-4" with the sign reversed, as POSIX does.
    text = re.sub(r"(UTC|GMT) ?(?=[+-]\d)", "", _DAY_AND_MONTH.sub(as_iso, text))
    try:
        # dateutil fills what is absent from a default, so two defaults reveal an absence.
        first, second = (
            parser.parse(text, default=default, tzinfos=_zone)
            for default in (datetime(2000, 1, 1, 0), datetime(2004, 3, 3, 1))
        )
    except (ValueError, OverflowError):
        return None
    if first != second or not 1800 < first.year < 2200:
        return None
    is_far_ahead = not has_a_whole_year and first.year > datetime.now(UTC).year + _YEARS_AHEAD
    time: datetime = first.replace(year=first.year - 100) if is_far_ahead else first
    return time


def has_a_century(text: str) -> bool:
    return re.search(r"(?<![\d:])(18|19|20|21)\d\d|^\d{5}", text) is not None


def _zone(name: str | None, offset_s: int | None) -> tzinfo | None:
    if offset_s is not None:
        return FixedOffset(timedelta(seconds=offset_s))
    if name and name not in ZONES:
        raise ValueError(name)
    return ZONES[name] if name else None
