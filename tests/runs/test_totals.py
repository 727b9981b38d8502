"""A run's draws, and any group's totals, as a program asks for them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import galeline
from support import write

TERRITORY = (
    "county,state,district,customers\nBay,FL,Coast,6000\nBay,FL,Inland,2000\nGulf,FL,Inland,5000\n"
)
OURS = "Gulf Coast Electric Cooperative"


def test_totals_are_what_the_store_and_its_tables_summarise(run, tmp_path, outages):
    watch = {"utilities": [OURS], "territory": str(write(tmp_path / "ours.csv", TERRITORY))}
    published = run(outages=outages, watch=watch)
    counties, draws = published.counties, xr.open_zarr(published.manifest.outputs["draws"])
    levels = counties["quantile"].values
    for choice, prefix, store in (
        ({}, "total", counties),
        ({"utility": OURS}, "watch", counties),
        ({"district": " inland"}, "district", counties.sel(district="Inland")),
    ):
        totals = published.totals(**choice)
        for name in ("customers_out", "customer_hours", "poles", "workers", "customers_out_series"):
            assert_allclose(totals[name].mean("draw"), store[f"{prefix}_{name}"], rtol=1e-5)
            ranges = totals[name].quantile(levels, "draw")
            assert_allclose(ranges, store[f"{prefix}_{name}_quantile"], rtol=1e-5)

    bay, drawn = published.totals(counties="Bay, FL"), draws.sel(county="12005").compute()
    assert_allclose(bay["customers_out"], drawn["outage_fraction"] * drawn["customers"], rtol=1e-3)
    assert_allclose(bay["poles"], drawn["poles_broken"], rtol=1e-3)
    assert (bay["restoration_time"] == drawn["restoration_time"]).all()
    assert set(draws["member"].values) <= set(counties["member"].values)

    assert published.totals(counties=counties["county"]).equals(published.totals())
    states = sum(published.totals(state=each)["poles"] for each in ("FL", "Georgia", "AL"))
    assert_allclose(states, published.totals()["poles"])
    # Los Angeles is beyond the storm.
    patients = published.totals(customers={12005: 40, "06037": 900})
    assert_allclose(patients["customers_out"], 40 * bay["customers_out"] / bay["customers"])
    nobody = published.totals(state="CA")
    assert nobody["customers_out"].max() == 0 and nobody["restoration_time"].isnull().all()
    nobody.to_netcdf(tmp_path / "totals.nc")

    for name in ("utilities", "districts"):
        saved = pd.read_csv(published.manifest.outputs[f"{name}_csv"])
        assert getattr(published, name)["customers_out"].tolist() == saved["customers_out"].tolist()
    assert published.lines is None and published.feeders is None

    for choice, cause in (
        ({"state": "XX"}, "no US state"),
        ({"counties": ["12999"]}, "12999"),
        ({"utility": "Gulf Coast"}, "Gulf Coast"),
        ({"district": "North"}, "none of Coast"),
        ({"customers": {"12005": -1}}, "12005 has no count"),
        ({"customers": {"12005": np.nan}}, "12005 has no count"),
        ({"customers": {"12005": 1, "Bay, FL": 2}}, "12005 twice"),
        ({"counties": {"12005": 10}}, "go in customers="),
        ({"customers": [1, 2]}, "a count for each county"),
    ):
        with pytest.raises(galeline.InputError, match=cause):
            published.totals(**choice)
