"""A gridded ensemble, such as FHLO's: one file with a member dimension, or a file per member."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from galeline.inputs.choices import note_choices
from galeline.inputs.forecasts.grib import is_grib, scan_grib
from galeline.inputs.forecasts.member_files import check_enough, gaps_in, gaps_in_file_names
from galeline.inputs.forecasts.speeds import (
    CONVERTED,
    EXPOSURE_WARNINGS,
    TEN_TO_ONE_MINUTE,
    over_water,
)
from galeline.inputs.forecasts.tracks import TrackOptions, canonical_storm
from galeline.inputs.forecasts.wind_file import WindFile, scan_wind_file
from galeline.model.grid import Grid
from galeline.model.units import MAX_WIND_MS
from galeline.model.wind.field import Winds
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.limits import check_wind_size
from galeline.schemas.settings import GridSettings
from galeline.storage.files import Location, cached_until_rewritten

STORM_ATTRIBUTES = ("storm_id", "atcf_id", "storm", "storm_name")
COARSE_DEGREES = 0.15
SIZE_ATTRIBUTES = ("ensemble_size", "ensemble_members", "n_members", "num_members")

# The inbox looks into a folder's files before it starts their run.
_scan = cached_until_rewritten(scan_wind_file)


@dataclass(frozen=True, eq=False)
class GriddedForecast:
    """Files that agree in grid and times, in the order of their members."""

    storm: str
    storm_name: str | None
    init: datetime
    members: int
    simulated: bool
    files: list[WindFile]
    warnings: tuple[str, ...]

    @property
    def grid(self) -> Grid:
        return self.files[0].plane.grid

    @property
    def times(self) -> NDArray[np.datetime64]:
        return self.files[0].times.values

    @property
    def states_its_size(self) -> bool:
        return any(key in self.files[0].attrs for key in SIZE_ATTRIBUTES)

    def winds(self, members: slice) -> Winds:
        """The winds of these members, or an InputError for the first bad value."""
        parts, first = [], 0
        for file in self.files:
            own = slice(max(members.start - first, 0), min(members.stop - first, file.members))
            if own.start < own.stop:
                parts.append(_checked(file.read(own), file, own.start))
            first += file.members
        speed = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return Winds(over_water(speed, self.grid) if self.files[0].exposure == "land" else speed)


def _checked(winds: NDArray[np.floating], file: WindFile, first: int) -> NDArray[np.floating]:
    if winds.min() >= 0 and winds.max() <= MAX_WIND_MS:
        return winds
    index = np.unravel_index(np.argmin((winds >= 0) & (winds <= MAX_WIND_MS)), winds.shape)
    member, time, row, column = index
    label = file.member_labels[first + member] if file.member_labels else first + member
    problem = (
        "is missing (NaN or a fill value), and is never taken for calm; restore it, or crop with --bbox"
        if np.isnan(winds[index])
        else f"is {winds[index]:g} m/s, outside 0..{MAX_WIND_MS:g}; check the units and fill value"
    )
    raise InputError(
        f"{file.location}: the wind{f' of member {label}' if file.member_dim else ''} at "
        f"{file.times.values[time]}, latitude {file.plane.grid.lat[row]:g}, longitude "
        f"{file.plane.grid.lon[column]:g} {problem}"
    )


def read_gridded(
    locations: Sequence[Location], source: Location, options: TrackOptions, grid: GridSettings
) -> GriddedForecast:
    """``source`` is what the user named: the first file, or its folder."""
    init = np.datetime64(options.init, "s") if options.init else None
    units = options.wind_units or options.array_names.units
    names = options.array_names.model_copy(update={"units": units})
    locations = sorted(locations, key=_natural_order)
    files: list[WindFile] = (
        [scan_grib(locations, source, names, grid.bbox, init)]
        if is_grib(locations[0])
        else [_scan(each, names, grid.bbox, init) for each in locations]
    )
    first = files[0]
    for file in files[1:]:
        _check_alike(file, first)
    members, warnings = _count_members(files, source, options)
    rows, columns = first.plane.grid.shape
    check_wind_size(members=members, times=first.times.values.size, rows=rows, columns=columns)

    if (options.wind_averaging_min or first.averaging_min) == 10:
        files = [file.scaled(TEN_TO_ONE_MINUTE) for file in files]
        warnings.append(CONVERTED)
    storm_name = str(first.attrs.get("storm_name", "")).strip()
    is_its_name = (options.storm or "").casefold() == storm_name.casefold()
    storm = storm_attribute(first.attrs) if is_its_name or not options.storm else options.storm
    if not storm:
        storm = source.stem
        warnings.append(f"The winds name no storm, so it is called {storm}; --storm sets it.")
    if added := first.times.values.size - first.times.given.size:
        warnings.append(
            f"The file's steps widen, so the winds at {added:,} times between them were interpolated."
        )
    if (cell_degrees := float(np.diff(first.plane.grid.lat).max())) > COARSE_DEGREES:
        warnings.append(
            f"Winds on cells of {cell_degrees:.2g} degrees miss a hurricane's core, and give too few "
            "outages near it. A global model's tracks serve better than its winds."
        )
    note_choices(first.taken, first.variables)
    if "step_degrees" in grid.model_dump(exclude_defaults=True):
        warnings.append("Gridded members keep their own cells, so the grid step was not used.")
    if first.exposure in EXPOSURE_WARNINGS:
        warnings.append(EXPOSURE_WARNINGS[first.exposure])
    return GriddedForecast(
        storm=canonical_storm(storm),
        storm_name=storm_name or None,
        init=first.times.init.astype("datetime64[s]").item(),
        members=members,
        simulated=str(first.attrs.get("ensemble_simulated")) == "1",
        files=files,
        warnings=(*warnings, *first.warnings),
    )


def _natural_order(location: Location) -> list[str]:
    return [
        piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", str(location))
    ]


def storm_attribute(attrs: Mapping[str, object]) -> str | None:
    names = (str(attrs.get(key, "")).strip() for key in STORM_ATTRIBUTES)
    return next(filter(None, names), None)


def _check_alike(file: WindFile, first: WindFile) -> None:
    alike = {
        "times": np.array_equal(file.times.values, first.times.values),
        "latitudes": np.array_equal(file.plane.grid.lat, first.plane.grid.lat),
        "longitudes": np.array_equal(file.plane.grid.lon, first.plane.grid.lon),
        "storm": storm_attribute(file.attrs) == storm_attribute(first.attrs),
        "exposure": file.exposure == first.exposure,
    }
    if different := [name for name, same in alike.items() if not same]:
        raise InputError(
            f"{file.location}: differs from {first.location.name} in its {join_names(different)}; "
            "every member must cover the same grid and times"
        )


def _count_members(
    files: list[WindFile], source: Location, options: TrackOptions
) -> tuple[int, list[str]]:
    """How many members to use, having made sure that none is absent unnoticed."""
    present = sum(file.members for file in files)
    labels = [label for file in files for label in file.member_labels or []]
    # Writers of one file per member often give every file the same label.
    if len(files) == 1 or len(set(labels)) > files[0].members:
        repeated = [label for label, count in Counter(labels).items() if count > 1]
        if repeated:
            raise InputError(
                f"{source}: member {join_names(repeated)} appears twice; keep one of each"
            )

    stated = [str(files[0].attrs.get(key, "")) for key in SIZE_ATTRIBUTES]
    expected = options.members or next((int(n) for n in stated if n.isdigit()), 1)
    shortfall, singles = None, [file.location for file in files if file.members == 1]
    if present < expected:
        shortfall = f"has {present:,} members where {expected:,} are expected"
    elif absent := gaps_in(labels) or gaps_in_file_names(
        singles if len(singles) == len(files) else []
    ):
        shortfall = f"lacks member {join_names(absent)}"

    warnings = check_enough(shortfall, present, source, options.min_members)
    members = min(present, options.members or present)
    if members < present:
        warnings.append(f"Only the first {members:,} of {present:,} members were used, as asked.")
    return members, warnings
