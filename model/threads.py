"""Spread a compiled kernel over the cores.

Kernels release the GIL and run on ordinary threads. Numba's own default thread pool aborts the
process when two threads enter it at once, which concurrent Prefect tasks would do.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numba

# These let a loop vectorise but not reorder its arithmetic, so that a value is the same to the bit
# in a vector or alone, freshly compiled or from the cache.
EXACT_MATH = {"nnan", "ninf", "nsz"}


def thread_count() -> int:
    """The cores this process may use, or NUMBA_NUM_THREADS."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def in_threads(kernel: Callable[..., None], count: int, *arguments: object) -> None:
    """Call ``kernel(start, stop, *arguments)`` on disjoint ranges that cover ``range(count)``."""
    parts = max(1, min(thread_count(), count))
    with ThreadPoolExecutor(parts) as pool:
        calls = [
            pool.submit(kernel, count * part // parts, count * (part + 1) // parts, *arguments)
            for part in range(parts)
        ]
        for call in calls:
            call.result()
