"""Official forecasts as a CSV table, with a row for each storm, time of issue and valid time."""

from datetime import UTC, datetime
from functools import partial

from galeline.model.units import KM_PER_NAUTICAL_MILE, MS_PER_KNOT, RADII
from galeline.schemas.errors import InputError
from galeline.schemas.fixes import checked_fixes
from galeline.schemas.settings import ForecastSettings
from galeline.storage.delimited import plain_header, read_delimited
from galeline.storage.forecasts.tracks import Storm, Tracks

_NEEDED = ("storm", "issued_utc", "valid_utc", "lat", "lon", "max_wind_kt")
_HEADERS = {name: [name] for name in _NEEDED} | {
    name: [name.replace("_km", "_nmi")] for name in RADII
}


def recognises(text: str) -> bool:
    return all(
        plain_header(name) in plain_header(text[:5000]) for name in ("issued_utc", "valid_utc")
    )


def storms(text: str, source: str, settings: ForecastSettings) -> dict[str, Storm]:
    """The forecast starts at its time of issue."""

    def lacks(found: set[str]) -> str | None:
        return next((f"none is called {name}" for name in _NEEDED if name not in found), None)

    table = read_delimited(text, source, _HEADERS, lacks)
    if table.ragged.any():
        raise InputError(
            f"{source}, line {table.ragged.idxmax()}: has fewer or more cells than the header"
        )
    forecasts: dict[str, dict[datetime, list[dict[str, object]]]] = {}
    for line, row in table.cells.to_dict("index").items():
        try:
            cycles = forecasts.setdefault(row["storm"].upper(), {})
            cycles.setdefault(_time(row["issued_utc"]), []).append(_fix(row, line))
        except ValueError as error:
            raise InputError(
                f"{source}, line {line}: expected ISO times and numbers ({error})"
            ) from None
    if not forecasts:
        raise InputError(f"{source}: has a header but no rows")
    return {
        storm: Storm(None, {at: partial(_tracks, rows, source) for at, rows in cycles.items()})
        for storm, cycles in forecasts.items()
    }


def _tracks(rows: list[dict[str, object]], source: str) -> Tracks:
    return Tracks("official", checked_fixes(rows, source))


def _time(text: str) -> datetime:
    time = datetime.fromisoformat(text.strip().upper())
    if not 1800 < time.year < 2200:
        raise ValueError(f"the year {time.year}")
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time


def _fix(row: dict[str, str], line: int) -> dict[str, object]:
    def number(name: str) -> float:
        return float(row[name].replace(",", "."))

    radii = [name for name in RADII if row.get(name, "").lower() not in ("", "na", "n/a")]
    return {
        "member": "OFCL",
        "line": line,
        "time": _time(row["valid_utc"]),
        "lat": number("lat"),
        "lon": number("lon"),
        "max_wind_ms": number("max_wind_kt") * MS_PER_KNOT,
        **{name: number(name) * KM_PER_NAUTICAL_MILE for name in radii},
    }
