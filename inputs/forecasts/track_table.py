"""Tracks as a table with a row for each fix: Weather Lab's, an archive of forecasts, or one's own.

A column's unit is the end of its header, as in ``max_wind_kt`` or ``RMW (km)``.
"""

import re
from dataclasses import replace
from functools import partial

import pandas as pd

from galeline.inputs.forecasts.fix_rows import tracks_from
from galeline.inputs.forecasts.longitudes import eastwards
from galeline.inputs.forecasts.speeds import UNIT_CHOICES, speed_factor
from galeline.inputs.forecasts.tracks import (
    Kind,
    Storm,
    TrackOptions,
    Tracks,
    best_track,
    canonical_storm,
    unreadable,
)
from galeline.inputs.lookalikes import lookalike
from galeline.inputs.outages.columns import HEADERS as OUTAGE_HEADERS
from galeline.inputs.tables.files import UserFile
from galeline.inputs.tables.headers import Columns, Table, header_key
from galeline.inputs.tables.numbers import is_blank, parse_decimals
from galeline.inputs.tables.times import has_a_century, join_date_and_time, read_times
from galeline.model.units import KM_PER_MILE, KM_PER_NAUTICAL_MILE, RADII
from galeline.schemas.errors import InputError

HEADERS = {
    "storm": ["storm", "storm_id", "atcf_id", "track_id"],
    "name": ["storm_name", "name"],
    "init": ["init_time", "issued_utc", "init", "init_utc", "cycle"],
    "member": [
        "member",
        "sample",
        "member_id",
        "ensemble_member",
        "ensemble",
        "ens",
        "realization",
        "track",
    ],
    "model": ["model"],
    "time": [
        "valid_time",
        "valid_utc",
        "valid_time_utc",
        "time_utc",
        "datetime_utc",
        "timestamp_utc",
        "iso_time",
        "datetime",
        "timestamp",
        "time",
    ],
    "date": ["date", "date_utc"],
    **{part: [part] for part in ("year", "month", "day", "hour", "minute")},
    "lead_h": ["lead_time_hours", "lead_hours", "lead_h", "forecast_hour", "fhr", "tau"],
    "lat": ["lat", "latitude", "lat_deg"],
    "lon": ["lon", "longitude", "long", "lon_deg"],
}
WINDS = [
    "maximum_sustained_wind_speed",
    "maximum_sustained_wind",
    "max_sustained_wind",
    "max_wind_speed",
    "max_wind",
    "vmax",
    "wind_speed",
    "wind",
    "intensity",
]
EYEWALLS = ["radius_of_maximum_winds", "radius_of_max_wind", "radius_max_wind", "rmw", "rmax"]
KM_PER_UNIT = {
    "km": 1.0,
    "nmi": KM_PER_NAUTICAL_MILE,
    "nm": KM_PER_NAUTICAL_MILE,
    "mi": KM_PER_MILE,
}

_WIND_UNITS = ("kt", "kts", "knots", "kn", "m/s", "m s-1", "mps", "km/h", "kph", "mph", "")
_UNFORMED = "This track has only a number, which may not mean one storm in every member."
_AVERAGING = {"": 1, "1min": 1, "10min": 10}
_WIND_HEADERS = {
    header_key(spelling): (speed_factor(unit), minutes)
    for unit in _WIND_UNITS
    for period, minutes in _AVERAGING.items()
    for name in WINDS
    for spelling in (name + period + unit, name + unit + period)
}
_SIZE_NAMES = {"radius_of_max_wind_km": EYEWALLS} | {
    name: [name[:-3], f"radius_{name[1:3]}_knot_winds_{name[4:6]}"] for name in RADII
}
_SIZE_HEADERS = {
    role: {
        header_key(name + unit): KM_PER_UNIT.get(unit)
        for unit in [*KM_PER_UNIT, ""]
        for name in names
    }
    for role, names in _SIZE_NAMES.items()
}


def _lacks(found: set[str]) -> str | None:
    for roles in (("lat",), ("lon",), ("time", "date", "day", "lead_h")):
        if not found.intersection(roles):
            return f"none is called {HEADERS[roles[0]][0]}"
    return None if "wind" in found else "none is the maximum wind, such as max_wind_kt"


_COLUMNS = Columns(
    {
        **HEADERS,
        "wind": list(_WIND_HEADERS),
        **{r: list(names) for r, names in _SIZE_HEADERS.items()},
    },
    _lacks,
)


def recognises(file: UserFile) -> bool:
    """An outage table may have positions too, but then it names counties or counts customers."""
    of_outages = ["county", "county_name", "fips", *OUTAGE_HEADERS["customers_out"]]
    clues = Columns({**_COLUMNS.spellings, "county": of_outages})
    return not lookalike(file) and any(
        {"lat", "lon"} <= roles and ("wind" in roles or not ("county" in roles or file.is_document))
        for roles in file.roles(clues)
    )


def storms(file: UserFile, options: TrackOptions) -> dict[str, Storm]:
    source, table = str(file.location), file.table(_COLUMNS, sheet=options.sheet)
    if table.cells.empty:
        raise InputError(f"{source}: has a header but no rows")
    cells = _with_dates_joined(table.with_roles(HEADERS), table)
    for role in ("storm", "member"):
        if (nameless := is_blank(cells[role])).any() and not nameless.all():
            raise InputError(
                f"{source}, line {nameless.idxmax()}: names no {role}, as other rows do"
            )
    # 3, 3.0 and 3,0 are one member.
    numbered = parse_decimals(cells["member"]).map("{:.15g}".format, na_action="ignore").astype(str)
    cells["member"] = (cells["model"] + " " + numbered.fillna(cells["member"])).str.strip()
    if is_blank(cells["storm"]).all():
        is_one = cells["name"].nunique() == 1
        fallback = (
            cells["name"].iloc[0] or re.sub(r"[_ -]*\d*(\..*)?$", "", file.location.name) or "storm"
        )
        cells["storm"] = (options.storm or fallback) if is_one else cells["name"]

    found = {}
    members = cells.groupby("init")["member"].unique()
    for storm, own in cells.groupby(cells["storm"].map(canonical_storm), sort=False):
        try:
            # Weather Lab tells apart two invests of one number as AL962031(2).
            alias = storm.partition("(")[0].strip() if storm.endswith(")") else None
            found[storm] = replace(_storm(table, own, members, options), alias=alias)
        except InputError as error:
            found[storm] = unreadable(own["name"].iloc[0] or None, error)
    return found


def _with_dates_joined(cells: pd.DataFrame, table: Table) -> pd.DataFrame:
    """From a column each for the year, the month, the day and the hour."""
    whole = {
        part: cells[part].str.removesuffix(".0")
        for part in ("year", "month", "day", "hour", "minute")
    }
    if "date" not in table.headers and {"year", "month", "day"} <= set(table.headers):
        cells["date"] = (
            whole["year"] + "-" + whole["month"].str.zfill(2) + "-" + whole["day"].str.zfill(2)
        )
    if "time" not in table.headers and "hour" in table.headers:
        clock = whole["hour"].str.zfill(2) + ":" + whole["minute"].str.zfill(2)
        cells["time"] = clock.where(whole["hour"].str.fullmatch(r"\d\d?"), whole["hour"])
    return cells


def _storm(table: Table, own: pd.DataFrame, members: pd.Series, options: TrackOptions) -> Storm:
    name = own["name"].iloc[0].title() or None
    is_ensemble = (own["member"] != "").any()
    kind: Kind = "ensemble" if is_ensemble else "official"
    # Weather Lab lists only the members that have the storm, and numbers a storm not yet formed.
    lists_absent = header_key(table.headers.get("member", "")) == "sample"
    storm = canonical_storm(own["storm"].iloc[0])
    is_unformed = lists_absent and storm.removesuffix(".0").isdigit()
    is_lettered = own["lon"].str.contains(r"[EWew]$").any()

    def tracks(rows: pd.DataFrame, kind: Kind, init: pd.Timestamp | None) -> Tracks:
        everyone = members[rows["init"].iloc[0]] if lists_absent else ()
        fixes, minutes = _fixes(table, rows, init, options)
        fixes["lon"] = (
            fixes["lon"] if is_lettered else eastwards(fixes, storm, options, table.source)
        )
        notes = [_UNFORMED] * is_unformed + table.choices(["wind", "time", "member"])
        if (moment := (rows["date"] + " " + rows["time"]).iloc[0].strip()) and not has_a_century(
            moment
        ):
            notes.append(
                f"The year in {moment!r} has two digits, and was taken for {fixes['time'].iloc[0].year}."
            )
        return tracks_from(
            fixes, kind, table.source, members=everyone, warnings=notes, averaging_min=minutes
        )

    if "init" in table.cells:
        cycles = own.groupby(utc_times(own["init"], options.date_order, table.source))
        return Storm(
            name,
            {init.to_pydatetime(): partial(tracks, rows, kind, init) for init, rows in cycles},
            is_unformed=is_unformed,
        )
    given = options.init and pd.Timestamp(options.init)
    if not is_ensemble and (options.members or 1) == 1:
        return best_track(name, tracks, own, "best_track", given)
    init = given or _times(table, own, None, options.date_order).min()
    return Storm(name, {init.to_pydatetime(): partial(tracks, own, kind, init)})


def _fixes(
    table: Table, own: pd.DataFrame, init: pd.Timestamp | None, options: TrackOptions
) -> tuple[pd.DataFrame, int]:
    """And the minutes over which their winds are averaged."""
    table.refuse_ragged(own.index)
    cells, headers, source = table.cells.loc[own.index], table.headers, table.source
    factor, minutes = _WIND_HEADERS[header_key(headers["wind"])]
    factor = factor or speed_factor(options.wind_units or "")
    if factor is None:
        raise InputError(
            f"{source}: the column {headers['wind']!r} has no unit; call it max_wind_kt or "
            f"max_wind_ms, or give --wind-units {UNIT_CHOICES}"
        )
    fixes = {
        "member": own["member"].replace("", "OFCL"),
        "line": own.index.to_series(),
        "time": _times(table, own, init, options.date_order),
        "lat": _degrees(cells["lat"], "NS", headers["lat"], source),
        "lon": _degrees(cells["lon"], "EW", headers["lon"], source),
        "max_wind_ms": numbers(cells["wind"], headers["wind"], source) * factor,
    }
    for role in set(_SIZE_HEADERS) & set(headers):
        if (km := _SIZE_HEADERS[role][header_key(headers[role])]) is None:
            raise InputError(
                f"{source}: the column {headers[role]!r} has no unit; end its name in _km or _nmi"
            )
        fixes[role] = numbers(cells[role], headers[role], source) * km
    return pd.DataFrame(fixes), options.wind_averaging_min or minutes


def _times(
    table: Table, own: pd.DataFrame, init: pd.Timestamp | None, date_order: str | None
) -> pd.Series:
    source = table.source
    if {"time", "date", "day"} & set(table.headers):
        return utc_times(join_date_and_time(own["date"], own["time"]), date_order, source)
    hours = numbers(own["lead_h"], table.headers["lead_h"], source)
    if init is None:
        raise InputError(f"{source}: has lead times but no initial time; give --init")
    if (odd := ~hours.between(-1000, 10_000)).any():
        raise InputError(
            f"{source}, line {odd.idxmax()}: {own['lead_h'][odd.idxmax()]!r} is no lead time"
        )
    return init + pd.to_timedelta(hours, unit="h")


def utc_times(cells: pd.Series, date_order: str | None, source: str) -> pd.Series:
    """A track's times are UTC unless they say otherwise, as every agency's are."""
    times, reasons = read_times(cells, timezone="UTC", date_order=date_order, source=source)
    if times.isna().any():
        line = times.isna().idxmax()
        raise InputError(f"{source}, line {line}: {cells[line]!r}: {reasons[line]}")
    return times.dt.tz_convert(None)


def numbers(cells: pd.Series, header: str, source: str) -> pd.Series:
    values = parse_decimals(cells)
    if (unread := values.isna() & ~is_blank(cells)).any():
        line = unread.idxmax()
        raise InputError(f"{source}, line {line}: {cells[line]!r} under {header!r} is not a number")
    return values


def _degrees(cells: pd.Series, letters: str, header: str, source: str) -> pd.Series:
    """Signed, or as in 86.1W."""
    text = cells.str.upper().str.replace(r"[° ]", "", regex=True)
    is_lettered = text.str.fullmatch(rf"[\d.,]+[{letters}]")
    values = numbers(text.mask(is_lettered, text.str[:-1]), header, source)
    return values.mask(is_lettered & text.str.endswith(letters[1]), -values)
