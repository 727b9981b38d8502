"""What a million made-up line segments add to a run."""

import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from measuring import command, show

FEEDERS, SEGMENTS_IN_EACH, STEP_DEGREES = 1000, 1000, 0.0005


def write_network(path: Path, ties: int) -> Path:
    """Branching feeders of 50 m spans in Michael's path, each with so many ties that close a loop."""
    random, count = np.random.default_rng(0), SEGMENTS_IN_EACH + 1
    parent = np.maximum(np.arange(count) - random.geometric(0.3, (FEEDERS, count)), 0)
    places = np.empty((FEEDERS, count, 2))
    places[:, 0] = random.uniform([-86.5, 30.3], [-83.0, 32.5], (FEEDERS, 2))
    heading = random.uniform(0, 2 * np.pi, (FEEDERS, 1)) + random.normal(0, 1, (FEEDERS, count))
    steps = STEP_DEGREES * np.stack([np.sin(heading), np.cos(heading)], axis=-1)
    for bus in range(1, count):
        places[:, bus] = places[np.arange(FEEDERS), parent[:, bus]] + steps[:, bus]
    buses = np.arange(FEEDERS * count).reshape(FEEDERS, count)
    tied = buses[:, random.integers(1, count - 20, ties)].ravel()
    first = np.r_[(buses[:, :1] + parent)[:, 1:].ravel(), tied]
    second = np.r_[buses[:, 1:].ravel(), tied + 20]
    shapes = shapely.linestrings(places.reshape(-1, 2)[np.column_stack([first, second])])
    fields = {"id": np.arange(first.size), "overhead": random.random(first.size) < 0.7}
    fields |= {"from_bus": first, "to_bus": second, "customers": random.poisson(1, first.size)}
    gpd.GeoDataFrame(fields, geometry=shapes, crs=4326).to_file(path)
    return path


def bench_lines(deck: Path) -> None:
    print("A default run with no winds kept, once each, in a new process with no server")
    options = {"no lines": list[str]()} | {
        name: ["--lines", str(write_network(deck.with_name(f"{ties}.gpkg"), ties))]
        for name, ties in (("a million segments, radial", 0), ("those, with two ties a feeder", 2))
    }
    for name, own in options.items():
        start, store = time.perf_counter(), deck.parent / name
        peak_gb = command("run", deck, "--no-keep-winds", "--store", store, *own)
        report_mb = next(store.glob("*/latest.html")).stat().st_size / 1e6
        show(
            name, [time.perf_counter() - start], f"{peak_gb:.2f} GB; a report of {report_mb:.2f} MB"
        )
