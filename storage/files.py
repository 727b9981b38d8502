"""Files by address: a local path, or a URL that fsspec knows."""

import errno
import functools
import hashlib
import json
import os
import re
import shutil
import stat
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from upath import UPath
from upath.implementations.cloud import CloudPath

from galeline.schemas.errors import InputError, MissingError, SetupError

Location = Path | UPath
Address = str | os.PathLike[str] | UPath
Result = TypeVar("Result")

S3 = ("s3", "s3a")
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_REQUESTS_AT_A_TIME = 8
_NETWORK_FAULTS = {"ConnectionError", "TimeoutError", "HTTPClientError", "TransportError"}
# s3fs reports a busy or failing server as EBUSY or EREMOTEIO (121).
_PASSING_ERRNOS = {errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.ENETUNREACH, 121}
_EXHAUSTED_ERRNOS = {
    errno.ENOSPC,
    errno.EDQUOT,
    errno.EMFILE,
    errno.ENFILE,
    errno.ENOMEM,
    errno.EROFS,
}


def locate(address: Address) -> Location:
    """An absolute location. Only an address with "://" is a URL."""
    text = str(address)
    if "://" not in text or text.startswith("file://"):
        return Path(os.path.abspath(Path(text.removeprefix("file://")).expanduser()))  # noqa: PTH100
    try:
        # Another process may write at any time, so a remembered listing would be wrong.
        options: dict[str, Any] = {"use_listings_cache": False}
        if text.partition("://")[0] in S3:
            options["max_concurrency"] = 1  # Or s3fs asks for each file's size before it reads it.
        location: UPath = UPath(text, **options)
        location.fs  # noqa: B018  (imports the protocol's package)
    except (ImportError, ValueError) as error:
        mend = "; install galeline[s3]" if text.startswith("s3") else ""
        raise SetupError(f"{text}: cannot use this kind of address: {error}{mend}") from None
    return location


@contextmanager
def as_input_error(location: Location) -> Iterator[None]:
    """Turn the system's refusal to read a user's file into an InputError."""
    try:
        yield
    except FileNotFoundError:
        raise MissingError(
            f"{location}: there is no such file; check the path", place=str(location)
        ) from None
    except (IsADirectoryError, NotADirectoryError, PermissionError) as error:
        kind = SetupError if isinstance(error, PermissionError) else InputError
        raise kind(f"{location}: cannot be read: {error.strerror or error}") from None


def is_transient(error: BaseException) -> bool:
    """Whether the same call may pass in a few seconds. A full disk or a bad file will not."""
    # By name, because botocore and httpx share no base class with Python's own.
    kinds = {kind.__name__ for kind in type(error).__mro__}
    return bool(kinds & _NETWORK_FAULTS) or getattr(error, "errno", None) in _PASSING_ERRNOS


def is_the_systems(error: BaseException) -> bool:
    """Whether a failure to read says nothing about what the file holds."""
    number = getattr(error, "errno", None)
    is_refused = isinstance(error, PermissionError | MemoryError | SetupError)
    # The libraries that read NetCDF and Parquet raise OSError for damage, with their own numbers.
    return is_refused or is_transient(error) or number in _EXHAUSTED_ERRNOS


def map_requests(
    place: Location, work: Callable[[Any], Result], items: Iterable[Any]
) -> list[Result]:
    """In turn on a disk, and several at once on an object store."""
    if isinstance(place, Path):
        return list(map(work, items))
    with ThreadPoolExecutor(_REQUESTS_AT_A_TIME) as pool:
        return list(pool.map(work, items))


def make_folder(folder: Location) -> None:
    """An object store has no folders, and would answer by creating a mistyped bucket."""
    if not isinstance(folder, CloudPath):
        folder.mkdir(parents=True, exist_ok=True)


def remove(location: Location) -> None:
    """A file, or a folder with all that it holds, if it is there."""
    with suppress(FileNotFoundError):
        if not isinstance(location, Path):
            location.fs.rm(location.path, recursive=True)
        elif location.is_dir() and not location.is_symlink():
            shutil.rmtree(location)
        else:
            location.unlink()


@dataclass(frozen=True)
class FileFacts:
    size_bytes: int
    modified: datetime = field(compare=False)
    signature: str
    """Changes when the file is rewritten."""


def files_under(folder: Location) -> dict[str, FileFacts]:
    """Every file, by its relative path, in one listing. A link counts as what it leads to.

    A folder that cannot be listed raises, and one within it counts as a file, so neither looks empty.
    """
    if isinstance(folder, Path):
        return dict(_local_files(folder, "", set())) if folder.is_dir() else {}
    if not holds_anything(folder):
        return {}
    found = {}
    root = folder.path.rstrip("/") + "/"
    for path, facts in folder.fs.find(folder.path, detail=True).items():
        if path.startswith(root) and not path.endswith("/"):
            modified = facts.get("LastModified") or folder.fs.modified(path)
            found[path.removeprefix(root)] = FileFacts(facts["size"], modified, digest(facts))
    return found


def holds_anything(folder: UPath) -> bool:
    """On S3 it lists this prefix alone, which may be all that is allowed. A missing bucket raises."""
    if folder.protocol not in S3:
        return bool(folder.exists())
    bucket, key, _ = folder.fs.split_path(folder.path)
    prefix = f"{key.rstrip('/')}/".lstrip("/")
    return bool(
        folder.fs.call_s3("list_objects_v2", Bucket=bucket, Prefix=prefix, MaxKeys=1).get(
            "Contents"
        )
    )


def _local_files(folder: Path, prefix: str, seen: set[Path]) -> Iterator[tuple[str, FileFacts]]:
    seen.add(folder.resolve())
    with suppress(FileNotFoundError):
        for child in sorted(folder.iterdir()):
            try:
                status = child.stat()
                if stat.S_ISREG(status.st_mode):
                    modified = datetime.fromtimestamp(status.st_mtime, UTC)
                    yield (
                        prefix + child.name,
                        FileFacts(status.st_size, modified, _local_signature(status)),
                    )
                elif stat.S_ISDIR(status.st_mode) and child.resolve() not in seen:
                    yield from _local_files(child, f"{prefix}{child.name}/", seen)
            except OSError as error:
                if error.errno not in (errno.ENOENT, errno.ELOOP, errno.ENOTDIR):
                    yield prefix + child.name, FileFacts(0, datetime.now(UTC), "unreadable")


def _local_signature(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def read_whole(location: Location) -> bytes:
    """In one request, where ``read_bytes`` would make two."""
    if isinstance(location, Path):
        return location.read_bytes()
    return bytes(location.fs.cat_file(location.path))


def write_atomic(location: Location, content: bytes, *, is_durable: bool = True) -> None:
    """Write so that a reader finds the old content or the new. Object stores do so themselves.

    What is not durable may be lost to a power cut, so its reader must check it.
    """
    make_folder(location.parent)
    if not isinstance(location, Path):
        location.write_bytes(content)
        return
    draft = location.with_name(f".{location.name}.{uuid.uuid4().hex}.partial")
    try:
        with draft.open("wb") as file:
            file.write(content)
            if is_durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(location)
    finally:
        draft.unlink(missing_ok=True)


def visible_children(folder: Location) -> list[Location]:
    children: list[Location] = [c for c in folder.iterdir() if not c.name.startswith(".")]
    return sorted(children, key=str)


def shapefile_parts(location: Location) -> dict[str, Location]:
    """By suffix, since a shapefile is several files. Any other file has none."""
    if location.suffix.lower() != ".shp":
        return {}
    spellings = {
        s: [location.with_suffix(case) for case in (s, s.upper())] for s in SHAPEFILE_PARTS
    }
    return {suffix: file for suffix, files in spellings.items() for file in files if file.exists()}


def network_tables(location: Location) -> dict[str, Location]:
    """By what they hold: a folder's, or a table with edges in its name and those named alike beside it."""
    if location.is_dir():
        location = next(
            (f for f in visible_children(location) if "edges" in f.stem.lower()), location
        )
    if not (word := re.search("(?i)edges", location.name)) or location.is_dir():
        return {}
    names = {
        kind: location.name.replace(word[0], kind).lower() for kind in ("edges", "buses", "loads")
    }
    beside = {file.name.lower(): file for file in visible_children(location.parent)}
    return {kind: beside[name] for kind, name in names.items() if name in beside}


def with_its_parts(location: Location) -> list[Location]:
    return list((shapefile_parts(location) or network_tables(location)).values()) or [location]


def modified(location: Location) -> datetime:
    with as_input_error(location):
        return datetime.fromtimestamp(location.stat().st_mtime, UTC)


def signature(location: Location) -> str:
    """Changes when a file is rewritten, so that what was read from it can be remembered."""
    if isinstance(location, Path):
        return _local_signature(location.stat())
    return str(location.fs.ukey(location.path))


def cached_until_rewritten(read: Callable[..., Result]) -> Callable[..., Result]:
    """Cache a reader whose first argument is a file. A folder is read each time."""

    @functools.lru_cache(maxsize=65_536)
    def cached(location: Location, _signature: str, *arguments: object) -> Result:
        return read(location, *arguments)

    def reader(location: Location, *arguments: object) -> Result:
        with as_input_error(location):
            if location.is_dir():
                return read(location, *arguments)
            return cached(location, signature(location), *arguments)

    return reader


@cached_until_rewritten
def content_digest(location: Location) -> str:
    """SHA-256 of a file, or of the names and contents of all that a folder holds."""
    if location.is_dir():
        zarr2_metadata: list[Location] = list(location.glob(".z*"))
        children = visible_children(location) + zarr2_metadata
        return digest({child.name: content_digest(child) for child in children})
    content = hashlib.sha256()
    with location.open("rb") as file:
        while piece := file.read(2**22):
            content.update(piece)
    return content.hexdigest()


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()
