"""Timing that stays fair on a noisy machine: the things compared take turns, within one process."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping

REPEATS = 5

# By a small parent, since a child's peak starts from that of the process it forked from.
_MEASURED = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def in_turns(
    jobs: Mapping[str, Callable[[], object]],
    clock: Callable[[], float] = time.perf_counter,
    repeats: int = REPEATS,
) -> dict[str, list[float]]:
    """Seconds for each job in each round, after one round to warm up."""
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(repeats + 1):
        for name, job in jobs.items():
            start = clock()
            job()
            seconds[name].append(clock() - start)
    return {name: times[1:] for name, times in seconds.items()}


def ratio(first: list[float], second: list[float]) -> float:
    return statistics.median(a / b for a, b in zip(first, second, strict=True))


def show(name: str, seconds: list[float], remark: str = "") -> None:
    spread = f"({min(seconds):.2f} to {max(seconds):.2f})"
    print(f"  {name:<46}{statistics.median(seconds):7.2f} s {spread:<18}{remark}", flush=True)


def command(*arguments: object, environment: Mapping[str, str] | None = None) -> float:
    """Run ``galeline`` in a process of its own. Returns its peak memory in GB."""
    line = [sys.executable, "-c", _MEASURED, sys.executable, "-m", "galeline", *map(str, arguments)]
    peak = subprocess.run(line, check=True, capture_output=True, text=True, env=environment).stdout
    return int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e9
