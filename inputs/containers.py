"""A user's file, with any gzip or zip wrapping taken off, and within the size limits."""

import atexit
import functools
import gzip
import io
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from galeline.schemas.errors import InputError
from galeline.schemas.limits import MAX_PACKING_RATIO, MAX_UNPACKED_BYTES, MAX_WHOLE_FILE_BYTES
from galeline.storage.files import Location, as_input_error, digest, is_the_systems, signature

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"


class _Limited(io.RawIOBase):
    """Stops a stream that unpacks without end."""

    def __init__(self, stream: Any, most_bytes: int, location: Location) -> None:
        self._stream, self._most_bytes, self._location, self._read = stream, most_bytes, location, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        piece = self._stream.read(len(buffer))
        self._read += len(piece)
        if self._read > self._most_bytes:
            raise InputError(
                f"{self._location}: unpacks to over {self._most_bytes >> 20:,} MiB, past the limit "
                f"for a file of its size; unpack it yourself if it is sound"
            )
        buffer[: len(piece)] = piece
        return len(piece)


@contextmanager
def open_unpacked(location: Location) -> Iterator[IO[bytes]]:
    """The content, to be read from start to end. A zip of several files is left as it is."""
    with as_input_error(location), ExitStack() as stack:
        if (
            isinstance(location, Path)
            and location.exists()
            and not (location.is_file() or location.is_dir())
        ):
            raise InputError(f"{location}: is a pipe or a device; save its content to a file")
        file = stack.enter_context(location.open("rb"))
        start = file.read(4)
        file.seek(0)
        try:
            stream: Any = file
            if start.startswith(GZIP):
                stream = gzip.GzipFile(fileobj=file)
            elif start == ZIP and len(names := zipped_names(archive := ZipFile(file))) == 1:
                stream = stack.enter_context(_member(archive, names[0], location))
            if stream is file:
                file.seek(0)
                yield file
            else:
                allowed = max(
                    MAX_PACKING_RATIO * location.stat().st_size, MAX_WHOLE_FILE_BYTES + 2**20
                )
                yield io.BufferedReader(
                    _Limited(stream, min(allowed, MAX_UNPACKED_BYTES), location)
                )
        except (gzip.BadGzipFile, BadZipFile, EOFError, zlib.error) as error:
            raise damaged_archive(location, error) from None


def damaged_archive(location: Location, error: Exception) -> InputError:
    return InputError(f"{location}: is a damaged or cut archive ({error}); copy it again")


def _member(archive: ZipFile, name: str, location: Location) -> IO[bytes]:
    try:
        return archive.open(name)
    except (NotImplementedError, OSError, RuntimeError, ValueError) as error:
        if is_the_systems(error):
            raise
        raise InputError(
            f"{location}: is damaged, locked or packed in a rare way ({error}); unpack it"
        ) from None


def zipped_names(archive: ZipFile) -> list[str]:
    return [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]


def first_bytes(location: Location, count: int) -> bytes:
    with open_unpacked(location) as file:
        return file.read(count)


def read_bytes(location: Location) -> bytes:
    """Of a format that is read all at once."""
    with open_unpacked(location) as file:
        is_small = location.stat().st_size <= MAX_WHOLE_FILE_BYTES
        content = file.read(MAX_WHOLE_FILE_BYTES + 1) if is_small else b""
    if not is_small or len(content) > MAX_WHOLE_FILE_BYTES:
        raise InputError(
            f"{location}: is past the limit of {MAX_WHOLE_FILE_BYTES >> 20} MiB for its format"
        )
    return content


def read_zip(location: Location) -> ZipFile:
    """A workbook, or a zipped shapefile."""
    try:
        archive = ZipFile(io.BytesIO(read_bytes(location)))
    except BadZipFile as error:
        raise damaged_archive(location, error) from None
    if sum(member.file_size for member in archive.infolist()) > MAX_WHOLE_FILE_BYTES:
        raise InputError(f"{location}: unpacks past the limit of {MAX_WHOLE_FILE_BYTES >> 20} MiB")
    return archive


def local_copy(location: Location) -> Path:
    """For a library that needs a plain file here. A copy lasts until ``remove_copies``, or the end."""
    with open_unpacked(location) as file:
        if isinstance(location, Path) and file.seekable():
            return location
    return _copy(location)


def _copy(location: Location) -> Path:
    with as_input_error(location):
        whole = Path(_scratch(), digest(str(location), signature(location)))
        if not whole.exists():
            with (
                open_unpacked(location) as file,
                tempfile.NamedTemporaryFile(dir=_scratch(), delete=False) as copy,
            ):
                shutil.copyfileobj(file, copy, 2**22)
            Path(copy.name).replace(whole)
    return whole


def remove_copies() -> None:
    """For a process that stays up, while it reads nothing."""
    if _scratch.cache_info().currsize:
        shutil.rmtree(_scratch(), ignore_errors=True)
        _scratch.cache_clear()


@functools.cache
def _scratch() -> str:
    folder = tempfile.mkdtemp(prefix="galeline-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
