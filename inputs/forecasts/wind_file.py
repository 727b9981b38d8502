"""One NetCDF or Zarr file of gridded winds. docs/inputs.md says exactly what is accepted."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray

from galeline.inputs.cf import Plane, Role, engine_for, find_plane, load, named, open_foreign
from galeline.inputs.forecasts.levels import other_level, ten_metres_in
from galeline.inputs.forecasts.speeds import (
    UNIT_CHOICES,
    speed_factor,
    stated_exposure,
    stated_minutes,
)
from galeline.inputs.forecasts.wind_times import Times, read_times
from galeline.model.grid import BoundingBox
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.settings import GriddedSettings
from galeline.storage.files import Location

MEMBER = Role(
    ["realization"],
    [
        "member",
        "members",
        "ens",
        "ensemble",
        "ensemble_member",
        "ens_member",
        "number",
        "realization",
    ],
)
SPEED = Role(
    ["wind_speed"],
    ["wind_speed", "windspeed", "wind", "winds", "speed", "wspd", "ws", "ws10", "si10", "sfcwind"],
)
# By NOMADS, wgrib2 and THREDDS.
_AS_SERVED = "{0}grd_?10m(aboveground)?|{0}-component_of_wind_height_above_ground(_ens)?"
EASTWARD = Role(
    ["eastward_wind", "x_wind"],
    ["u", "u10", "u10m", "10u", "uas", "ugrd", "u_wind"],
    form=_AS_SERVED.format("u"),
)
NORTHWARD = Role(
    ["northward_wind", "y_wind"],
    ["v", "v10", "v10m", "10v", "vas", "vgrd", "v_wind"],
    form=_AS_SERVED.format("v"),
)


@dataclass(frozen=True, eq=False)
class WindFile:
    """Where a file keeps its winds. Holds no values and no open handle."""

    location: Location
    ms_per_unit: dict[str, float]
    """The speed variable, or the two components."""
    member_dim: str | None
    member_labels: list[str] | None
    members: int
    times: Times
    plane: Plane
    attrs: dict[str, Any]
    averaging_min: int
    exposure: str | None
    taken: dict[str, str]
    """The variable that has each role."""
    variables: list[str]
    levels: dict[str, int]
    """Where 10 m lies on a dimension of heights."""
    warnings: tuple[str, ...] = ()

    def scaled(self, factor: float) -> "WindFile":
        return replace(self, ms_per_unit={name: factor * f for name, f in self.ms_per_unit.items()})

    def read(self, members: slice) -> NDArray[np.floating]:
        """Speed in m/s over (member, time, lat, lon), not yet checked."""
        leading = [self.member_dim, self.times.dim] if self.member_dim else [self.times.dim]
        kept = {*leading, self.plane.lat_dim, self.plane.lon_dim}
        parts = []
        with open_foreign(self.location) as dataset:
            for name, factor in self.ms_per_unit.items():
                array = dataset[name].isel(
                    {d: self.levels.get(str(d), 0) for d in dataset[name].dims if d not in kept}
                )
                array = array.isel({self.member_dim: members}) if self.member_dim else array
                values = self.plane.read(array, leading, self.location)
                exact = values.astype(np.result_type(values, np.float32), copy=False)
                parts.append(exact if factor == 1 else exact * factor)
        speed: NDArray[np.floating] = parts[0] if len(parts) == 1 else np.hypot(*parts)
        speed = speed if self.member_dim else speed[np.newaxis]
        in_order = (np.diff(self.times.order) == 1).all()
        return self.times.evenly_spaced(speed if in_order else speed[:, self.times.order])


def scan_wind_file(
    location: Location,
    settings: GriddedSettings,
    bbox: BoundingBox | None,
    init: np.datetime64 | None,
) -> WindFile:
    with open_foreign(location) as dataset:
        plane = find_plane(dataset, location, lat=settings.lat, lon=settings.lon, bbox=bbox)
        names = _wind_variables(dataset, plane, settings, location)
        wind = dataset[names[0]]
        others = [str(dim) for dim in wind.dims if dim not in (plane.lat_dim, plane.lon_dim)]
        times = read_times(dataset, others, settings.time, init, location)
        others.remove(times.dim)
        member_dim, labels = _members(dataset, others, settings.member, location)
        levels = ten_metres_in(wind, location)
        if extra := [d for d in others if d not in (member_dim, *levels) and wind.sizes[d] > 1]:
            raise InputError(
                f"{location}: {names[0]} has the unknown dimension {join_names(extra)}; if it counts "
                "the members, name it in gridded.member, or else keep one of its levels"
            )
        if engine_for(location) == "zarr" and not settings.absent_chunks_are_calm:
            for name in names:
                _refuse_absent_chunks(dataset[name], location)
        return WindFile(
            location=location,
            ms_per_unit={
                name: ms_per_unit(dataset[name], settings.units, f"{location}: {name}")
                for name in names
            },
            member_dim=member_dim,
            member_labels=labels,
            members=wind.sizes[member_dim] if member_dim else 1,
            times=times,
            plane=plane,
            attrs={str(key).lower(): value for key, value in dataset.attrs.items()},
            taken=dict(
                zip(
                    ["wind"] if len(names) == 1 else ["eastward_wind", "northward_wind"],
                    names,
                    strict=True,
                )
            )
            | {"time": times.name, "lat": plane.lat_dim, "lon": plane.lon_dim}
            | ({"member": member_dim} if member_dim else {}),
            variables=list(map(str, dataset.variables)),
            levels=levels,
            averaging_min=stated_minutes(wind.attrs),
            exposure=settings.exposure or stated_exposure(dataset.attrs | wind.attrs),
        )


def _wind_variables(
    dataset: xr.Dataset, plane: Plane, settings: GriddedSettings, location: Location
) -> list[str]:
    fields = [
        str(name)
        for name, array in dataset.data_vars.items()
        if {plane.lat_dim, plane.lon_dim} < set(array.dims) and array.dtype.kind in "fiu"
    ]

    aloft = {name: level for name in fields if (level := other_level(dataset[name], location))}
    at_the_surface = [name for name in fields if name not in aloft]

    def find(role: Role, setting: str) -> list[str]:
        given = getattr(settings, setting)
        return (
            [named(dataset, given, setting, location)]
            if given
            else role.find(dataset, at_the_surface)
        )

    wants_components = settings.eastward_wind or settings.northward_wind
    speed = [] if wants_components and not settings.wind_speed else find(SPEED, "wind_speed")
    parts = (
        [speed] if speed else [find(EASTWARD, "eastward_wind"), find(NORTHWARD, "northward_wind")]
    )
    names = [found[0] for found in parts if len(found) == 1 and found[0] in fields]
    if not any(parts) and (
        high := [n for role in (SPEED, EASTWARD) for n in role.find(dataset, list(aloft))]
        or [n for n in aloft if n[0] in "uU"]
    ):
        raise InputError(
            f"{location}: {high[0]} is the wind at {aloft[high[0]]}; give the wind at 10 m, which "
            "is what lines feel"
        )
    if len(names) != len(parts) or len({frozenset(dataset[name].dims) for name in names}) != 1:
        raise InputError(
            f"{location}: cannot tell which field over time, latitude and longitude is the wind "
            f"(it has {join_names(fields) or 'none'}); name it in gridded.wind_speed, or its parts in "
            "gridded.eastward_wind and gridded.northward_wind"
        )
    return names


def ms_per_unit(wind: xr.DataArray, given: str | None, label: str) -> float:
    """By the units given, or else those stated."""
    # NOMADS states them only at the end of the description, in brackets.
    described = re.findall(r"\[(.*?)\]\s*$", str(wind.attrs.get("long_name", "")))
    units = given or str(wind.attrs.get("units", "".join(described))).strip()
    if factor := speed_factor(units):
        return factor
    problem = f"has the unknown units {units!r}" if units else "states no units"
    raise InputError(f"{label} {problem}; set gridded.units to {UNIT_CHOICES}")


def _members(
    dataset: xr.Dataset, dims: list[str], given: str | None, location: Location
) -> tuple[str | None, list[str] | None]:
    """The member dimension, if there is one, and the members' labels, if they have any."""
    small = [str(name) for name, variable in dataset.variables.items() if variable.ndim <= 1]
    candidates = [name for name in {*small, *dims} if set(dataset[name].dims) <= set(dims)]
    found = (
        [named(dataset, given, "member", location)]
        if given
        else MEMBER.find(dataset, sorted(candidates))
    )
    if not found:
        return None, None
    if found[0] not in candidates:
        raise InputError(f"{location}: {given} (gridded.member) is not a dimension of the wind")
    axis = dataset[max(found, key=lambda name: dataset[name].ndim)]
    is_labelled = axis.name in dataset.variables
    labels = [str(label) for label in load(axis, location).ravel()] if is_labelled else None
    return (str(axis.dims[0]) if axis.dims else None), labels


def _refuse_absent_chunks(wind: xr.DataArray, location: Location) -> None:
    """Zarr fills an absent chunk with a default, often 0, which would pass for calm."""
    stored = zarr.open_array(str(location / str(wind.name)), mode="r")
    fill = stored.fill_value or 0
    masked = [wind.encoding.get(key) for key in ("_FillValue", "missing_value")]
    if not np.isnan(fill) and fill not in masked and stored.nchunks_initialized < stored.nchunks:
        raise InputError(
            f"{location}: {stored.nchunks - stored.nchunks_initialized:,} chunks of {wind.name} are "
            f"absent and would read as {fill}; copy the store again, or set "
            "gridded.absent_chunks_are_calm if its writer leaves out chunks of zeros"
        )
