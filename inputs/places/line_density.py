"""The density of lines on the run's grid: one number, a map, or lengths by county."""

import re

import geopandas as gpd
import numpy as np

from galeline.inputs.cf import find_plane, open_foreign
from galeline.inputs.places.areas import given_areas, or_shipped
from galeline.inputs.places.county_tables import ByCounty, read_line_lengths_km
from galeline.model.areas import density_on_grid
from galeline.model.grid import Grid, average_onto
from galeline.model.units import Floats
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.settings import (
    MAX_DENSITY_KM_PER_KM2,
    CountySettings,
    LineSettings,
    OutageSettings,
)
from galeline.storage.files import Location, locate

_KM_PER_KM2 = {"km/km2": 1.0, "kmkm-2": 1.0, "km-1": 1.0, "1/km": 1.0, "m/km2": 1e-3, "mkm-2": 1e-3}


def line_density(
    lines: LineSettings, grid: Grid, counties: CountySettings, names: OutageSettings
) -> tuple[Floats, list[str]]:
    """km of line per km2 in each cell, and warnings. The last two say how to read a length table."""
    if lines.length_table:
        areas = given_areas(counties)
        lengths = read_line_lengths_km(lines.length_table, areas, names.state, names.sheet)
        return _from_lengths(lengths, or_shipped(areas), lines, grid)
    if lines.density_map:
        return _from_map(locate(lines.density_map), lines, grid), []
    return np.full(grid.shape, lines.density_km_per_km2), []


def _from_lengths(
    lengths: ByCounty, areas: gpd.GeoDataFrame, lines: LineSettings, grid: Grid
) -> tuple[Floats, list[str]]:
    lengths_km, warnings = lengths
    density = density_on_grid(areas, lengths_km, grid)
    if (density > MAX_DENSITY_KM_PER_KM2).any():
        raise InputError(
            f"{lines.length_table}: gives {np.nanmax(density):,.0f} km of line per km2, past the limit of "
            f"{MAX_DENSITY_KM_PER_KM2:g}; check its unit"
        )
    elsewhere = lines.density_in_map_gaps_km_per_km2
    if elsewhere is None and np.isnan(density).any():
        warnings.append(
            f"Cells outside the {len(lengths_km):,} counties that have a line length keep "
            f"{lines.density_km_per_km2:g} km per km2."
        )
    usual = lines.density_km_per_km2 if elsewhere is None else elsewhere
    return np.nan_to_num(density, nan=usual), warnings


def _from_map(location: Location, settings: LineSettings, grid: Grid) -> Floats:
    """Averaged over each cell."""
    density = average_onto(*_read_map(location), grid)
    gaps = np.isnan(density)
    if gaps.any():
        if settings.density_in_map_gaps_km_per_km2 is None:
            row, column = np.argwhere(gaps)[0]
            raise InputError(
                f"{location}: has no value in {gaps.sum():,} cells, the first at latitude "
                f"{grid.lat[row]:g}, longitude {grid.lon[column]:g}; set "
                "lines.density_in_map_gaps_km_per_km2 (0 if there are no lines there)"
            )
        density[gaps] = settings.density_in_map_gaps_km_per_km2
    return density


def _read_map(location: Location) -> tuple[Floats, Grid]:
    with open_foreign(location) as dataset:
        plane = find_plane(dataset, location)
        dims = {plane.lat_dim, plane.lon_dim}
        maps = [name for name, array in dataset.data_vars.items() if set(array.dims) == dims]
        if "line_density" in maps:
            maps = ["line_density"]
        if len(maps) != 1:
            raise InputError(
                f"{location}: should hold one map over latitude and longitude, or one named "
                f"line_density; it has {join_names(maps) or 'none'}"
            )
        units = str(dataset[maps[0]].attrs.get("units", ""))
        factor = _KM_PER_KM2.get(re.sub(r"[\s*^.]", "", units.lower()).replace("²", "2"))
        if factor is None:
            raise InputError(
                f"{location}: the units of {maps[0]} are {units or 'not stated'}; "
                'give it the attribute units = "km km-2"'
            )
        density = plane.read(dataset[maps[0]], [], location).astype(float) * factor
    if ((density < 0) | (density > MAX_DENSITY_KM_PER_KM2)).any():
        raise InputError(
            f"{location}: densities must lie in 0..{MAX_DENSITY_KM_PER_KM2:g} km per km2, but run "
            f"from {np.nanmin(density):g} to {np.nanmax(density):g}"
        )
    return density, plane.grid
