"""Zarr stores, written in parts and opened only when whole.

A store's root ``zarr.json`` is written last, in one piece. Until then nothing can open the store
as a dataset. A chunk that is absent reads as missing, never as zero.
"""

import functools
import json
import warnings
from collections.abc import Hashable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from json import JSONDecodeError
from pathlib import Path
from typing import Any, Final

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray
from zarr.abc.buffer import Buffer
from zarr.buffer import default_buffer_prototype
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.errors import ZarrUserWarning
from zarr.storage import MemoryStore

from galeline.model.units import WIND_STEPS_PER_MS
from galeline.schemas.errors import DamagedError, InputError, SetupError
from galeline.schemas.manifest import FORMAT_VERSION, Ensemble, Subject, check_format_version
from galeline.schemas.stores import TRACK_PREFIX, TRACKS
from galeline.schemas.variables import COORDINATES, CRS, GRID_MAPPING, Contract, Variable
from galeline.schemas.warning_kinds import kind_of
from galeline.storage.arrays.chunks import (
    COMPRESSION_LEVELS,
    METADATA,
    ChunkedArray,
    Region,
    damage_error,
    is_shuffled,
)
from galeline.storage.arrays.integrity import check_intact
from galeline.storage.files import (
    Address,
    Location,
    locate,
    map_requests,
    read_whole,
    signature,
    write_atomic,
)
from galeline.storage.upgrade.arrays import current_store
from galeline.storage.upgrade.records import current_warnings

MISSING_WIND = np.iinfo(np.uint16).max
ZARR_FORMAT: Final = 3
"""Stated in every call, since zarr's default is the user's to set."""

_WRITERS = 2
_AS_JSON = ("outage_model", "territory")
_BY_MEMBERS = {"member": 1000}


@dataclass(frozen=True)
class Stamp:
    """What a store's attributes say of it. ``key`` is a digest of all it depends on."""

    key: str
    subject: Subject
    warnings: tuple[str, ...] = ()
    outage_model: str = ""
    """As JSON, in a store that holds its forecast."""
    territory: str = ""
    """Likewise, if it has a watch list."""


def create_arrays(
    address: Address,
    variables: Mapping[str, Variable],
    coords: Mapping[str, Any],
    chunks: Mapping[str, int] | None = None,
) -> None:
    """Lay out empty variables and write their coordinates. A dimension not in chunks is whole."""
    location = locate(address)
    for name, variable in variables.items():
        shape = [len(coords[dim]) for dim in variable.dims]
        limits = [(chunks or {}).get(dim, len(coords[dim])) for dim in variable.dims]
        _create_array(location, name, variable, shape, np.minimum(shape, limits).tolist())
    for dim in {dim for variable in variables.values() for dim in variable.dims}:
        shape = [len(coords[dim])]
        _create_array(location, dim, COORDINATES[dim], shape, shape)
        write_array(location, dim, np.asarray(coords[dim]))


def _create_array(
    store: Location, name: str, variable: Variable, shape: list[int], chunks: list[int]
) -> None:
    dtype: Any = variable.dtype
    fill_value: Any = np.nan if dtype.startswith("float") else None
    attrs: dict[str, Any] = variable.attrs
    if {"lat", "lon"} <= set(variable.dims):
        # As a coordinate too, so that a variable that is taken from the dataset keeps it.
        attrs |= {"grid_mapping": GRID_MAPPING, "coordinates": GRID_MAPPING}
    if name == "wind_speed":
        dtype, fill_value = "uint16", MISSING_WIND
        attrs |= {"scale_factor": 1 / WIND_STEPS_PER_MS, "_FillValue": MISSING_WIND}
    elif dtype.startswith("datetime"):
        dtype, fill_value = ("float64", np.nan) if variable.nullable else ("int64", None)
        attrs |= {"calendar": "proleptic_gregorian"}
    layout = json.dumps(
        [shape, chunks, dtype, fill_value, variable.dims, attrs, variable.compressor]
    )
    write_atomic(store / name / METADATA, _array_metadata(layout), is_durable=False)


@functools.lru_cache(maxsize=512)
def _array_metadata(layout: str) -> bytes:
    """Built in memory: creating it in place would delete chunks that a twin run has written."""
    shape, chunks, dtype, fill_value, dims, attrs, compressor = json.loads(layout)
    shuffle: Any = "shuffle" if is_shuffled(compressor, dtype) else "noshuffle"
    blosc = BloscCodec(cname=compressor, clevel=COMPRESSION_LEVELS[compressor], shuffle=shuffle)
    documents: dict[str, Buffer] = {}
    zarr.create_array(
        MemoryStore(documents),
        shape=shape,
        chunks=tuple(max(size, 1) for size in chunks),
        dtype=str if dtype == "str" else dtype,
        fill_value=fill_value,
        compressors=(blosc, Crc32cCodec()),
        dimension_names=dims,
        attributes=attrs,
        zarr_format=ZARR_FORMAT,
    )
    return documents[METADATA].to_bytes()


def write_array(
    address: Address, name: str, values: NDArray[Any], region: Region | None = None
) -> None:
    if values.dtype.kind == "M":
        values = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    if values.dtype.kind in "fiub":
        ChunkedArray.open(address, name).write(values, region or {})
    elif values.size:
        strings = zarr.open_array(
            _for_zarr(locate(address) / name), mode="r+", zarr_format=ZARR_FORMAT
        )
        strings.with_config({"write_empty_chunks": True})[:] = values


def write_dataset(address: Address, dataset: xr.Dataset, region: Region | None = None) -> None:
    def write(name: Hashable) -> None:
        write_array(address, str(name), dataset[name].to_numpy(), region)

    with ThreadPoolExecutor(_WRITERS) as pool:
        list(pool.map(write, dataset.data_vars))


def write_store(address: Address, contract: Contract, dataset: xr.Dataset, stamp: Stamp) -> None:
    """A whole store at once."""
    coords = {dim: dataset[dim].to_numpy() for dim in contract.coordinates}
    create_arrays(address, contract.variables, coords, _BY_MEMBERS)
    write_dataset(address, dataset)
    seal(address, contract.title, contract.variables, stamp)


def seal(
    address: Address, title: str, variables: Mapping[str, Variable], stamp: Stamp | dict[str, Any]
) -> None:
    """Write the consolidated root metadata, which makes the store readable.

    A store that is of no one storm gives its own attributes.
    """
    location, own = locate(address), _attributes(stamp) if isinstance(stamp, Stamp) else stamp
    attributes = {"title": title, "Conventions": "CF-1.11", "format_version": FORMAT_VERSION, **own}
    names = {*variables, *(dim for variable in variables.values() for dim in variable.dims)}
    if "lat" in names:
        _create_array(location, GRID_MAPPING, CRS, [], [])
        write_array(location, GRID_MAPPING, np.zeros((), CRS.dtype))
        names.add(GRID_MAPPING)
    buffer = default_buffer_prototype().buffer
    documents = {
        f"{name}/{METADATA}": buffer.from_bytes(read_whole(location / name / METADATA))
        for name in sorted(names)
    }
    draft = MemoryStore(documents)
    zarr.create_group(draft, attributes=attributes, zarr_format=ZARR_FORMAT)
    with warnings.catch_warnings():
        # It says that consolidation is not yet in the Zarr 3 specification. xarray reads it.
        warnings.simplefilter("ignore", ZarrUserWarning)
        zarr.consolidate_metadata(draft, zarr_format=ZARR_FORMAT)
    write_atomic(location / METADATA, documents[METADATA].to_bytes())


def _attributes(stamp: Stamp) -> dict[str, Any]:
    # Only strings and numbers, so that a reader can save the dataset as NetCDF.
    subject, ensemble = stamp.subject, stamp.subject.ensemble
    return {
        "galeline_key": stamp.key,
        "storm": subject.storm,
        "storm_name": subject.storm_name or "",
        "init": subject.init.isoformat(),
        "source": ensemble.description,
        "ensemble_kind": ensemble.kind,
        "ensemble_members": ensemble.members,
        "ensemble_simulated": int(ensemble.simulated),
        "warnings": json.dumps(stamp.warnings),
        "warning_kinds": json.dumps(list(map(kind_of, stamp.warnings))),
        **({"what_if": subject.what_if} if subject.what_if else {}),
        **{name: text for name in _AS_JSON if (text := getattr(stamp, name))},
    }


@contextmanager
def _whole_stores_attributes(location: Location) -> Iterator[dict[str, Any]]:
    try:
        attrs = json.loads(read_whole(location / METADATA))["attributes"]
        check_format_version(attrs["format_version"], location)
        yield attrs
    except (
        FileNotFoundError,
        NotADirectoryError,
        KeyError,
        TypeError,
        UnicodeError,
        JSONDecodeError,
    ):
        raise DamagedError(f"{location}: is not a whole Galeline store") from None


def read_stamp(address: Address) -> Stamp:
    """The stamp of a whole store that Galeline wrote."""
    with _whole_stores_attributes(locate(address)) as attrs:
        ensemble = Ensemble(
            kind=attrs["ensemble_kind"],
            members=attrs["ensemble_members"],
            simulated=attrs["ensemble_simulated"],
            description=attrs["source"],
        )
        subject = Subject(
            storm=attrs["storm"],
            storm_name=attrs["storm_name"] or None,
            init=attrs["init"],
            ensemble=ensemble,
            what_if=attrs.get("what_if", ""),
        )
        kinds = json.loads(attrs.get("warning_kinds", "null"))
        notes = tuple(current_warnings(json.loads(attrs["warnings"]), kinds))
        return Stamp(
            attrs["galeline_key"], subject, notes, *(attrs.get(name, "") for name in _AS_JSON)
        )


def is_sealed(store: Location) -> bool:
    return store.name.endswith(".zarr") and (store / METADATA).exists()


def is_finished(address: Address, key: str) -> bool:
    """Whether the store with this key is already there. Any other store is never overwritten."""
    location = locate(address)
    if not any((location / marker).exists() for marker in (METADATA, ".zgroup")):
        return False
    if read_stamp(location).key != key:
        raise SetupError(f"{location}: holds other results; choose a new destination")
    return True


def open_store(address: Address, *, holding: str | None = None) -> xr.Dataset:
    """A lazy dataset, as plain ``xarray.open_zarr`` gives a store of today's, with this variable."""
    with _whole_stores_attributes(location := locate(address)):
        check_intact(location, COORDINATES)
    if isinstance(location, Path):
        dataset = _open_lazily(location, signature(location / METADATA)).copy()
    else:  # A cached one would outlive its connection.
        dataset = _open_lazily.__wrapped__(location, "")
    if holding and holding not in dataset:
        raise InputError(f"{address}: is the wrong store for this stage: it has no {holding}")
    return dataset


@functools.lru_cache(maxsize=16)
def _open_lazily(location: Location, _signature: str) -> xr.Dataset:
    """Several steps of a run open each store, and a sealed one does not change."""
    dataset: xr.Dataset = xr.open_dataset(
        _for_zarr(location),
        engine="zarr",
        chunks=None,
        cache=False,
        consolidated=True,
        zarr_format=ZARR_FORMAT,
    )
    with _reading_store(location):
        return current_store(dataset)


def _is_stored(array: xr.DataArray) -> bool:
    """Or else it was filled in as its store was opened."""
    return "chunks" in array.encoding


def load_store(address: Address, *, holding: str, with_members: bool = False) -> xr.Dataset:
    """A small store, with each chunk checked: in some variables a lost one looks like a value."""
    dataset = open_store(address, holding=holding)
    if not with_members:
        dataset = dataset.drop_dims("member", errors="ignore")
    # Numbers are read directly, which is several times as fast.
    numeric = [
        str(name)
        for name in dataset
        if dataset[name].dtype.kind in "fb" and _is_stored(dataset[name])
    ]
    check_intact(address, set(map(str, dataset)) - set(numeric))
    values = map_requests(locate(address), lambda name: load_whole(address, dataset[name]), numeric)
    for name, array in zip(numeric, values, strict=True):
        dataset.variables[name].data = array
    return dataset.load()


def load_checked(address: Address, array: xr.DataArray) -> NDArray[Any]:
    """The values of a variable that has no gaps, unless a chunk of it is lost."""
    with _reading_store(address):
        values = array.to_numpy()
    if _is_stored(array) and values.dtype.kind == "f" and np.isnan(values).any():
        raise damage_error(address, f"values of {array.name} are missing")
    return values


def load_whole(address: Address, array: xr.DataArray) -> NDArray[Any]:
    """All of one numeric variable, several times as fast as through xarray."""
    if not _is_stored(array):
        return array.to_numpy()
    return ChunkedArray.open(address, str(array.name)).read({})


def load_variables(address: Address, dataset: xr.Dataset) -> xr.Dataset:
    """Likewise, for each variable of a selection."""
    return dataset.copy(data={name: load_checked(address, dataset[name]) for name in dataset})


def load_tracks(address: Address, dataset: xr.Dataset) -> xr.Dataset | None:
    """Likewise, for the members' tracks, by the model's names; None if it has none."""
    names = {name: name.removeprefix(TRACK_PREFIX) for name in TRACKS.variables if name in dataset}
    return load_variables(address, dataset[list(names)]).rename(names) if names else None


def write_tracks(address: Address, contract: Contract, tracks: xr.Dataset) -> None:
    arrays = {name: tracks[name.removeprefix(TRACK_PREFIX)].data for name in contract.variables}
    coords = {dim: tracks[dim].to_numpy() for dim in contract.coordinates}
    create_arrays(address, contract.variables, coords, _BY_MEMBERS)
    write_dataset(address, contract.dataset(arrays, coords))


def load_by_members(address: Address, array: xr.DataArray) -> Iterator[NDArray[Any]]:
    """A stored chunk of members at a time."""
    if not _is_stored(array):
        yield array.to_numpy()
        return
    stored = ChunkedArray.open(address, str(array.name))
    for start in range(0, stored.shape[0], stored.chunks[0]):
        yield stored.read({"member": slice(start, start + stored.chunks[0])})


@contextmanager
def _reading_store(address: Address) -> Iterator[None]:
    """Report a chunk that fails its checksum or cannot be unpacked."""
    try:
        yield
    except (FileNotFoundError, RuntimeError, ValueError) as error:
        raise damage_error(address, str(error).partition(".")[0]) from None


def _for_zarr(location: Location) -> Path | str:
    return location if isinstance(location, Path) else str(location)
