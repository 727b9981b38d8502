"""A small process that outlives ``galeline serve``, to end whatever that started if it is killed.

Every process under ``serve`` inherits a mark in its environment. The reaper waits for its standard
input to close, which the system does when ``serve`` dies, and ends those that bear the mark.
"""

import os
import subprocess
import sys
import uuid
from collections.abc import Callable, Iterator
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


def end_all(find: Callable[[], list[psutil.Process]], grace_s: float) -> None:
    """They are sought again each time, since one that is ending may have started another."""
    for stop in (psutil.Process.terminate, psutil.Process.kill, psutil.Process.kill):
        for process in (processes := find()):
            with suppress(psutil.Error):
                stop(process)
        psutil.wait_procs(processes, timeout=grace_s)


if __name__ == "__main__":
    sys.stdin.read()
    end_all(lambda: _marked(sys.argv[1]), GRACE_S)
