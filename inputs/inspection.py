"""What Galeline makes of a file, without running it."""

from collections.abc import Callable
from typing import Any

from galeline.inputs.choices import listening_for_choices
from galeline.inputs.forecasts.gridded import GriddedForecast
from galeline.inputs.forecasts.sources import (
    FORECASTS,
    is_gridded,
    read_forecast,
    storms_in,
    track_format,
)
from galeline.inputs.forecasts.tracks import Storm, TrackForecast, TrackOptions, choose_forecast
from galeline.inputs.lookalikes import lookalike, unknown_file
from galeline.inputs.outages.reports import is_an_outage_table, survey_outages
from galeline.inputs.outages.vendors import layout_of
from galeline.inputs.past_storms.records import is_a_storm_table, read_record
from galeline.inputs.places.areas import area_warnings, areas_for, given_areas
from galeline.inputs.places.county_tables import (
    ByCounty,
    read_customers,
    read_line_lengths_km,
    read_peak_table,
)
from galeline.inputs.tables.files import UserFile
from galeline.model.units import MS_PER_KNOT, RADII
from galeline.schemas.calibration import OutageRecord
from galeline.schemas.errors import InputError, UnknownFormatError, join_names
from galeline.schemas.settings import Settings
from galeline.storage.files import Location

Facts = dict[str, Any]


def inspect(location: Location, settings: Settings) -> Facts:
    """If nothing can read it, the error is that of the first reader that knew its kind."""
    file, errors = UserFile(location), []
    for reader in _READERS:
        try:
            with listening_for_choices() as choices:
                return {"file": str(location)} | reader(file, settings) | choices
        except InputError as error:
            if reader is _forecast and not isinstance(error, UnknownFormatError):
                raise
            errors.append(error)
    unknown = unknown_file(file, f"{FORECASTS}, nor a table of outages or customers, nor areas")
    known = (error for error in errors if not isinstance(error, UnknownFormatError))
    raise unknown if lookalike(file) else next(known, unknown)


def _forecast(file: UserFile, settings: Settings) -> Facts:
    location, options = file.location, TrackOptions.of(settings)
    if location.is_dir() or is_gridded(location):
        forecast = read_forecast([location], settings)
        return _gridded(forecast) if isinstance(forecast, GriddedForecast) else _tracks(forecast)
    storms = storms_in([location], options)
    facts = {
        "format": track_format(file),
        "storms": [_listing(storm_id, storm) for storm_id, storm in storms.items()],
    }
    if len(storms) > 1 and not settings.forecast.storm:
        return facts
    return facts | _tracks(choose_forecast(storms, options, str(location)))


def _listing(storm_id: str, storm: Storm) -> Facts:
    cycles = [f"{cycle:%Y-%m-%dT%H:%MZ}" for cycle in sorted(storm.cycles)]
    return {
        "storm": storm_id,
        "name": storm.name,
        "cycles": cycles,
        "problem": storm.problem and str(storm.problem),
    }


def _subject(forecast: TrackForecast | GriddedForecast) -> Facts:
    return {
        "storm": forecast.storm,
        "name": forecast.storm_name,
        "init": f"{forecast.init:%Y-%m-%dT%H:%MZ}",
    }


def _span(values: Any, form: str = "g") -> list[str]:
    return [format(values.min(), form), format(values.max(), form)]


def _tracks(forecast: TrackForecast) -> Facts:
    fixes = forecast.fixes
    return _subject(forecast) | {
        "kind": forecast.kind,
        "members": forecast.fixes["member"].nunique(),
        "fixes": len(fixes),
        "times": _span(fixes["time"], "%Y-%m-%dT%H:%MZ"),
        "lat": _span(fixes["lat"]),
        "lon": _span(fixes["lon"]),
        "highest_wind_kt": round(fixes["max_wind_ms"].max() / MS_PER_KNOT),
        "fixes_with_radius_of_max_wind": int(fixes["radius_of_max_wind_km"].count()),
        "fixes_with_wind_radii": int((fixes[RADII] > 0).any(axis=1).sum()),
        "warnings": list(forecast.warnings),
    }


def _gridded(forecast: GriddedForecast) -> Facts:
    first_ms = float(forecast.winds(slice(0, 1)).speed.max())
    return {
        "format": "gridded winds",
        **_subject(forecast),
        "members": forecast.members,
        "variables": ", ".join(forecast.files[0].ms_per_unit),
        "exposure": forecast.files[0].exposure or "not stated",
        "times": [f"{time}Z" for time in forecast.times[[0, -1]].astype("datetime64[m]")],
        "steps": forecast.times.size,
        "lat": _span(forecast.grid.lat),
        "lon": _span(forecast.grid.lon),
        "cells": forecast.grid.size,
        "highest_wind_of_first_member_kt": round(first_ms / MS_PER_KNOT),
        "warnings": list(forecast.warnings),
    }


def _outages(file: UserFile, settings: Settings) -> Facts:
    reports = survey_outages(file, settings.outages, given_areas(settings.counties))
    rows = reports.snapshots if len(reports.snapshots) else reports.by_source
    facts = {
        "format": "outage reports",
        "layout": layout.vendor if (layout := layout_of(file)) else None,
        "reports": rows["time"].nunique(),
        "times": _span(rows["time"], "%Y-%m-%dT%H:%MZ"),
        "counties": rows["county"].nunique(),
    }
    if file.is_long:
        return facts | {"warnings": ["It is long, so only its times and counties were surveyed."]}
    return facts | {
        "rows_used": len(rows),
        "rows_set_aside": len(reports.set_aside),
        "most_customers_out": int(rows.groupby("time")["customers_out"].sum().max()),
        "worst_county": _worst_county(rows, settings),
        "warnings": reports.warnings,
    }


def _worst_county(snapshots: Any, settings: Settings) -> str:
    row = snapshots.loc[snapshots["customers_out"].idxmax()]
    name = areas_for(settings.counties)["name"][row["county"]]
    return f"{name} ({row['county']}), {row['customers_out']:,} out of {row['customers']:,}"


def _past_storms(file: UserFile, settings: Settings) -> Facts:
    if not is_a_storm_table(file):
        raise UnknownFormatError(f"{file.location}: is no table of past storms")
    table = read_record(OutageRecord(file=str(file.location), reports=settings.outages))
    return {
        "format": "outages in past storms",
        "past_storms": join_names(table.rows["storm"].unique(), 30),
        "rows": len(table.rows),
        "counties": table.rows["county"].nunique(),
        "warnings": table.warnings,
    }


def _by_county(name: str, read: Callable[..., ByCounty]) -> Callable[[UserFile, Settings], Facts]:
    def facts(file: UserFile, settings: Settings) -> Facts:
        # An outage file that lacks a zone would pass for a table of customers.
        if is_an_outage_table(file, names := settings.outages):
            raise UnknownFormatError(f"{file.location}: holds outage reports")
        values, warnings = read(
            str(file.location), given_areas(settings.counties), names.state, names.sheet
        )
        return {
            "format": f"{name} by county",
            "counties": len(values),
            "values": _span(values, ",.8g"),
            "warnings": warnings,
        }

    return facts


def _areas(file: UserFile, settings: Settings) -> Facts:
    if is_an_outage_table(file, settings.outages):
        raise UnknownFormatError(f"{file.location}: holds no areas")
    given = settings.counties.model_copy(update={"areas": str(file.location)})
    areas = areas_for(given)
    return {
        "format": "areas",
        "areas": len(areas),
        "with_customers": int(areas["customers"].count()),
        "lat": _span(areas.total_bounds[1::2]),
        "lon": _span(areas.total_bounds[::2]),
        "warnings": area_warnings(given),
    }


_READERS = (
    _forecast,
    _areas,
    _outages,
    _past_storms,
    _by_county("customers", read_customers),
    _by_county("line lengths in km", read_line_lengths_km),
    _by_county("peak shares out", lambda file, _areas, state, _sheet: read_peak_table(file, state)),
)
