"""Spreading work over the cores.

Kernels and numpy release the GIL, so ordinary threads will do. Numba's own default thread pool aborts
the process when two threads enter it at once, which concurrent Prefect tasks would do.
"""

import ctypes
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

Item = TypeVar("Item")
Result = TypeVar("Result")

_VALUES_IN_THE_CACHE = 100_000
_tasks_at_once = ContextVar("tasks_at_once", default=1)


def thread_count() -> int:
    """The cores this process may use, or NUMBA_NUM_THREADS; within ``sharing_cores``, one share."""
    import numba  # Here, so that reading a file does not load it.

    return max(1, int(numba.config.NUMBA_NUM_THREADS) // _tasks_at_once.get())  # type: ignore[attr-defined]


@contextmanager
def sharing_cores(tasks: int) -> Iterator[None]:
    """For tasks that start here and run side by side. Their threads would only wait for each other."""
    token = _tasks_at_once.set(tasks)
    try:
        yield
    finally:
        _tasks_at_once.reset(token)


def in_threads(work: Callable[..., None], count: int, *arguments: object) -> None:
    """Call ``work(start, stop, *arguments)`` on disjoint ranges that cover ``range(count)``."""
    parts = max(1, min(thread_count(), count))
    with ThreadPoolExecutor(parts) as pool:
        calls = [
            pool.submit(work, count * part // parts, count * (part + 1) // parts, *arguments)
            for part in range(1, parts)
        ]
        work(0, count // parts, *arguments)
        for call in calls:
            call.result()


def mapped(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """In order, and on every core if the work is numpy's, which releases the GIL."""
    if thread_count() == 1:
        return list(map(work, items))
    with ThreadPoolExecutor(thread_count()) as pool:
        return list(pool.map(work, items))


def own_copies(shapes: Any) -> Any:
    """shapely prepares a shape in place to test points on it, and GEOS crashes if two threads share that."""
    import shapely

    return shapely.from_wkb(shapely.to_wkb(shapes))


def return_free_memory() -> None:
    """glibc keeps what threads have freed for those threads alone: half a gigabyte after a large map."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def row_blocks(rows: int, columns: int) -> list[slice]:
    """Small enough that what is made from one stays in the cache."""
    height = max(1, _VALUES_IN_THE_CACHE // max(columns, 1))
    return [slice(top, top + height) for top in range(0, rows, height)]


def by_rows(
    work: Callable[[slice], NDArray[Any]], shape: tuple[int, ...], dtype: DTypeLike = float
) -> NDArray[Any]:
    """A table made a block of rows at a time, on every core, and with no temporary of its size."""
    table = np.empty(shape, dtype)

    def fill(rows: slice) -> None:
        table[rows] = work(rows)

    mapped(fill, row_blocks(*shape))
    return table
