"""NetCDF and Zarr files from elsewhere: opening them safely, and finding their axes."""

import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from galeline.inputs.containers import first_bytes, local_copy
from galeline.model.grid import COORDINATE_DECIMALS, BoundingBox, Grid
from galeline.model.sphere import wrap_longitude
from galeline.model.units import Floats
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.limits import MAX_AXIS_LENGTH
from galeline.storage.files import Location, as_input_error, is_the_systems

_ENGINES = {
    # netCDF-C reads zeros past the end of a classic file that was cut short. SciPy refuses it.
    b"CDF\x01": "scipy",
    b"CDF\x02": "scipy",
    b"CDF\x05": "netcdf4",
    b"\x89HDF": "netcdf4",
}
# The HDF5 library must not be entered by two threads, even for different files.
_ONE_READER = threading.RLock()


def engine_for(location: Location) -> str | None:
    """The xarray engine for this file or folder, judged by content; None if it is neither kind."""
    with as_input_error(location):
        if location.is_dir():
            is_zarr = any((location / name).exists() for name in ("zarr.json", ".zgroup"))
            return "zarr" if is_zarr else None
    return _ENGINES.get(first_bytes(location, 4))


@contextmanager
def open_foreign(location: Location) -> Iterator[xr.Dataset]:
    """A lazy dataset with times left as numbers. Use ``load`` to read from it."""
    engine = engine_for(location)
    if engine is None:
        raise InputError(f"{location}: is neither NetCDF nor Zarr")
    with _ONE_READER, ExitStack() as stack:
        source = str(location) if engine == "zarr" else local_copy(location)
        with _unreadable(location):
            dataset = xr.open_dataset(
                source,
                engine=engine,
                decode_times=False,
                decode_timedelta=False,
                cache=False,
                create_default_indexes=False,  # which would load an axis of any length
                **({"consolidated": None} if engine == "zarr" else {}),  # type: ignore[arg-type]
            )
            stack.enter_context(dataset)
        if long := [str(dim) for dim, size in dataset.sizes.items() if size > MAX_AXIS_LENGTH]:
            raise InputError(
                f"{location}: {long[0]} is past the limit of {MAX_AXIS_LENGTH:,} along one axis"
            )
        if engine == "netcdf4":
            _refuse_cut_classic_file(location, dataset)
        yield dataset


def load(array: xr.DataArray, location: Location) -> NDArray[np.generic]:
    with _unreadable(location):
        return array.to_numpy()


@contextmanager
def _unreadable(location: Location) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    # The libraries underneath raise nearly anything for a damaged file.
    except (OSError, RuntimeError, ValueError, TypeError, LookupError) as error:
        if is_the_systems(error):
            raise
        reason = str(error).strip().partition("\n")[0]
        raise InputError(f"{location}: is damaged or cut short ({reason}); copy it again") from None


def _refuse_cut_classic_file(location: Location, dataset: xr.Dataset) -> None:
    is_classic = first_bytes(location, 3) == b"CDF"
    stored = dataset.variables.values()
    needed = sum(v.size * np.dtype(v.encoding.get("dtype", v.dtype)).itemsize for v in stored)
    if is_classic and local_copy(location).stat().st_size < needed:
        raise InputError(f"{location}: is cut short; copy it again")


@dataclass(frozen=True)
class Role:
    """How a variable is recognised: by CF standard name, units, its own name, or else its name's form."""

    standard_names: Sequence[str]
    names: Sequence[str]
    units: str | None = None
    form: str | None = None

    def find(self, dataset: xr.Dataset, candidates: Sequence[str]) -> list[str]:
        def attribute(name: str, key: str) -> str:
            return str(dataset[name].attrs.get(key, "")).strip().lower()

        return (
            [n for n in candidates if attribute(n, "standard_name") in self.standard_names]
            or [n for n in candidates if self.units and re.match(self.units, attribute(n, "units"))]
            or [n for n in candidates if n.lower() in self.names]
            or [n for n in candidates if self.form and re.fullmatch(self.form, n, re.I)]
        )


LATITUDE = Role(["latitude"], ["lat", "latitude", "lats", "xlat", "nav_lat"], r"degrees?_?n")
LONGITUDE = Role(
    ["longitude"], ["lon", "longitude", "long", "lons", "xlong", "nav_lon"], r"degrees?_?e"
)


@dataclass(frozen=True, eq=False)
class Plane:
    """A file's horizontal grid, and the positions on its two dimensions that give ``grid``."""

    grid: Grid
    lat_dim: str
    lon_dim: str
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]

    def read(
        self, array: xr.DataArray, leading: Sequence[str], location: Location
    ) -> NDArray[np.generic]:
        """Values over (*leading, lat, lon), in the order of ``grid``."""
        first_row, first_column = self.rows.min(), self.columns.min()
        window = array.isel(
            {
                self.lat_dim: slice(first_row, self.rows.max() + 1),
                self.lon_dim: slice(first_column, self.columns.max() + 1),
            }
        )
        order = window.get_axis_num([*leading, self.lat_dim, self.lon_dim])
        values = load(window, location).transpose(order)
        for axis, wanted in ((-2, self.rows - first_row), (-1, self.columns - first_column)):
            if not np.array_equal(wanted, np.arange(values.shape[axis])):
                values = values.take(wanted, axis=axis)
        return values


def find_plane(
    dataset: xr.Dataset,
    location: Location,
    *,
    lat: str | None = None,
    lon: str | None = None,
    bbox: BoundingBox | None = None,
) -> Plane:
    """Ascending latitudes and longitudes in -180..180, cropped to the box."""
    west, south, east, north = bbox or (-180, -90, 180, 90)
    lat_dim, lats = _axis(dataset, LATITUDE, "lat", lat, location)
    lon_dim, lons = _axis(dataset, LONGITUDE, "lon", lon, location)
    if lat_dim == lon_dim or np.abs(lats).max() > 90 or np.abs(lons).max() > 360:
        raise InputError(f"{location}: its latitudes and longitudes are not a grid in degrees")
    lons = wrap_longitude(lons).round(COORDINATE_DECIMALS)
    rows = _ascending_within(lats, south, north, "latitudes", location)
    columns = _ascending_within(lons, west, east, "longitudes", location)
    return Plane(Grid(lats[rows], lons[columns]), lat_dim, lon_dim, rows, columns)


def named(dataset: xr.Dataset, name: str, setting: str, location: Location) -> str:
    """A name from the settings, checked against the file."""
    if name not in dataset.variables and name not in dataset.dims:
        raise InputError(
            f"{location}: has no {name!r} (gridded.{setting}); it has {join_names(dataset.variables, 12)}"
        )
    return name


def _axis(
    dataset: xr.Dataset, role: Role, setting: str, given: str | None, location: Location
) -> tuple[str, Floats]:
    lines = [str(name) for name, variable in dataset.variables.items() if variable.ndim == 1]
    found = [named(dataset, given, setting, location)] if given else role.find(dataset, lines)
    found = [name for name in found if name in dataset.dims] or found
    if len(found) != 1 or found[0] not in lines or dataset[found[0]].dtype.kind not in "fiu":
        raise InputError(
            f"{location}: needs exactly one one-dimensional {role.standard_names[0]} among "
            f"{join_names(dataset.variables, 12)}; name it in gridded.{setting}, "
            "or regrid a moving or curvilinear grid"
        )
    values = load(dataset[found[0]], location)
    if values.size == 0 or not np.isfinite(values).all():
        raise InputError(f"{location}: {found[0]} has missing values")
    # By way of text, so that float32's 29.3 is 29.3 and not 29.299999.
    exact = values.astype(str).astype(float).round(COORDINATE_DECIMALS)
    return str(dataset[found[0]].dims[0]), exact


def _ascending_within(
    axis: Floats, low: float, high: float, label: str, location: Location
) -> NDArray[np.intp]:
    order = np.argsort(axis)
    order = order[(axis[order] >= low - 1e-4) & (axis[order] <= high + 1e-4)]
    steps = np.diff(axis[order])
    if order.size < 2:
        raise InputError(
            f"{location}: fewer than two of its {label} ({axis.min():g} to {axis.max():g}) lie "
            f"in {low:g} to {high:g}; check --bbox"
        )
    if steps.min() <= 0 or steps.max() > 1.9 * np.median(steps):
        raise InputError(
            f"{location}: its {label} repeat or have a gap; "
            "if the grid crosses 180 degrees, choose one side with --bbox"
        )
    return order
