"""The damage model on winds that are already in hand."""

import warnings

import numpy as np
import xarray as xr
from pandera.errors import SchemaError

from galeline.inputs.forecasts.speeds import EXPOSURE_WARNINGS, over_water, stated_exposure
from galeline.inputs.forecasts.wind_file import ms_per_unit
from galeline.inputs.places.line_density import line_density
from galeline.inputs.shipped import shipped_land_cover
from galeline.model.damage import EnsembleDamage, damage_coords
from galeline.model.grid import Grid
from galeline.model.packing import pack_wind
from galeline.schemas.errors import InputError
from galeline.schemas.settings import Settings
from galeline.schemas.stores import DAMAGE, MEMBER_DAMAGE, WINDS

_DIMS = WINDS.variables["wind_speed"].dims
_MEMBERS_IN_A_BLOCK = 25


def assess_damage(wind_speed: xr.DataArray, *, settings: Settings | None = None) -> xr.Dataset:
    """Reduce winds to failure rates in memory, with no Prefect server and nothing written.

    :param wind_speed: over member, time, lat and lon, in any order, with evenly spaced datetimes.
        Its attribute ``units`` is m/s, knots, km/h or mph, and ``exposure`` is "water" or "land".
    :returns: the variables of damage.zarr, each with its ``units``. Rates are per km of line.
    """
    settings = settings or Settings()
    if set(wind_speed.dims) != set(_DIMS) or wind_speed["time"].dtype.kind != "M":
        raise InputError(f"wind_speed needs the dimensions {', '.join(_DIMS)}, with datetimes")
    factor = ms_per_unit(wind_speed, settings.gridded.units, "wind_speed")
    winds = wind_speed.transpose(*_DIMS).sortby(["time", "lat", "lon"])
    model = settings.damage_model()
    coords = damage_coords(winds, model) | {"member": np.arange(winds.sizes["member"])}
    if coords["time"].size < 2 or winds.size == 0:
        raise InputError("wind_speed needs at least one member and cell, and two times")
    exposure = settings.gridded.exposure or stated_exposure(wind_speed.attrs)
    if exposure is None:
        warnings.warn(EXPOSURE_WARNINGS[None], stacklevel=2)
    grid = Grid(coords["lat"], coords["lon"])
    density, _ = line_density(settings.lines, grid, settings.counties, settings.outages)
    damage = EnsembleDamage(model, density, shipped_land_cover(), coords)

    blocks = []
    for start in range(0, winds.sizes["member"], _MEMBERS_IN_A_BLOCK):
        members = slice(start, start + _MEMBERS_IN_A_BLOCK)
        block = winds[members].to_numpy() * factor
        block_coords = coords | {"member": coords["member"][members]}
        try:
            WINDS.dataset({"wind_speed": block}, block_coords)
        except SchemaError as error:
            raise InputError(f"{error.schema.name} breaks the rule: {error.check.error}") from None
        block = over_water(block, grid) if exposure == "land" else block
        blocks.append(MEMBER_DAMAGE.dataset(damage.add(pack_wind(block)), block_coords))
    results = DAMAGE.dataset(damage.results(), coords).merge(xr.concat(blocks, "member"))
    return results.assign_coords(member=winds["member"])
