"""The times of outage reports. Neither a zone nor a day-month order is ever guessed."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from datetime import timezone as FixedOffset  # noqa: N812
from zoneinfo import ZoneInfo

import pandas as pd
from dateutil import parser

from galeline.schemas.errors import InputError

UNREADABLE = "the date or the time of day cannot be read"
CLOCK_CHANGE = "the clock time is repeated or skipped when clocks change; add its UTC offset"

_DAY_AND_MONTH = re.compile(r"(?<![\d:./-])(\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d)(?![\d./-])")
_US_ZONES_H = {"AST": -4, "EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "HST": -10}


def read_times(
    cells: pd.Series, *, timezone: str | None, date_order: str | None, source: str
) -> tuple[pd.Series, pd.Series]:
    """UTC times, and for each one that is missing, the reason. The index holds line numbers."""
    distinct = cells.drop_duplicates()
    day_first = _is_day_first(distinct, date_order, source)
    times: dict[str, datetime] = {}
    reasons: dict[str, str] = {}
    for line, text in distinct.items():
        time = _parse(text, day_first)
        if time is None:
            reasons[text] = UNREADABLE
            continue
        if time.tzinfo is None:
            if timezone is None:
                raise InputError(
                    f"{source}, line {line}: {text!r} has no time zone; "
                    "give --timezone, such as America/New_York or UTC"
                )
            time = time.replace(tzinfo=ZoneInfo(timezone))
            if time.utcoffset() != time.replace(fold=1).utcoffset():
                reasons[text] = CLOCK_CHANGE
                continue
        times[text] = time.astimezone(UTC)
    return pd.to_datetime(cells.map(times), utc=True), cells.map(reasons)


def _is_day_first(cells: pd.Series, date_order: str | None, source: str) -> bool:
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
        raise InputError(
            f"{source}, line {open_lines[0]}: {cells[open_lines[0]]!r} could start with the month "
            "or the day; give --date-order month_first or day_first"
        )
    return possible[0] == "day_first"


def _parse(text: str, day_first: bool) -> datetime | None:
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
    return first if first == second and 1900 < first.year < 2200 else None


def _zone(name: str | None, offset_s: int | None) -> tzinfo | None:
    if offset_s is not None:
        return FixedOffset(timedelta(seconds=offset_s))
    if name and name not in _US_ZONES_H:
        raise ValueError(name)
    return FixedOffset(timedelta(hours=_US_ZONES_H[name])) if name else None
