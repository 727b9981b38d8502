"""The shipped table of utilities, against EIA's form and against utilities' own maps."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from galeline.inputs.place_names import counties_called
from galeline.inputs.shipped import shipped_counties, shipped_file, shipped_utilities
from galeline.model.areas import customers_from_population
from galeline.model.draws.customers import Counties, customer_table
from galeline.model.draws.owners import shares_by_row
from galeline.model.outage.forecasting.exposure import Places
from galeline.model.outage.forecasting.territory import Territory

SCRIPT = str(Path(__file__).parents[2] / "scripts/build_utilities.py")


@pytest.mark.long
def test_it_is_current(data):
    built = runpy.run_path(SCRIPT)["build"](data / "utilities")
    shipped = pd.read_parquet(shipped_file("utilities.parquet"))
    pd.testing.assert_frame_equal(built, shipped, check_dtype=False, atol=1)


def test_it_keeps_eias_totals_and_misplaces_few_customers(data):
    wires = pd.read_csv(data / "utilities/eia861_customers_in_reliability_2024.csv")
    stated = wires.groupby("Utility Number")["customers"].sum().nlargest(30)
    ours = shipped_utilities().groupby("utility")["customers"].sum()[stated.index.astype(str)]
    assert np.median(np.abs(ours.to_numpy() / stated - 1)) < 0.03
    misplaced = runpy.run_path(SCRIPT)["misplaced"](shipped_utilities(2018), data)
    assert (misplaced[["FPL", "Duke Energy", "Entergy"]] < [0.15, 0.11, 0.135]).all()


def test_a_parts_range_holds_real_utilities_peaks_given_their_counties(data):
    irma = pd.read_csv(data / "outages/eaglei_county_storms_2017-2021.csv", dtype={"fips": str})
    dorian = pd.read_csv(data / "outages/heimdall_county_storms_2016-2021.csv", dtype={"fips": str})
    peaks = {"irma": irma[irma["name"] == "Irma"], "dori": dorian[dorian["storm"] == "Dorian"]}
    customers, is_held = customers_from_population(shipped_counties()).astype(float), []
    for file in sorted((data / "outages/utility-series").glob("[id][ro]*")):
        rows = pd.read_csv(file).query("customers_served > 500")
        own = rows.groupby(["state", "county"])[["customers_out", "customers_served"]].max()
        own.index = [min(counties_called(*place), default="") for place in own.index]
        whole = peaks[file.name[:4]].set_index("fips")["peak_customers_out"] / customers
        own = own.assign(
            whole=whole,
            part=own["customers_served"]
            / customers[own.index.intersection(customers.index).unique()],
        )
        own = own.query("0.03 < whole < 1 and part < 0.8")
        own = own[~own.index.duplicated()].sort_index()
        ones = np.ones(len(own))
        ours = pd.DataFrame({"county": own.index, "customers": own["part"].to_numpy()})
        table, _ = customer_table(
            Counties(own.index, Places(ones, ones, ones), ones),
            territory=Territory("", "own_table", ours),
        )
        drawn = shares_by_row(table, np.outer(own["whole"], np.ones(2000)))
        drawn = drawn[table.rows["is_watched"]].T
        share = (own["customers_out"] / own["customers_served"]).clip(upper=0.995)
        is_held += list(share.between(*np.quantile(drawn, [0.1, 0.9], axis=0).clip(max=0.995)))
    assert len(is_held) > 100 and 0.7 < np.mean(is_held) < 0.9
