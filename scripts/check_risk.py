"""The checks of docs/history.md: what missing wind radii do, and the hours that utilities told EIA.

python scripts/check_risk.py DATA
"""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import galeline
from galeline.inputs.forecasts.catalogue import Catalogue
from galeline.inputs.forecasts.known_winds import area_cells, known_exposure
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.outage_models import read_outage_model
from galeline.inputs.shipped import shipped_counties
from galeline.model.areas import customers_from_population
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.risk.storm import storm_figures
from galeline.model.units import RADII
from galeline.model.wind import shape

HURDAT = "best-tracks/hurdat2_atlantic_1900-2024.txt.gz"
MEASURED_YEARS, REPORTED_YEARS = range(2004, 2022), range(2016, 2019)
SIZES = (0.6, 0.75, 1.0)
LEAVE_OUT_HURRICANES = ("6455", "18454", "9617")  # Duke Energy Florida, Tampa Electric and JEA
LEAST_HOURS, LARGE_UTILITY = 2, 200_000
SETTINGS = galeline.Settings()


def customer_hours(track: TrackForecast) -> float:
    model, cells = read_outage_model(None), area_cells(SETTINGS.counties, SETTINGS.grid, "")
    if not (hit := known_exposure(track, cells, SETTINGS)):
        return 0.0
    winds = CountyWinds.from_exposure(hit[1], model.model())
    hours = storm_figures(winds, model.models())["hours_out"]
    return float(
        np.nansum(hours.to_numpy() * customers_from_population(shipped_counties())[hit[0]])
    )


def with_and_without_radii(data: Path, sizes: tuple[float, ...]) -> pd.DataFrame:
    """The customer-hours of each storm with over a million: as measured, and at each assumed size."""
    catalogue, rows = Catalogue(str(data / HURDAT), SETTINGS), {}
    for storm in (each for each, year in catalogue.years.items() if year in MEASURED_YEARS):
        if (measured := customer_hours(track := catalogue.track(storm))) > 1e6:
            fixes = track.fixes.assign(**dict.fromkeys([*RADII, "radius_of_max_wind_km"], np.nan))
            rows[storm] = [measured]
            for size in sizes:
                with patch.object(shape, "UNMEASURED_SIZE", size):
                    rows[storm].append(customer_hours(replace(track, fixes=fixes)))
    return pd.DataFrame.from_dict(rows, "index", columns=["measured", *sizes])


def told_to_eia(data: Path) -> Iterator[pd.DataFrame]:
    """Hours a customer with major events, less those without, by either standard."""
    for year in REPORTED_YEARS:
        sheet = pd.read_excel(data / f"utilities/Reliability_{year}.xlsx", header=1, dtype=str)
        with_major, without, customers = (
            sheet[[name, f"{name}.1"]].apply(pd.to_numeric, errors="coerce").bfill(axis=1)[name]
            for name in ("SAIDI With MED", "SAIDI Without MED", "Number of Customers")
        )
        rows = pd.DataFrame(
            {"hours": (with_major - without) / 60 * customers, "customers": customers}
        )
        sums = rows.dropna().groupby(sheet["Utility Number"].rename("utility")).sum()
        yield sums.assign(told=sums["hours"] / sums["customers"], year=year).reset_index()


def beside_eia(data: Path, store: str) -> pd.DataFrame:
    """Each utility and year for which we model two hours or more."""
    years = f"{REPORTED_YEARS[0]}-{REPORTED_YEARS[-1]}"
    risk = galeline.risk(data / HURDAT, years=years, store=store).dataset
    hours = risk["utility_customer_hours"].groupby(risk["storm_year"].rename("year")).sum()
    ours = (hours / risk["utility_customers"]).to_series().rename("modelled")
    rows = pd.concat(told_to_eia(data)).join(ours, on=["year", "utility"])
    rows = rows[(rows["modelled"] >= LEAST_HOURS) & ~rows["utility"].isin(LEAVE_OUT_HURRICANES)]
    names = risk["utility_name"].to_series()
    return rows[rows["told"] > 0].assign(name=lambda own: own["utility"].map(names))


def misses(ours: pd.Series, theirs: pd.Series) -> str:
    logs = np.log((ours / theirs).clip(lower=1e-3))
    low, middle, high = np.exp(logs.quantile([0.1, 0.5, 0.9]))
    return (
        f"{len(logs)} cases; ratio {middle:.2f} (80%: {low:.2f} to {high:.2f}); "
        f"median miss {np.exp(logs.abs().median()):.2f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    folder = parser.parse_args().data
    storms = with_and_without_radii(folder, tuple(sorted({*SIZES, shape.UNMEASURED_SIZE})))
    for each in storms.columns[1:]:
        total = storms[each].sum() / storms["measured"].sum()
        print(
            f"Size {each}: sum {total:.2f}; {misses(storms[each], storms['measured'])}", flush=True
        )
    with tempfile.TemporaryDirectory() as scratch:
        table = beside_eia(folder, scratch)
    for is_large, own in table.groupby(table["customers"] >= LARGE_UTILITY):
        total = own["modelled"] @ own["customers"] / own["hours"].sum()
        print(
            f"{'Large' if is_large else 'Small'}: sum {total:.2f}; {misses(own['modelled'], own['told'])}"
        )
    print(
        table.nlargest(15, "customers")[["name", "year", "modelled", "told"]].round(1).to_string()
    )
