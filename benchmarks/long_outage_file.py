"""A refit on a simulated year of the whole US, in EAGLE-I's layout: 25 million rows."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from measuring import command, show

from galeline.inputs.forecasts.michael import write_michael_deck
from galeline.inputs.shipped import shipped_counties

SHARE_OF_COUNTIES_IN_A_REPORT = 0.222
REPORTS_AT_A_TIME = 1000


def write_simulated_year(path: Path) -> int:
    counties, random, rows = shipped_counties(), np.random.default_rng(0), 0
    times = pd.date_range("2018-01-01", "2019-01-01", freq="15min", inclusive="left")
    places = pa.table(
        {
            "fips_code": counties.index.astype(int),
            "county": counties["name"],
            "state": counties["state_name"],
        }
    )
    with path.open("wb") as file:
        for start in range(0, len(times), REPORTS_AT_A_TIME):
            stamps = pa.array(times[start : start + REPORTS_AT_A_TIME].astype(str))
            report, county = np.nonzero(
                random.random((len(stamps), len(counties))) < SHARE_OF_COUNTIES_IN_A_REPORT
            )
            table = places.take(county).append_column("sum", [random.integers(1, 900, county.size)])
            table = table.append_column("run_start_time", [stamps.take(report)])
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=start == 0))
            rows += county.size
    return rows


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        store, year = Path(scratch) / "store", Path(scratch) / "simulated.csv"
        command(
            "run", write_michael_deck(Path(scratch) / "deck"), "--store", store, "--members", 20
        )
        rows, start = write_simulated_year(year), time.perf_counter()
        peak_gb = command("outages", year, "--storm", "AL142018", "--store", store)
        show(
            f"outages, from {rows / 1e6:.1f} million rows",
            [time.perf_counter() - start],
            f"{peak_gb:.2f} GB",
        )
