"""Whole chunks of our own numeric Zarr arrays, read and written without zarr's per-chunk cost.

zarr lays out each array, and any Zarr reader opens the result. A chunk is its values, compressed by
Blosc and followed by their CRC-32C. One that is absent or spoilt is an error here, never a fill value.
"""

import itertools
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import google_crc32c
import numpy as np
from numcodecs import Blosc
from numpy.typing import NDArray

from galeline.schemas.errors import DamagedError
from galeline.storage.files import Address, Location, locate, map_requests, read_whole, write_atomic

METADATA = "zarr.json"
COMPRESSION_LEVELS = {"lz4": 5, "zstd": 3}

Region = Mapping[str, slice]
"""By dimension. Each span starts on a chunk's edge, and ends on one or with the array."""

_Place = Any  # a tuple of slices that ends in ..., so that even a scalar gives a view
_BLOSC = Blosc()


def damage_error(address: Address, sign: str) -> DamagedError:
    return DamagedError(f"{address}: is damaged ({sign}); remove its run's folder and run again")


def is_shuffled(compressor: str, data_type: str) -> bool:
    """Doubles under zstd are times, whose few distinct values pack tighter when they are left whole."""
    return (compressor, data_type) != ("zstd", "float64")


def checked_content(store: Location, key: str) -> bytes:
    """A chunk's bytes without their checksum."""
    try:
        content = read_whole(store / key)
    except FileNotFoundError:
        raise damage_error(store, f"{key} is missing") from None
    packed = content[:-4]
    # Four zero bytes are the checksum of nothing.
    if not packed or _checksum(packed) != content[-4:]:
        raise damage_error(store, f"{key} fails its checksum")
    return packed


def _checksum(packed: bytes) -> bytes:
    return int(google_crc32c.value(packed)).to_bytes(4, "little")


@dataclass(frozen=True)
class ChunkedArray:
    store: Location
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    data_type: str
    compressor: str

    @classmethod
    def open(cls, address: Address, name: str) -> Self:
        store = locate(address)
        try:
            fields = json.loads(read_whole(store / name / METADATA))
            chunks = fields["chunk_grid"]["configuration"]["chunk_shape"]
            dims = fields.get("dimension_names") or ()
            layout = tuple(dims), tuple(fields["shape"]), tuple(chunks), fields["data_type"]
            return cls(store, name, *layout, fields["codecs"][1]["configuration"]["cname"])
        except (FileNotFoundError, LookupError, TypeError, ValueError):
            raise damage_error(store, f"{name}/{METADATA} is missing or unreadable") from None

    def chunk_keys(self) -> list[str]:
        return [key for key, _ in self._pieces({})]

    def read(self, region: Region) -> NDArray[Any]:
        values = np.empty([len(span) for span in self._spans(region)], self.data_type)

        def read_chunk(key: str, place: _Place) -> None:
            packed, target = checked_content(self.store, key), values[place]
            if target.shape == self.chunks and target.flags.c_contiguous:
                _BLOSC.decode(packed, target)
            else:
                chunk = np.frombuffer(_BLOSC.decode(packed), self.data_type).reshape(self.chunks)
                target[...] = chunk[tuple(map(slice, target.shape))]

        map_requests(self.store, lambda piece: read_chunk(*piece), self._pieces(region))
        return values

    def write(self, values: NDArray[Any], region: Region) -> None:
        if values.shape != tuple(len(span) for span in self._spans(region)):
            raise ValueError(f"{self.name}: values of shape {values.shape} do not fill {region}")

        shuffle = Blosc.SHUFFLE if is_shuffled(self.compressor, self.data_type) else Blosc.NOSHUFFLE
        blosc = Blosc(self.compressor, COMPRESSION_LEVELS[self.compressor], shuffle)

        def write_chunk(key: str, place: _Place) -> None:
            chunk = part = np.asarray(values[place], self.data_type, order="C")
            if part.shape != self.chunks:
                chunk = np.zeros(self.chunks, self.data_type)
                chunk[tuple(map(slice, part.shape))] = part
            packed = blosc.encode(chunk.reshape(-1))
            write_atomic(self.store / key, packed + _checksum(packed), is_durable=False)

        map_requests(self.store, lambda piece: write_chunk(*piece), self._pieces(region))

    def _spans(self, region: Region) -> list[range]:
        return [
            range(size)[region.get(dim, slice(None))]
            for dim, size in zip(self.dims, self.shape, strict=True)
        ]

    def _pieces(self, region: Region) -> Iterator[tuple[str, _Place]]:
        """Each chunk's key, and its place within the region."""
        along = []
        for span, chunk, size in zip(self._spans(region), self.chunks, self.shape, strict=True):
            if span.start % chunk or (span.stop % chunk and span.stop != size):
                raise ValueError(f"{self.name}: {region} is not made of whole chunks")
            along.append(
                [
                    (at // chunk, slice(at - span.start, at - span.start + chunk))
                    for at in span[::chunk]
                ]
            )
        for piece in itertools.product(*along):
            key = "/".join([self.name, "c", *(str(index) for index, _ in piece)])
            yield key, (*(place for _, place in piece), ...)
