"""Fit the constants of model/repairs/lines.py to the miles of line that utilities state.

    python scripts/fit_lines.py DATA

It reads DATA/utilities/line_miles.csv, and prints each utility's miss when it is left out.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from galeline.inputs.shipped import shipped_counties, shipped_utilities
from galeline.model.areas import off_the_grid
from galeline.model.outage.forecasting.exposure import Places
from galeline.model.repairs.lines import LineModel
from galeline.model.units import KM_PER_MILE, Floats

Stated = dict[str, tuple[pd.DataFrame, float]]
"""By name: its rows of the table of utilities, and what it states."""


def read_stated(data: Path) -> tuple[Stated, Stated]:
    """Its km for each customer, and its share underground."""
    counties = off_the_grid(shipped_counties())
    people = (counties["population"] / counties["area_km2"]).to_numpy(float)
    counties["density"] = Places(people, people, people).density
    table = shipped_utilities().join(counties[["state", "density"]], on="county")
    lengths, buried = {}, {}
    for row in pd.read_csv(data / "utilities/line_miles.csv", dtype=str).fillna("").itertuples():
        is_own = table["utility"].isin(row.eia_utility_ids.split(";"))
        if "co-ops (all)" in row.utility:
            is_own = table["is_cooperative"] & (table["state"] == row.state)
        if (own := table[is_own]).empty:
            continue
        if row.line_miles and "trees" not in row.line_miles_kind:
            customers = float(row.customers or own["customers"].sum())
            lengths[row.utility] = own, KM_PER_MILE * float(row.line_miles) / customers
        if row.underground_share:
            buried[row.utility] = own, float(row.underground_share)
    return lengths, buried


def _km(model: LineModel, rows: pd.DataFrame, *, is_overhead: bool = False) -> float:
    each = model.overhead_km if is_overhead else model.line_km
    return float(np.average(each(rows["density"], rows["is_cooperative"]), None, rows["customers"]))


def misses(model: LineModel, lengths: Stated) -> Floats:
    return np.log([_km(model, rows) / km for rows, km in lengths.values()])


def fit(lengths: Stated, buried: Stated) -> LineModel:
    found = least_squares(lambda p: misses(LineModel(*p), lengths), [0.05, 0.3, 2], bounds=(0, 9))
    model = LineModel(*found.x.tolist())

    def share_misses(half: Floats) -> list[float]:
        tried = replace(model, half_buried_at_customers_per_km=half[0])
        return [
            1 - _km(tried, rows, is_overhead=True) / _km(tried, rows) - share
            for rows, share in buried.values()
        ]

    half = least_squares(share_misses, [30.0], bounds=(1, 1000)).x[0]
    return replace(model, half_buried_at_customers_per_km=float(half))


def held_out_ratios(lengths: Stated, buried: Stated) -> pd.Series:
    def ratio(name: str) -> float:
        model = fit({n: each for n, each in lengths.items() if n != name}, buried)
        return float(np.exp(misses(model, {name: lengths[name]})[0]))

    return pd.Series({name: ratio(name) for name in lengths})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    stated = read_stated(parser.parse_args().data)
    ratios = held_out_ratios(*stated)
    print(fit(*stated), ratios.round(2).to_string(), sep="\n")
    print(f"Median miss: {np.exp(np.log(ratios).abs().median()):.2f}")
