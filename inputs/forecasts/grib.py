"""The 10 m winds in GRIB files, as GEFS, ECMWF and HAFS publish them.

A forecast may be cut into files in any way, since each field states its own member and time.
"""

import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from galeline.inputs.cf import find_plane
from galeline.inputs.containers import first_bytes, local_copy
from galeline.inputs.forecasts.wind_file import WindFile
from galeline.inputs.forecasts.wind_times import read_times
from galeline.inputs.forecasts.wmo import ONE_READER, load_eccodes
from galeline.model.grid import BoundingBox
from galeline.model.sphere import wrap_longitude
from galeline.schemas.errors import IncompleteError, InputError, join_names
from galeline.schemas.limits import MAX_VALUES_PER_MEMBER
from galeline.schemas.settings import GriddedSettings
from galeline.storage.files import Location, cached_until_rewritten

HURRICANE_COAST: BoundingBox = (-100.0, 17.0, -64.0, 48.0)
_MISSING = 1e20
_PARTS = {"10u": "10u", "u": "10u", "10v": "10v", "v": "10v", "10si": "10si", "ws": "10si"}


class _Field(NamedTuple):
    part: str
    member: int
    time: np.datetime64
    init: np.datetime64
    grid: str
    ensemble_size: int
    location: Location
    offset: int


@dataclass(frozen=True, eq=False)
class GribWinds(WindFile):
    fields: list[list[list[_Field]]] = field(default_factory=list)
    """By member, time and part."""

    def read(self, members: slice) -> NDArray[np.floating]:
        window = np.ix_(self.plane.rows, self.plane.columns)

        def speed(parts: list[_Field]) -> NDArray[np.floating]:
            values = [_arrays(each, "values")[0][window].astype(np.float32) for each in parts]
            return values[0] if len(values) == 1 else np.hypot(*values)

        winds = np.array([list(map(speed, own)) for own in self.fields[members]])
        return self.times.evenly_spaced(winds * np.float32(max(self.ms_per_unit.values())))


def is_grib(location: Location) -> bool:
    """A bulletin's heading may come first."""
    start = b"" if location.is_dir() else first_bytes(location, 200)
    return re.search(rb"GRIB...[\x01\x02]", start, re.S) is not None


def scan_grib(
    locations: Sequence[Location],
    source: Location,
    settings: GriddedSettings,
    bbox: BoundingBox | None,
    init: np.datetime64 | None,
) -> GribWinds:
    fields = [each for location in locations for each in _index(location)]
    parts = ["10u", "10v"] if any(each.part != "10si" for each in fields) else ["10si"]
    by_key = _checked([each for each in fields if each.part in parts], source)
    members, given = (sorted({key[axis] for key in by_key}) for axis in (0, 1))
    wanted = [(member, time, part) for member in members for time in given for part in parts]
    if absent := [f"{p} of member {m} at {t}" for m, t, p in wanted if (m, t, p) not in by_key]:
        raise IncompleteError(f"{source}: lacks {join_names(absent, 3)}; fetch what is missing")
    if len(given) < 2:
        raise InputError(
            f"{source}: is GRIB with the winds of one time; give a folder of all the steps"
        )

    first = by_key[wanted[0]]
    lat, lon = _arrays(first, "latitudes", "longitudes")
    lat, lon, warnings = lat[:, 0], wrap_longitude(lon[0]), []
    axes = xr.Dataset({"init": first.init}, {"time": given, "lat": lat, "lon": lon})
    if bbox is None and np.ptp(lon) > 350:
        bbox = HURRICANE_COAST
        warnings.append(
            "The winds are global, so only those of the US hurricane coast were read; --bbox sets it."
        )
    if len(members) < first.ensemble_size - 1:  # Some centres count the control, and some do not.
        warnings.append(
            f"The files hold {len(members)} members of an ensemble of {first.ensemble_size}."
        )
    return GribWinds(
        location=source,
        ms_per_unit=dict.fromkeys(parts, 1.0),
        member_dim="number",
        member_labels=list(map(str, members)),
        members=len(members),
        times=read_times(axes, ["time"], None, init, source),
        plane=find_plane(axes, source, bbox=bbox),
        attrs={},
        averaging_min=1,
        exposure=settings.exposure,
        taken={},
        variables=[],
        levels={},
        warnings=tuple(warnings),
        fields=[[[by_key[m, time, part] for part in parts] for time in given] for m in members],
    )


def _checked(fields: list[_Field], source: Location) -> dict[tuple[Any, ...], _Field]:
    """By member, time and part."""
    if not fields:
        raise InputError(
            f"{source}: is GRIB, but has no member's wind at 10 m (UGRD and VGRD, or 10u and 10v)"
        )
    by_key: dict[tuple[Any, ...], _Field] = {}
    for each in fields:
        if each.init != fields[0].init:
            raise InputError(
                f"{source}: holds the cycles of {fields[0].init} and {each.init}; keep one"
            )
        if each.grid != fields[0].grid:
            raise InputError(
                f"{each.location}: is on another grid than {fields[0].location.name}; keep one grid, "
                "and of HAFS the parent files, since its storm's nest moves"
            )
        if (earlier := by_key.setdefault((each.member, each.time, each.part), each)) is not each:
            raise InputError(
                f"{each.location}: repeats member {each.member} at {each.time}, which "
                f"{earlier.location.name} has; keep one"
            )
    return by_key


@cached_until_rewritten
def _index(location: Location) -> list[_Field]:
    with _fields_from(location, 0) as (eccodes, handles):
        return [found for handle in handles if (found := _described(eccodes, handle, location))]


def _described(eccodes: Any, handle: Any, location: Location) -> _Field | None:
    """None for any other field, and for an hour's highest wind or an ensemble's mean."""
    get, has = partial(eccodes.codes_get, handle), partial(eccodes.codes_is_defined, handle)
    if (
        (name := get("shortName")) not in _PARTS
        or get("stepType") != "instant"
        or has("derivedForecast")
    ):
        return None
    if not name.startswith("10") and (get("typeOfLevel"), get("level")) != (
        "heightAboveGround",
        10,
    ):
        return None
    if get("gridType") != "regular_ll" or get("numberOfDataPoints") > MAX_VALUES_PER_MEMBER:
        raise InputError(
            f"{location}: is GRIB on a {get('gridType')} grid of {get('numberOfDataPoints'):,} points; "
            "regrid the storm's part to latitudes and longitudes, as with wgrib2 -new_grid latlon"
        )

    def time(of: str) -> np.datetime64:
        day, clock = str(get(f"{of}Date")), f"{get(f'{of}Time'):04}"
        return np.datetime64(f"{day[:4]}-{day[4:6]}-{day[6:]}T{clock[:2]}:{clock[2:]}", "s")

    member, size = (
        get(key) if has(key) else 0 for key in ("perturbationNumber", "numberOfForecastsInEnsemble")
    )
    grid, offset = get("md5GridSection"), int(get("offset"))
    return _Field(
        _PARTS[name], member, time("validity"), time("data"), grid, size, location, offset
    )


def _arrays(wanted: _Field, *keys: str) -> list[NDArray[np.floating]]:
    """Over (lat, lon), in the file's own order, and NaN where it has no value."""
    with _fields_from(wanted.location, wanted.offset) as (eccodes, handles):
        for handle in handles:
            found = _described(eccodes, handle, wanted.location)
            if found and found[:3] == wanted[:3]:
                get = partial(eccodes.codes_get, handle)
                shape, order = (get("Nj"), get("Ni")), "F" if get("jPointsAreConsecutive") else "C"
                eccodes.codes_set(handle, "missingValue", _MISSING)
                arrays = (
                    eccodes.codes_get_array(handle, key).reshape(shape, order=order) for key in keys
                )
                return [np.where(each == _MISSING, np.nan, each) for each in arrays]
    raise InputError(f"{wanted.location}: changed while it was being read; run again")


@contextmanager
def _fields_from(location: Location, offset: int) -> Iterator[tuple[Any, Iterator[Any]]]:
    """NCEP may put u and v in one message, of which ecCodes gives only the first unless it is asked."""
    eccodes = load_eccodes(location, "GRIB")

    def handles() -> Generator[Any]:
        while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
            try:
                yield handle
            finally:
                eccodes.codes_release(handle)

    with (
        ONE_READER,
        local_copy(location).open("rb", buffering=0) as file,
        closing(handles()) as each,
    ):
        file.seek(offset)
        eccodes.codes_grib_multi_support_on()
        try:
            yield eccodes, each
        except (eccodes.CodesInternalError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"{location}: is damaged or cut GRIB ({error}); copy it again"
            ) from None
        finally:
            eccodes.codes_grib_multi_support_reset_file(file)
            eccodes.codes_grib_multi_support_off()
