"""Compiling a kernel, and spreading it over the cores.

Kernels release the GIL and run on ordinary threads. Numba's own default thread pool aborts the
process when two threads enter it at once, which concurrent Prefect tasks would do.
"""

import ctypes
import functools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

# These let a loop vectorise but not reorder its arithmetic, so that a value is the same to the bit
# in a vector or alone, freshly compiled or from the cache.
_EXACT_MATH = {"nnan", "ninf", "nsz"}
_VALUES_IN_THE_CACHE = 100_000


def kernel(function: Function) -> Function:
    """Cached beside its source, or if that is read-only, in the user's cache folder."""
    options: dict[str, Any] = {"nogil": True, "fastmath": _EXACT_MATH, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither can be written, and NUMBA_CACHE_DIR names no other.
        return cast(Function, numba.njit(**options)(function))


@intrinsic
def _larger(_context: Any, first: Any, _second: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = values[0].type
        maximum = builder.module.declare_intrinsic(
            "llvm.maxnum", [kind], ir.FunctionType(kind, [kind, kind])
        )
        return builder.call(maximum, values, fastmath=tuple(sorted(_EXACT_MATH)))

    return first(first, first), generate


larger = cast(Callable[[Any, Any], Any], _larger)
"""``max`` of two floats, in a kernel. ``a[i] = max(a[i], x)`` would compile to a masked store, which
on AMD's processors costs more than a division and two square roots."""


def before_compiling(tell: Callable[[], None]) -> None:
    """Call this once, if this process finds a kernel that is not in the cache."""
    tell_once = functools.cache(tell)

    class Listener(event.Listener):
        def on_start(self, event: event.Event) -> None:
            tell_once()

        def on_end(self, event: event.Event) -> None:
            pass

    event.register("numba:compile", Listener())


_tasks_at_once = ContextVar("tasks_at_once", default=1)


def thread_count() -> int:
    """The cores this process may use, or NUMBA_NUM_THREADS; within ``sharing_cores``, one share."""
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
    with ThreadPoolExecutor(thread_count()) as pool:
        return list(pool.map(work, items))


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
