"""Files by address: a local path, or a URL that fsspec knows."""

import functools
import hashlib
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from upath import UPath

from galeline.schemas.errors import InputError

Location = Path | UPath
Address = str | os.PathLike[str] | UPath


def locate(address: Address) -> Location:
    """An absolute location. Only an address with "://" is a URL."""
    text = str(address)
    if "://" not in text or text.startswith("file://"):
        return Path(os.path.abspath(Path(text.removeprefix("file://")).expanduser()))  # noqa: PTH100
    try:
        location = UPath(text)
        location.fs  # noqa: B018  (imports the protocol's package)
    except (ImportError, ValueError) as error:
        raise InputError(f"{text}: cannot use this kind of address: {error}") from None
    return location


@contextmanager
def reading(location: Location) -> Iterator[None]:
    """Turn the system's refusal to read a user's file into an InputError."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{location}: there is no such file; check the path") from None
    except (IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{location}: cannot be read: {error.strerror}") from None


def write_whole(location: Location, content: bytes) -> None:
    """Write so that a reader finds the old content or the new. Object stores do so themselves."""
    location.parent.mkdir(parents=True, exist_ok=True)
    if not isinstance(location, Path):
        location.write_bytes(content)
        return
    draft = location.with_name(f".{location.name}.{uuid.uuid4().hex}.partial")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(location)
    finally:
        draft.unlink(missing_ok=True)


def visible_children(folder: Location) -> list[Location]:
    children: list[Location] = [c for c in folder.iterdir() if not c.name.startswith(".")]
    return sorted(children, key=str)


def signature(location: Location) -> str:
    """Changes when a file is rewritten, so that what was read from it can be remembered."""
    if isinstance(location, Path):
        status = location.stat()
        return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
    return str(location.fs.ukey(location.path))


def content_digest(location: Location) -> str:
    """SHA-256 of a file, or of the names and contents of all that a folder holds."""
    with reading(location):
        if location.is_dir():
            zarr2_metadata: list[Location] = list(location.glob(".z*"))
            children = visible_children(location) + zarr2_metadata
            return digest({child.name: content_digest(child) for child in children})
        return _file_digest(location, signature(location))


@functools.lru_cache(maxsize=65_536)
def _file_digest(location: Location, _signature: str) -> str:
    content = hashlib.sha256()
    with location.open("rb") as file:
        while piece := file.read(2**22):
            content.update(piece)
    return content.hexdigest()


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()
