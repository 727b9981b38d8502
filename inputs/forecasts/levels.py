"""The height of a gridded wind. Only that at 10 m says what happens to power lines."""

import re

import xarray as xr

from galeline.inputs.cf import load
from galeline.storage.files import Location

_AT_TEN_METRES = re.compile(r"(?<!\d)10(?!\d)(?![ _-]?min)")
_VERTICAL = re.compile(
    r"p?lev(el)?s?\d*|.*_level|isobaric.*|height.*|alt(itude)?|z|hybrid|sigma|pressure", re.I
)
_METRES = ("m", "meter", "meters", "metre", "metres")
_IN_WORDS = re.compile(
    r"(?<![\d.])(\d+) ?-?(hpa|mb|millibars?|m|met(?:er|re)s?)\b(?![ /]*s)|(gradient)[ -]", re.I
)


def ten_metres_in(wind: xr.DataArray, location: Location) -> dict[str, int]:
    """Its place on each dimension of heights in metres that has it."""
    heights = {
        str(dim): load(wind[dim], location).tolist()
        for dim in wind.dims
        if _VERTICAL.fullmatch(str(dim)) and wind[dim].attrs.get("units") in _METRES
    }
    return {dim: values.index(10) for dim, values in heights.items() if 10 in values}


def other_level(wind: xr.DataArray, location: Location) -> str | None:
    """In words, if the file says that this wind is not at 10 m."""
    name = str(wind.name)
    if _AT_TEN_METRES.search(name):
        return None
    if in_name := re.fullmatch(r"(?:[uv]|ws|si)_?(\d{2,4})m?|(\d{2,4})(?:[uv]|si)", name, re.I):
        return f"level {in_name[1] or in_name[2]}"
    words = " ".join(str(wind.attrs.get(key, "")) for key in ("long_name", "description", "level"))
    if stated := _IN_WORDS.search(words):
        return (
            None if stated[1] == "10" and stated[2].lower().startswith("m") else stated[0].strip()
        )
    for key, axis in wind.coords.items():
        units = str(axis.attrs.get("units", "")).lower()
        is_pressure = units in ("hpa", "pa", "mb", "mbar", "millibar", "millibars")
        if (
            axis.size == 1
            and axis.dtype.kind in "fiu"
            and (is_pressure or _VERTICAL.fullmatch(str(key)))
        ):
            value = float(load(axis, location).ravel()[0])
            # A file with temperatures too may keep only their height of 2 m.
            if is_pressure or value not in (0, 2, 10):
                return f"{value:g} {axis.attrs.get('units', key)}"
    return None
