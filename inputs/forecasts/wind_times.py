"""The time axis of a gridded file: dates, or lead times from an initial time."""

import re
from dataclasses import dataclass

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from galeline.inputs.cf import Role, load, named
from galeline.model.units import HOUR
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.limits import MAX_TIMES
from galeline.storage.files import Location

DATES = Role(["time"], ["time", "valid_time", "times", "t", "datetime", "date"], r"\w+ since ")
LEADS = Role(
    ["forecast_period"],
    ["step", "lead", "lead_time", "leadtime", "forecast_hour", "fhr", "tau", "hour"],
)
INITIAL_TIME = Role(
    ["forecast_reference_time"],
    [
        "init",
        "init_time",
        "initial_time",
        "reference_time",
        "reftime",
        "forecast_reference_time",
        "time",
    ],
)
LONGEST_STEP_H = 12

_SECONDS_PER_UNIT = {
    **dict.fromkeys(["days", "day", "d"], 86_400),
    **dict.fromkeys(["hours", "hour", "hrs", "hr", "h"], 3600),
    **dict.fromkeys(["minutes", "minute", "min"], 60),
    **dict.fromkeys(["seconds", "second", "sec", "s"], 1),
    "nanoseconds": 1e-9,
}


@dataclass(frozen=True, eq=False)
class Times:
    """Ascending, evenly spaced UTC times, and their positions on the file's dimension."""

    dim: str
    values: NDArray[np.datetime64]
    order: NDArray[np.intp]
    init: np.datetime64
    name: str
    given: NDArray[np.datetime64]
    """The file's own, ascending. They are fewer if its steps widen."""

    def evenly_spaced(self, speed: NDArray[np.floating]) -> NDArray[np.floating]:
        """From (member, given time, ...), in straight lines between the wider steps."""
        if self.given.size == self.values.size:
            return speed
        place = np.interp(
            self.values.astype(float), self.given.astype(float), np.arange(self.given.size)
        )
        part = (place % 1).astype(speed.dtype)[:, np.newaxis, np.newaxis]
        return np.asarray(
            (1 - part) * speed[:, np.floor(place).astype(int)]
            + part * speed[:, np.ceil(place).astype(int)]
        )


def read_times(
    dataset: xr.Dataset,
    dims: list[str],
    given: str | None,
    init: np.datetime64 | None,
    location: Location,
) -> Times:
    lines = [str(n) for n, v in dataset.variables.items() if v.ndim == 1 and v.dims[0] in dims]
    long = [name for name in lines if dataset[name].size > 1]
    found = DATES.find(dataset, long) or LEADS.find(dataset, long)
    if given:
        found = [named(dataset, given, "time", location)]
    if not found or found[0] not in long:
        raise InputError(
            f"{location}: found no time coordinate of two or more steps along "
            f"{join_names(dims)}; name it in gridded.time"
        )
    axis = dataset[found[0]]
    stated = initial_time(dataset, location)
    if stated is not None and init is not None and stated != init:
        raise InputError(f"{location}: starts from {stated}, not from --init {init}")
    init = init if stated is None else stated

    if holds_dates(axis):
        values = dates(axis, location)
    elif init is None:
        raise InputError(
            f'{location}: {axis.name} holds no dates (units "hours since ..."), and there is no '
            "initial time to count from; give --init"
        )
    else:
        values = init + leads(axis, location)
    order = np.argsort(values)
    own = values[order]
    _check_steps(own, location)
    if (own[-1] - own[0]) / (step := own[1] - own[0]) > MAX_TIMES:
        raise InputError(
            f"{location}: its times are past the limit of {MAX_TIMES:,}; give hourly winds"
        )
    even = np.arange(own[0], own[-1] + step, step)
    return Times(
        str(axis.dims[0]), even, order, own[0] if init is None else init, str(axis.name), own
    )


def holds_dates(array: xr.DataArray) -> bool:
    return " since " in str(array.attrs.get("units", "")) or array.dtype.kind in "MOSUT"


def dates(
    array: xr.DataArray, location: Location, *, may_have_gaps: bool = False
) -> NDArray[np.datetime64]:
    raw = xr.Variable(array.dims, load(array, location), array.attrs)
    try:
        decoded = (
            xr.coders.CFDatetimeCoder(use_cftime=False).decode(_since_1970(raw)).to_numpy().ravel()
        )
        if decoded.dtype.kind != "M":
            decoded = decoded.astype(str)
        times = pd.to_datetime(decoded, utc=True, format="ISO8601").tz_convert(None)
    except (ValueError, OverflowError):
        times = pd.DatetimeIndex([pd.NaT])
    if times.isna().all() or (times.hasnans and not may_have_gaps):
        raise InputError(f"{location}: {array.name} does not hold dates of the ordinary calendar")
    # Days in floating point miss the minute by a little.
    return np.asarray(times.round("min"), dtype="datetime64[s]")


def _since_1970(times: xr.Variable) -> xr.Variable:
    """NOMADS counts from the year 1 of the standard calendar, which was Julian until 1582."""
    units, calendar = str(times.attrs.get("units")), times.attrs.get("calendar", "standard")
    if not (early := re.match(r"(\w+) since (\d{1,3}|0\d{3}|1[0-5]\d\d)-", units)):
        return times
    offset = cftime.date2num(cftime.datetime(1970, 1, 1, calendar=calendar), units)
    attrs = times.attrs | {"units": f"{early[1]} since 1970-01-01"}
    return xr.Variable(times.dims, times.to_numpy() - offset, attrs)


def leads(axis: xr.DataArray, location: Location) -> NDArray[np.timedelta64]:
    seconds = _SECONDS_PER_UNIT.get(str(axis.attrs.get("units", "")).strip().lower())
    values = load(axis, location).astype(float)
    if seconds is None or not (np.abs(values * seconds) < 1e9).all():
        raise InputError(
            f'{location}: the lead times in {axis.name} need values and units, such as "hours"'
        )
    return np.rint(values * seconds / 60).astype("timedelta64[m]")


def initial_time(dataset: xr.Dataset, location: Location) -> np.datetime64 | None:
    single = [str(name) for name, variable in dataset.variables.items() if variable.size == 1]
    found = [dataset[name] for name in INITIAL_TIME.find(dataset, single)]
    found += [
        xr.DataArray(value, name=key)
        for key, value in dataset.attrs.items()
        if key.lower() in INITIAL_TIME.names and key.lower() != "time" and isinstance(value, str)
    ]
    found += [  # as wgrib2 writes it
        xr.DataArray(axis.attrs["reference_time"], name=name, attrs={"units": axis.attrs["units"]})
        for name, axis in dataset.variables.items()
        if {"reference_time", "units"} <= set(axis.attrs)
        and axis.attrs.get("reference_time_type") == 3
    ]
    for array in found:
        if array.dtype.kind == "U" and len(cycle := str(array.item())) == 10 and cycle.isdigit():
            array = array.copy(data=np.array(f"{cycle[:8]}T{cycle[8:]}"))
        if holds_dates(array):
            return np.datetime64(dates(array, location)[0])
    return None


def _check_steps(times: NDArray[np.datetime64], location: Location) -> None:
    steps_h = np.diff(times) / HOUR
    if steps_h.min() == 0:
        raise InputError(f"{location}: the time {times[steps_h.argmin()]} is repeated")
    # A model's steps widen for good. A missing time widens one.
    _, lengths = np.unique(steps_h, return_counts=True)
    widens = (
        (np.diff(steps_h) >= 0).all() and lengths.min() > 1 and not (steps_h % steps_h[0]).any()
    )
    if steps_h.max() > steps_h.min() and not widens:
        gap = np.flatnonzero(steps_h > steps_h.min())[0]
        raise InputError(
            f"{location}: there is a gap in time from {times[gap]} to {times[gap + 1]}, where "
            f"other steps are {steps_h.min():g} h; restore the missing times"
        )
    if steps_h[-1] > LONGEST_STEP_H:
        raise InputError(
            f"{location}: steps of {steps_h[-1]:g} h would miss the storm; "
            f"give winds at least every {LONGEST_STEP_H} h"
        )
