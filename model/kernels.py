"""Compiling the inner loops. They release the GIL, for the threads of threads.py."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# These let a loop vectorise but not reorder its arithmetic, so that a value is the same to the bit
# in a vector or alone, freshly compiled or from the cache.
_EXACT_MATH = {"nnan", "ninf", "nsz"}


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
