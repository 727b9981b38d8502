"""Time the 1,860-storm sweep with all its fits and schemas: the median of five, after one to warm up."""

import statistics
import time

from galeline import Settings
from galeline.tasks.laws import fit_laws, sweep_storms


def time_once() -> tuple[float, float]:
    start = time.perf_counter()
    storms = sweep_storms.fn(Settings())
    swept = time.perf_counter()
    fit_laws.fn(storms, Settings())
    return swept - start, time.perf_counter() - swept


if __name__ == "__main__":
    first, *others = (time_once() for _ in range(6))
    sweep_s, fits_s = (statistics.median(times) for times in zip(*others, strict=True))
    print(f"sweep {sweep_s:.2f} s, fits {fits_s:.2f} s, together {sweep_s + fits_s:.2f} s")
    print(f"the first run took {sum(first):.2f} s")
