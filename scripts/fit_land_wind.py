"""Fit the defaults of model/wind/over_land.py, and print the table of docs/validation.md.

    python scripts/fit_land_wind.py DATA

DATA holds reference/airport_peak_winds_2018-2021.csv, and those storms' b-decks in best-tracks/.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize

from galeline.inputs.forecasts.members import track_members
from galeline.inputs.forecasts.sources import read_forecast
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.shipped import shipped_land_cover
from galeline.model.grid import Grid
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.units import MS_PER_KNOT, Floats
from galeline.model.wind.over_land import LandWind
from galeline.schemas.settings import Settings

# Some stations failed before the peak, so a miss counts linearly beyond this.
USUAL_MISS_MS = 2.5
GALE_MS = 34 * MS_PER_KNOT


def read_airports(data: Path) -> pd.DataFrame:
    """Each station's peaks in m/s, beside the best track's wind over water there."""
    rows = pd.read_csv(data / "reference/airport_peak_winds_2018-2021.csv")
    rows = rows[(rows["peak_wind_kt"] > 0) & ~(rows["peak_wind_kt"] > rows["peak_gust_kt"])]
    rows = rows.assign(
        wind=rows["peak_wind_kt"] * MS_PER_KNOT, gust=rows["peak_gust_kt"] * MS_PER_KNOT
    )
    settings = Settings.checked({"grid": {"bbox": (-88, 24, -80, 32)}})
    for storm, own in rows.groupby("storm"):
        track = read_forecast([data / f"best-tracks/b{storm.lower()}.dat"], settings)
        assert isinstance(track, TrackForecast)
        members = track_members(track, settings)
        (lat, row), (lon, column) = (np.unique(own[n], return_inverse=True) for n in ("lat", "lon"))
        grid = Grid(lat, lon)
        peak_ms = members.wind_field(members.tracks, grid).peak[0]
        rows.loc[own.index, "over_water"] = peak_ms[row, column].astype(float)
        rows.loc[own.index, "water"] = shipped_land_cover().water_share(grid)[row, column]
    return rows


def misses(model: LandWind, rows: pd.DataFrame) -> pd.DataFrame:
    wind = model.sustained(rows["over_water"].to_numpy(), rows["water"].to_numpy())
    gust = model.gust(wind, rows["water"].to_numpy())
    return pd.DataFrame({"wind": wind - rows["wind"], "gust": gust - rows["gust"]})


def fit(rows: pd.DataFrame) -> LandWind:
    """On the stations that a storm reached: the others' peaks are the day's own weather."""
    rows = rows[rows["over_water"] >= ASSUMED.exposure.light_wind_ms]
    gusts = rows.dropna(subset="gust")
    ratio, breeze_ms = _robust_fit(lambda p: misses(LandWind(*p), rows)["wind"], [0.6, 5])
    (factor,) = _robust_fit(
        lambda p: LandWind(gust_factor=p[0]).gust(gusts["wind"], gusts["water"]) - gusts["gust"],
        [1.3],
    )
    return LandWind(ratio, breeze_ms, factor)


def _robust_fit(residuals: Callable[[Floats], pd.Series], start: list[float]) -> list[float]:
    fitted = optimize.least_squares(
        lambda p: np.array(residuals(p)), start, loss="soft_l1", f_scale=USUAL_MISS_MS
    )
    return [round(float(value), 2) for value in fitted.x]


def held_out_misses_kt(rows: pd.DataFrame) -> pd.DataFrame:
    by_storm = [misses(fit(rows.drop(own.index)), own) for _, own in rows.groupby("storm")]
    return pd.concat(by_storm).assign(unslowed=rows["over_water"] - rows["wind"]) / MS_PER_KNOT


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    airports = read_airports(parser.parse_args().data)
    errors, in_a_gale = held_out_misses_kt(airports), airports["over_water"] >= GALE_MS
    print(fit(airports), "\n\n| Stations | Count | Land wind | Gust | Wind over water |")
    print("|---" * 5 + "|")
    groups = {
        "All": airports,
        "Where the wind over water reaches 34 kt": airports[in_a_gale],
        **{f"Those in {name}": own for name, own in airports[in_a_gale].groupby("name")},
    }
    for label, group in groups.items():
        cells = (
            f"{e.abs().mean():.1f} ({e.mean():+.1f})" for _, e in errors.loc[group.index].items()
        )
        print(f"| {label} | {len(group)} | {' | '.join(cells)} |")
