"""Locks among the processes of one machine. The system frees them when their holder dies.

They only save work. Runs on different machines share none, and are safe because twins write the
same values, each file in one piece.
"""

import getpass
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from galeline.storage.files import Location, digest


def file_lock(location: Location) -> FileLock:
    folder = Path(tempfile.gettempdir()) / f"galeline-locks-{_user()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    real = location.resolve() if isinstance(location, Path) else location
    return FileLock(folder / f"{digest(str(real))[:32]}.lock")


@contextmanager
def try_lock(location: Location) -> Iterator[bool]:
    """Hold the lock if no one else does, and say whether it is held."""
    lock = file_lock(location)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        yield False
        return
    try:
        yield True
    finally:
        lock.release()


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unnamed"
