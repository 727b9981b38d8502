"""A run's main results in the formats that any GIS opens: GeoTIFF, NetCDF and GeoJSON."""

import tempfile
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from galeline.schemas.errors import InputError
from galeline.schemas.manifest import Manifest
from galeline.schemas.stores import LAND_WINDS
from galeline.schemas.variables import GRID_MAPPING, TIME_UNITS
from galeline.storage.arrays import stores
from galeline.storage.line_exports import read_geopackage

_MAPS = ["fr2", "fr1", "expected_failures", "expected_failures_saturated", "expected_loss"]
_MAPS += ["critical_zone_probability", "wind_probability", *LAND_WINDS]
_TIMES = {"dtype": "float64", "units": TIME_UNITS, "_FillValue": np.nan}


def main_maps(run: Manifest) -> xr.Dataset:
    """Those that the run has."""
    damage = stores.open_store(run.paths.damage, holding="fr2")
    maps = stores.load_variables(run.paths.damage, damage[_MAPS]).drop_encoding()
    for array in maps.data_vars.values():
        array.attrs["grid_mapping"] = GRID_MAPPING
    return maps[[n for n in _MAPS if maps[n].notnull().any()]].assign_attrs(run_id=run.run_id)


def maps_as_geotiff(run: Manifest) -> bytes:
    """A band for each map, named in its description."""
    from rasterio import Affine, MemoryFile  # slow to import

    maps = main_maps(run)
    lon, lat = maps["lon"].to_numpy(), maps["lat"].to_numpy()
    width, height = (np.ptp(axis) / (axis.size - 1) for axis in (lon, lat))
    if max(np.abs(np.diff(lon) / width - 1).max(), np.abs(np.diff(lat) / height - 1).max()) > 0.02:
        raise InputError(
            f"run {run.run_id}: its cells are uneven, which a GeoTIFF cannot show; use --format netcdf"
        )
    bands = {str(name): array for name, array in maps.data_vars.items() if array.ndim == 2}
    bands |= {
        f"wind_probability_{knots}kt": maps["wind_probability"].sel(threshold=knots)
        for knots in maps["threshold"].to_numpy()
    }
    corner = Affine(width, 0, lon[0] - width / 2, 0, -height, lat[-1] + height / 2)
    profile = {"driver": "GTiff", "dtype": "float32", "compress": "deflate", "crs": "EPSG:4326"}
    with MemoryFile() as memory:
        with memory.open(
            **profile, width=lon.size, height=lat.size, count=len(bands), transform=corner
        ) as image:
            image.update_tags(**maps.attrs)
            for number, (name, array) in enumerate(bands.items(), start=1):
                image.write(array.to_numpy()[::-1].astype("float32"), number)
                image.set_band_description(number, name)
                image.set_band_unit(number, array.attrs["units"])
                image.update_tags(number, long_name=array.attrs["long_name"])
        return bytes(memory.read())


def maps_as_netcdf(run: Manifest) -> bytes:
    return _as_netcdf(main_maps(run))


def counties_as_netcdf(run: Manifest) -> bytes:
    """All but the values of each member."""
    counties = stores.load_store(run.paths.counties, holding="customers").drop_encoding()
    text = {
        n: each.astype(object) for n, each in counties.variables.items() if each.dtype.kind in "TU"
    }
    return _as_netcdf(counties.assign(text).assign_attrs(run_id=run.run_id))


def _as_netcdf(dataset: xr.Dataset) -> bytes:
    packed: dict[Hashable, dict[str, Any]] = {
        name: {"zlib": True}
        for name, array in dataset.items()
        if array.dtype.kind == "f" and array.ndim
    }
    # xarray would write a missing time as a vast number, and not mark it.
    packed |= {name: _TIMES for name, array in dataset.items() if array.dtype.kind == "M"}
    return _written(
        "draft.nc", lambda path: dataset.to_netcdf(path, engine="netcdf4", encoding=packed)
    )


def counties_as_geojson(run: Manifest) -> bytes:
    """The run's own GeoPackage, which every release has written."""
    shapes = read_geopackage(run.paths.counties_gpkg).assign(storm=run.storm, run_id=run.run_id)
    return _written(
        "counties.geojson", lambda path: shapes.to_file(path, RFC7946="YES", COORDINATE_PRECISION=5)
    )


def _written(name: str, write: Callable[[Path], object]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder) / name)
        return (Path(folder) / name).read_bytes()
