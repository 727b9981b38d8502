"""Tracks in NetCDF or Zarr, over (track, time) in either order. NaN is a track that has ended."""

from collections.abc import Hashable
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import xarray as xr

from galeline.inputs.cf import Role, engine_for, load, open_foreign
from galeline.inputs.choices import note_choices
from galeline.inputs.forecasts.fix_rows import tracks_from
from galeline.inputs.forecasts.gridded import storm_attribute
from galeline.inputs.forecasts.longitudes import eastwards
from galeline.inputs.forecasts.speeds import UNIT_CHOICES, speed_factor, stated_minutes
from galeline.inputs.forecasts.track_table import EYEWALLS, KM_PER_UNIT, WINDS
from galeline.inputs.forecasts.tracks import (
    Kind,
    Storm,
    TrackOptions,
    Tracks,
    already_read,
    best_track,
    canonical_storm,
)
from galeline.inputs.forecasts.wind_times import (
    DATES,
    LEADS,
    dates,
    holds_dates,
    initial_time,
    leads,
)
from galeline.inputs.tables.files import UserFile
from galeline.model.units import RADII
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.limits import MAX_MEMBERS, MAX_ROWS_KEPT
from galeline.storage.files import Location

LAT = Role(
    ["latitude"],
    ["lat_trks", "track_lat", "lat", "latitude", "lats"],
    r"degrees?_?n",
    r"lat(itude)?_.*|.*_lat",
)
LON = Role(
    ["longitude"],
    ["lon_trks", "track_lon", "lon", "longitude", "lons"],
    r"degrees?_?e",
    r"lon(gitude)?_.*|.*_lon",
)
WIND = Role(
    ["tropical_cyclone_maximum_sustained_wind_speed", "wind_speed"],
    ["vmax_trks", "v_max", *WINDS],
    form=r"vmax_.*|.*_vmax",
)
YEARS = ("tc_years", "year", "season")
# Tracks that start further apart than this are different storms.
WIDEST_SPREAD_OF_STARTS = pd.Timedelta(days=16)

_CLIMADA_UNIT = (
    "max_sustained_wind_unit"  # Its files state it once, and their radii are in nautical miles.
)
_KM_PER_UNIT = KM_PER_UNIT | {
    "m": 1e-3,
    "nmile": KM_PER_UNIT["nmi"],
    "nautical_mile": KM_PER_UNIT["nmi"],
}


def recognises(file: UserFile) -> bool:
    return engine_for(file.location) is not None


def holds_track_arrays(location: Location) -> bool:
    with open_foreign(location) as dataset:
        return _positions(dataset) is not None


def _positions(dataset: xr.Dataset) -> tuple[str, str] | None:
    """A grid's coordinates have different dimensions, or else the fields have more than they do."""
    names = [str(name) for name, array in dataset.variables.items() if array.ndim in (1, 2)]
    lat, lon = LAT.find(dataset, names), LON.find(dataset, names)
    if not (lat and lon) or set(dataset[lat[0]].dims) != set(dataset[lon[0]].dims):
        return None
    dims = set(dataset[lat[0]].dims)
    fields = [str(name) for name, array in dataset.variables.items() if dims < set(array.dims)]
    has_fields = any(dataset[name].dtype.kind in "fiu" for name in fields)
    own_wind = WIND.find(dataset, [name for name in names if set(dataset[name].dims) == dims])
    moves_in_time = len(dims) == 2 and DATES.find(
        dataset, [n for n in names if set(dataset[n].dims) == dims]
    )
    return (lat[0], lon[0]) if own_wind or moves_in_time or not has_fields else None


def storms(file: UserFile, options: TrackOptions) -> dict[str, Storm]:
    with open_foreign(file.location) as dataset:
        if "sid" in dataset.variables:
            raise InputError(
                f"{file.location}: is an archive of many storms; use IBTrACS's CSV file"
            )
        rows, init, minutes = _rows(dataset, file.location, options)
        attrs = {str(key).lower(): value for key, value in dataset.attrs.items()}
    name = (
        str(
            attrs.get("storm_name", attrs.get("name", "") if _CLIMADA_UNIT in attrs else "")
        ).strip()
        or None
    )
    storm = (
        storm_attribute(attrs)
        or str(attrs.get("sid", ""))
        or options.storm
        or name
        or file.location.name.partition(".")[0]
    )
    rows["lon"] = eastwards(rows, storm, options, str(file.location))
    # As in a table, one track with dates and no cycle is where a storm has been.
    is_past = init is None and rows["member"].nunique() == 1 and (options.members or 1) == 1
    kind: Kind = "best_track" if is_past else "ensemble"
    tracks = tracks_from(rows, kind, str(file.location), averaging_min=minutes, expects_blanks=True)
    if is_past:
        return {canonical_storm(storm): best_track(name, already_read(tracks), alias=options.storm)}
    starts = tracks.fixes.groupby("member")["time"].min()
    if starts.max() - starts.min() > WIDEST_SPREAD_OF_STARTS:
        raise InputError(
            f"{file.location}: its tracks start weeks apart, so they are not members of one forecast"
        )
    cycle = pd.Timestamp(starts.min() if init is None else init).to_pydatetime()
    return {canonical_storm(storm): Storm(name, {cycle: already_read(tracks)}, alias=options.storm)}


def separate_storms(
    file: UserFile, options: TrackOptions
) -> tuple[dict[str, Storm], dict[str, int]]:
    """Each track as a storm of a catalogue, and the years of any variable that gives one for each."""
    with open_foreign(file.location) as dataset:
        names = [name for name in YEARS if name in dataset.variables and dataset[name].ndim == 1]
        years = load(dataset[names[0]], file.location).astype(int).tolist() if names else []
        if years:  # Times may then count from each storm's own start, whose date does not matter.
            options = replace(options, init=options.init or datetime(2000, 9, 1))
        rows, _, minutes = _rows(dataset, file.location, options)
    source, stem = str(file.location), file.location.name.partition(".")[0]
    rows["lon"] = eastwards(rows, stem, options, source)

    def tracks(lines: np.ndarray) -> Tracks:
        own = rows.iloc[lines]
        return tracks_from(own, "best_track", source, averaging_min=minutes, expects_blanks=True)

    own_rows = rows.groupby("member").indices
    found = {
        f"{stem} {number}": best_track(None, tracks, lines) for number, lines in own_rows.items()
    }
    if years and len(years) != len(found):
        raise InputError(
            f"{source}: {names[0]} has {len(years):,} values for {len(found):,} tracks"
        )
    return found, dict(zip(found, years, strict=False))


def _rows(
    dataset: xr.Dataset, location: Location, options: TrackOptions
) -> tuple[pd.DataFrame, np.datetime64 | None, int]:
    lat, lon = (dataset[name] for name in _positions(dataset) or ())
    alike = [
        str(name) for name, array in dataset.variables.items() if set(array.dims) == set(lat.dims)
    ]
    winds = (
        [options.array_names.wind_speed]
        if options.array_names.wind_speed
        else WIND.find(dataset, alike)
    )
    wider = {
        str(n): set(a.dims) - set(lat.dims)
        for n, a in dataset.data_vars.items()
        if set(a.dims) > set(lat.dims)
    }
    if wider and not set(winds) & set(alike):
        raise InputError(
            f"{location}: holds tracks, but {next(iter(wider))} has a dimension that their positions lack "
            f"({join_names(next(iter(wider.values())))}); save one storm, with its positions and "
            "winds over (member, time)"
        )
    if len(winds) != 1 or winds[0] not in alike:
        raise InputError(
            f"{location}: holds tracks, but which of {join_names(alike, 12)} is the maximum wind? "
            "Name it in gridded.wind_speed"
        )
    if lat.size > MAX_ROWS_KEPT or min(lat.shape) > MAX_MEMBERS:
        raise InputError(f"{location}: {lat.size:,} fixes are past the limit of {MAX_ROWS_KEPT:,}")
    wind = dataset[winds[0]]
    # The public tropical_cyclone_risk, by FHLO's author, writes these names in m/s and seconds.
    is_fhlo = wind.name == "vmax_trks"
    units = (
        options.wind_units
        or options.array_names.units
        or wind.attrs.get("units")
        or dataset.attrs.get(_CLIMADA_UNIT)
    )
    if (factor := speed_factor(str(units or ("m/s" if is_fhlo else "")))) is None:
        raise InputError(
            f"{location}: holds tracks, but {wind.name} has no known unit; give --wind-units {UNIT_CHOICES}"
        )
    minutes = options.wind_averaging_min or stated_minutes(wind.attrs)
    times, init = _times(dataset, lat, is_fhlo, options, location)
    time_dim = times.dims[0] if times.ndim == 1 else _time_dim(times)
    order = [*(dim for dim in lat.dims if dim != time_dim), time_dim]

    def flat(array: xr.DataArray) -> np.ndarray:
        return load(array.transpose(*order), location).astype(float).ravel()

    steps = lat.sizes[time_dim]
    numbers = np.arange(lat.size) // max(steps, 1)
    rows = {
        "member": pd.Series(numbers).astype(str).str.zfill(len(str(lat.size))),
        "line": numbers,
        "time": times.broadcast_like(lat).transpose(*order).to_numpy().ravel(),
        "lat": flat(lat).round(5),
        "lon": flat(lon).round(5),
        "max_wind_ms": flat(wind) * factor,
    }
    sizes = {"radius_of_max_wind_km": [*EYEWALLS, "rmw_trks"]} | {
        name: [name[:-3]] for name in RADII
    }
    taken = {
        "lat": str(lat.name),
        "lon": str(lon.name),
        "wind": str(wind.name),
        "time": str(times.name),
    }
    usual_unit = "nmi" if _CLIMADA_UNIT in dataset.attrs else ""
    for role, spellings in sizes.items():
        for name in Role([], spellings).find(dataset, alike)[:1]:
            if (
                km := _KM_PER_UNIT.get(str(dataset[name].attrs.get("units", usual_unit)).lower())
            ) is None:
                raise InputError(
                    f'{location}: {name} needs the attribute units = "km", "m" or "nmi"'
                )
            rows[role], taken[role] = flat(dataset[name]) * km, name
    note_choices(taken, map(str, dataset.variables))
    table = pd.DataFrame(rows)
    table.loc[table["time"].isna(), "lat"] = np.nan
    return table, init, minutes


def _times(
    dataset: xr.Dataset, lat: xr.DataArray, is_fhlo: bool, options: TrackOptions, location: Location
) -> tuple[xr.DataArray, np.datetime64 | None]:
    along = [
        str(n) for n, a in dataset.variables.items() if a.ndim and set(a.dims) <= set(lat.dims)
    ]
    found = (
        [options.array_names.time]
        if options.array_names.time
        else DATES.find(dataset, along) or LEADS.find(dataset, along)
    )
    if not found or found[0] not in along:
        raise InputError(
            f"{location}: found no time among {join_names(along, 12)}; name it in gridded.time"
        )
    axis, init = dataset[found[0]], initial_time(dataset, location)
    if init is None and options.init:
        init = np.datetime64(options.init, "s")
    if holds_dates(axis):
        values = dates(axis, location, may_have_gaps=True)
    elif init is None:
        raise InputError(
            f"{location}: holds tracks, but {axis.name} counts from an unstated start; give --init"
        )
    else:
        # A last value in the hundreds would be hours or steps.
        is_seconds = (
            is_fhlo
            and "units" not in axis.attrs
            and load(axis, location).astype(float).max() > 3599
        )
        values = init + leads(axis.assign_attrs(units="s") if is_seconds else axis, location)
    return xr.DataArray(values.reshape(axis.shape), dims=axis.dims, name=axis.name), init


def _time_dim(times: xr.DataArray) -> Hashable:
    """The dimension along which times differ most."""
    return max(times.dims, key=lambda dim: int((times.diff(dim) > np.timedelta64(0)).sum()))
