"""A small process that outlives ``galeline serve``, to end whatever that started if it is killed.

Every process under ``serve`` inherits a mark in its environment. The reaper waits for its standard
input to close, which the system does when ``serve`` dies, and ends those that bear the mark.
"""

import os
import subprocess
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

MARK = "GALELINE_STARTED_BY"
GRACE_S = 2


@contextmanager
def reaping() -> Iterator[None]:
    mark = uuid.uuid4().hex
    # Its own session keeps it from a signal to the whole group.
    command = [sys.executable, "-P", "-m", __name__, mark]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True):
        os.environ[MARK] = mark
        try:
            yield
        finally:
            del os.environ[MARK]


def _marked(mark: str) -> list[psutil.Process]:
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.environ().get(MARK) == mark:
                found.append(process)
    return found


def _reap(mark: str) -> None:
    """Twice, since one that is ending may have started another."""
    for stop in (psutil.Process.terminate, psutil.Process.kill, psutil.Process.kill):
        for process in (processes := _marked(mark)):
            with suppress(psutil.Error):
                stop(process)
        psutil.wait_procs(processes, timeout=GRACE_S)


if __name__ == "__main__":
    sys.stdin.read()
    _reap(sys.argv[1])
