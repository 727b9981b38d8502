"""Official forecasts as a CSV table, with a row for each storm, time of issue and valid time."""

import csv
import io
from datetime import UTC, datetime

from galeline.model.units import KM_PER_NAUTICAL_MILE, MS_PER_KNOT, RADII
from galeline.schemas.errors import InputError
from galeline.schemas.fixes import checked_fixes
from galeline.schemas.settings import ForecastSettings
from galeline.storage.forecasts.tracks import TrackForecast, choose_cycle, choose_storm

COLUMNS = {"storm", "issued_utc", "valid_utc", "lat", "lon", "max_wind_kt"}


def recognises(text: str) -> bool:
    return {cell.strip(' "') for cell in text.partition("\n")[0].lower().split(",")} >= COLUMNS


def read(text: str, source: str, settings: ForecastSettings) -> TrackForecast:
    """The forecast starts at its time of issue."""
    reader = csv.DictReader(io.StringIO(text.lower()), restval="", skipinitialspace=True)
    forecasts: dict[str, dict[datetime, list[dict[str, object]]]] = {}
    try:
        for row in reader:
            if any(row.values()):
                cycles = forecasts.setdefault(row["storm"].strip().upper(), {})
                cycles.setdefault(_time(row["issued_utc"]), []).append(_fix(row, reader.line_num))
    except (ValueError, KeyError, csv.Error) as error:
        raise InputError(
            f"{source}, line {reader.line_num}: expected ISO times and numbers ({error})"
        ) from None
    if not forecasts:
        raise InputError(f"{source}: has a header but no rows")
    storm = choose_storm(dict.fromkeys(forecasts), settings, source)
    issued = choose_cycle(set(forecasts[storm]), settings, source)
    fixes = checked_fixes(forecasts[storm][issued], source)
    return TrackForecast(
        source, storm, None, issued, "official", fixes, cycles=tuple(forecasts[storm])
    )


def _time(text: str) -> datetime:
    time = datetime.fromisoformat(text.strip().upper())
    if not 1800 < time.year < 2200:
        raise ValueError(f"the year {time.year}")
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time


def _fix(row: dict[str, str], line: int) -> dict[str, object]:
    miles = {name: row.get(name.replace("_km", "_nmi"), "").strip() for name in RADII}
    return {
        "member": "OFCL",
        "line": line,
        "time": _time(row["valid_utc"]),
        "lat": float(row["lat"]),
        "lon": float(row["lon"]),
        "max_wind_ms": float(row["max_wind_kt"]) * MS_PER_KNOT,
        **{
            name: float(text) * KM_PER_NAUTICAL_MILE
            for name, text in miles.items()
            if text not in ("", "na")
        },
    }
