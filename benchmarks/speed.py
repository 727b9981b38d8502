"""The figures of docs/performance.md. The members are simulated, round Michael's advisory 12.

    python benchmarks/speed.py [winds|rates|flow|start|serve|what-if|risk|lines|scale|largest]...

Set CLIMADA_PYTHON to a Python that has CLIMADA, for the comparison of winds.
"""

import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from measuring import command, in_turns, ratio, show
from own_lines import bench_lines
from serving import bench_serve
from what_ifs import bench_what_ifs
from yearly_risk import bench_risk

from galeline import Settings, open_run
from galeline.flows.forecast import forecast_flow
from galeline.inputs.forecasts.members import track_members
from galeline.inputs.forecasts.michael import PAPER_BBOX, write_michael_deck
from galeline.inputs.forecasts.sources import read_forecast
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.identity import Forecast
from galeline.inputs.shipped import shipped_land_cover
from galeline.model import areas
from galeline.model.damage import EnsembleDamage
from galeline.model.threads import sharing_cores
from galeline.model.wind.field import TrackMembers
from galeline.operations.prefect.session import prefect_session
from galeline.report import page
from galeline.storage.files import files_under
from galeline.tasks import damage, winds
from galeline.tasks.steps import BLOCKS_AT_A_TIME

PAPER = Settings.checked({"grid": {"bbox": PAPER_BBOX}})
NO_WINDS = Settings.checked({"storage": {"keep_winds": False}})
COAST_BBOX = (-98.0, 24.0, -66.0, 47.0)
MEMBERS, CLIMADA_MEMBERS, BLOCK = 1000, 50, 25

_numbers = itertools.count()


def fresh(folder: Path) -> str:
    return str(folder / f"output-{next(_numbers)}")


def members_of(deck: Path, wind: str) -> TrackMembers:
    settings = PAPER.updated({"forecast": {"wind": wind}})
    forecast = read_forecast([deck], settings)
    assert isinstance(forecast, TrackForecast)
    return track_members(forecast, settings)


def bench_winds(deck: Path) -> None:
    print("Winds from tracks: CPU time for 1,000 members")

    def fill(source: TrackMembers) -> None:
        """With the threads that a block has in a run."""
        winds_of = source.in_pieces()
        with sharing_cores(BLOCKS_AT_A_TIME):
            for start in range(0, MEMBERS, BLOCK):
                winds_of(slice(start, start + BLOCK), source.grid)

    sources = {wind: members_of(deck, wind) for wind in ("radii", "holland")}
    jobs: dict[str, Callable[[], object]] = {w: partial(fill, each) for w, each in sources.items()}
    with climada(sources["radii"], deck.parent) as (take_a_turn, theirs):
        seconds = in_turns(jobs | {"climada": take_a_turn}, time.process_time)
    del seconds["climada"], theirs[:1]
    if theirs:
        show(f"CLIMADA, from the first {CLIMADA_MEMBERS}", theirs)
    for wind, ours in seconds.items():
        remark = ""
        if theirs:
            rounds = [a / b for a, b in zip(theirs, ours, strict=True)]
            remark = (
                f"{ratio(theirs, ours):.0f} times less ({min(rounds):.0f} to {max(rounds):.0f})"
            )
        show(f"--wind {wind}", ours, remark)


@contextmanager
def climada(source: TrackMembers, folder: Path) -> Iterator[tuple[Callable[[], None], list[float]]]:
    """What has it work a round in its own process, and the CPU seconds of its rounds so far."""
    seconds: list[float] = []
    if not (python := os.environ.get("CLIMADA_PYTHON")):
        print("  CLIMADA_PYTHON is not set, so there is nothing to compare with.")
        yield lambda: None, seconds
        return
    tracks = source.tracks.isel(member=slice(CLIMADA_MEMBERS))
    names = ("lat", "lon", "max_wind_ms", "radius_of_max_wind_km")
    arrays: dict[str, Any] = {name: tracks[name].to_numpy() for name in names}
    arrays |= {
        "time": source.times.astype("M8[ns]"),
        "grid_lat": source.grid.lat,
        "grid_lon": source.grid.lon,
    }
    np.savez(folder / "tracks.npz", **arrays)
    line = [python, str(Path(__file__).with_name("climada_winds.py")), str(folder / "tracks.npz")]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as other:
        assert other.stdout
        answers = other.stdout

        def take_a_turn() -> None:
            print(file=other.stdin, flush=True)
            seconds.append(MEMBERS * float(answers.readline()))

        print(f"  Taking turns with CLIMADA {answers.readline().strip()}")
        yield take_a_turn, seconds


def write_winds(deck: Path) -> str:
    job = winds.create_wind_store.fn(Forecast([str(deck)], PAPER), fresh(deck.parent), PAPER)
    assert job
    winds.seal_winds.fn(job, [winds.write_wind_block.fn(block) for block in job.blocks])
    return job.destination


def read_packed(store: str) -> None:
    """The cheapest way there is through zarr: no decoding, and a block at a time."""
    array = zarr.open_array(f"{store}/wind_speed", mode="r")
    for start in range(0, MEMBERS, 2 * BLOCK):
        array[start : start + 2 * BLOCK]


def read_with_xarray(store: str) -> xr.DataArray:
    speed: xr.DataArray = xr.open_zarr(store, chunks=None)["wind_speed"].load()
    return speed


def rates_in_plain_xarray(store: str) -> xr.Dataset:
    def intensity(wind: xr.DataArray) -> xr.DataArray:
        return 3.5e-5 * (1 + 4175.6 * ((wind.clip(min=20.6) / 20.6) ** 2 - 1))

    wind = read_with_xarray(store)
    hourly, mean_wind = intensity(wind), wind.mean("member")
    rate = hourly.sum("time")
    return xr.Dataset(
        {
            "fr1": intensity(mean_wind).sum("time"),
            "fr2": rate.mean("member"),
            "member_rate": rate,
            "member_peak_wind": wind.max("time"),
            "cumulative_rate": hourly.mean("member").cumsum("time"),
            "cumulative_velocity": mean_wind.cumsum("time"),
        }
    )


def bench_rates(deck: Path) -> None:
    print("winds.zarr to rates")
    store = write_winds(deck)
    job = damage.create_damage_store.fn(store, fresh(deck.parent), PAPER)
    assert job

    def rates() -> dict[str, Any]:
        sums = EnsembleDamage(job.model, job.density_km_per_km2, shipped_land_cover(), job.coords)
        for block in job.winds_on(job.tiles[0]):
            sums.add(*block)
        return sums.results()

    def stage() -> None:
        own = damage.create_damage_store.fn(store, fresh(deck.parent), PAPER)
        assert own
        damage.seal_damage.fn(own, [damage.reduce_tile.fn(own, 0)])

    np.testing.assert_allclose(rates()["fr2"], rates_in_plain_xarray(store)["fr2"], rtol=1e-9)
    jobs: dict[str, Callable[[], object]] = {
        "reading the store, still packed": partial(read_packed, store),
        "reading it with xarray": partial(read_with_xarray, store),
        "the rates alone in plain xarray": partial(rates_in_plain_xarray, store),
        "all rates, FD-A and FD-B": rates,
        "and checking and writing damage.zarr": stage,
    }
    seconds = in_turns(jobs)
    packed, _, plain, *_ = seconds.values()
    for number, (name, times) in enumerate(seconds.items()):
        against = f"{ratio(times, packed):.1f} packed reads; xarray / {ratio(plain, times):.0f}"
        show(name, times, against if number > 2 else "")


def bench_flow(deck: Path) -> None:
    print("The whole forecast flow, report included, against a running server")
    published_mb = {}

    def run(name: str, settings: Settings) -> None:
        # Each real forecast has a grid and pictures of its own.
        areas._overlaps_on_grid.cache_clear()
        page._last_drawn.clear()
        forecast_flow([str(deck)], store := fresh(deck.parent), None, settings)
        published_mb[name] = (
            sum(each.size_bytes for each in files_under(Path(store)).values()) / 1e6
        )
        made.append(store)

    def clock() -> float:
        """It stops while the last store is deleted."""
        now = time.perf_counter() - sum(pauses)
        start = time.perf_counter()
        while made:
            shutil.rmtree(made.pop())
        pauses.append(time.perf_counter() - start)
        return now

    made: list[str] = []
    pauses: list[float] = []
    runs = {
        "the paper's grid": PAPER,
        "the default grid": Settings(),
        "that, with --no-keep-winds": NO_WINDS,
    }
    with prefect_session():
        seconds = in_turns(
            {name: partial(run, name, each) for name, each in runs.items()}, clock, repeats=3
        )
    for name, times in seconds.items():
        against = ratio(times, seconds["the paper's grid"])
        show(name, times, f"{against:.1f} times the first; {published_mb[name]:,.0f} MB")


def bench_start(deck: Path) -> None:
    print("Commands, each in a new process, with no server")
    store, small = fresh(deck.parent), ("--bbox", *PAPER_BBOX)
    with_own_home = os.environ | {"PREFECT_HOME": fresh(deck.parent)}
    start = time.perf_counter()
    command("run", deck, "--store", store, *small, environment=with_own_home)
    show("the first run ever, on the paper's grid", [time.perf_counter() - start])
    start = time.perf_counter()
    command("run", deck, "--store", store := fresh(deck.parent), environment=with_own_home)
    show("run, on the default grid", [time.perf_counter() - start])
    jobs: dict[str, Callable[[], object]] = {
        "run, unchanged": partial(
            command, "run", deck, "--store", store, environment=with_own_home
        ),
        "status": partial(command, "status", "--store", store),
        "--help": partial(command, "--help"),
    }
    for name, times in in_turns(jobs, repeats=3).items():
        show(name, times)


def share_of(store: Path, pattern: str) -> float:
    part, whole = (
        sum(f.stat().st_size for f in store.glob(p) if f.is_file()) for p in (pattern, "**/*")
    )
    return part / whole


def bench_scale(deck: Path, members: int = MEMBERS) -> None:
    print(f"The whole coast, with {members:,} members and no winds kept, once, in a new process")
    store, start = fresh(deck.parent), time.perf_counter()
    peak_gb = command(
        "run",
        deck,
        "--store",
        store,
        "--members",
        members,
        "--bbox",
        *COAST_BBOX,
        "--no-keep-winds",
    )
    seconds, place = (
        time.perf_counter() - start,
        Path(open_run("AL142018", store=store).manifest.outputs["damage"]),
    )
    series, hour = (share_of(place, f"cumulative_rate/c/{at}") for at in ("*/0/0", "1/*/*"))
    show(
        "run",
        [seconds],
        f"{peak_gb:.2f} GB; of damage.zarr a series reads {series:.3%}, a map {hour:.3%}",
    )


BENCHES: dict[str, Callable[[Path], None]] = {
    "winds": bench_winds,
    "rates": bench_rates,
    "flow": bench_flow,
    "start": bench_start,
    "serve": bench_serve,
    "what-if": bench_what_ifs,
    "risk": bench_risk,
    "lines": bench_lines,
    "scale": bench_scale,
}
ON_REQUEST = {"largest": partial(bench_scale, members=10_000)}

if __name__ == "__main__":
    for wanted in sys.argv[1:] or BENCHES:
        with tempfile.TemporaryDirectory() as scratch:
            (BENCHES | ON_REQUEST)[wanted](write_michael_deck(Path(scratch) / "michael.dat"))
