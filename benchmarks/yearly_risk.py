"""``galeline risk`` on HURDAT2: its time, its memory, and CLIMADA's time for the same storms."""

import gzip
import os
import re
import subprocess
import time
from pathlib import Path
from typing import Any

import numpy as np
from measuring import command, show

from galeline import Settings
from galeline.inputs.forecasts.catalogue import Catalogue
from galeline.inputs.forecasts.known_winds import area_cells
from galeline.inputs.forecasts.members import member_tracks

HURDAT = Path(
    os.environ.get("HURDAT2", "../shared/data/best-tracks/hurdat2_atlantic_1900-2024.txt.gz")
)
YEARS = range(2010, 2022)
ATLANTIC_BBOX = (-107, 17, -64, 49)


def bench_risk(deck: Path) -> None:
    print("Yearly risk, once each, in a new process with no server")
    if not HURDAT.exists():
        print(f"  {HURDAT} is absent; set HURDAT2 to a copy of the Atlantic's best tracks.")
        return

    def measure(name: str, *arguments: object) -> None:
        start = time.perf_counter()
        peak_gb = command(*arguments, "--store", deck.parent / name)
        show(name, [time.perf_counter() - start], f"{peak_gb:.2f} GB")

    measure("one best track's default run", "run", HURDAT, "--storm", "AL142018")
    measure("1975 to 2024", "risk", HURDAT, "--years", "1975-2024")
    for times in (1, 10):
        measure(f"{YEARS[0]} to {YEARS[-1]}, times {times}", "risk", _repeated(times, deck.parent))
    if python := os.environ.get("CLIMADA_PYTHON"):
        show(f"CLIMADA's winds alone, {YEARS[0]} to {YEARS[-1]}", [_climada(python, deck.parent)])


def _repeated(times: int, folder: Path) -> Path:
    """The same storms again in earlier years, so that only their number changes."""
    content = HURDAT.read_bytes()
    text = (gzip.decompress(content) if HURDAT.suffix == ".gz" else content).decode()
    own = "".join(s for s in re.split(r"(?m)^(?=AL\d{6})", text) if s[4:8] in map(str, YEARS))

    def earlier(years: int) -> str:
        return re.sub(r"(?m)^(AL\d\d|)(\d{4})", lambda at: f"{at[1]}{int(at[2]) - years}", own)

    path = folder / f"times-{times}.txt"
    path.write_text("".join(earlier(len(YEARS) * each) for each in range(times)))
    return path


def _climada(python: str, folder: Path) -> float:
    """On the same hourly tracks, and on every cell of the 0.1 degree grid that lies under a county."""
    settings = Settings.checked({"grid": {"bbox": ATLANTIC_BBOX}})
    cells = area_cells(settings.counties, settings.grid, "")
    grid, weights = cells.under(cells.areas.index)
    row, column = np.divmod(np.unique(weights.weights.indices), grid.lon.size)
    np.savez(folder / "cells.npz", lat=grid.lat[row], lon=grid.lon[column])
    catalogue, paths = Catalogue(str(folder / "times-1.txt"), settings), [folder / "cells.npz"]
    for storm in catalogue.storms:
        tracks, _, _ = member_tracks(catalogue.track(storm), settings.forecast)
        names = ("lat", "lon", "max_wind_ms", "radius_of_max_wind_km")
        arrays: dict[str, Any] = {name: tracks[name].to_numpy() for name in names}
        paths.append(folder / f"{storm}.npz")
        np.savez(paths[-1], **arrays, time=tracks["time"].to_numpy().astype("M8[ns]"))
    line = [python, *map(str, [Path(__file__).with_name("climada_risk.py"), *paths])]
    return float(subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout)
