"""Michael's 23 advisories and Florida's growing file, as an operator would receive them."""

import json
import random
import shutil

import pandas as pd
import pytest
import xarray as xr

import galeline
from galeline.flows.inbox import inbox_flow
from galeline.operations.status import store_status

BAY, LANDFALL = "12005", pd.Timestamp("2018-10-10T17:30Z")
SETTINGS = galeline.Settings(
    forecast={"members": 3},
    grid={"bbox": (-86.4, 29.6, -84.8, 31.0), "step_degrees": 0.2},
    inbox={"settle_s": 0},
    outages={"state": "FL", "timezone": "America/New_York"},
)


@pytest.mark.long
def test_in_order_and_shuffled(data, no_engine, no_pictures, few_draws, tmp_path):
    reports = pd.read_csv(data / "outages/michael2018_fdem_county_timeseries.csv", dtype=str)
    times = pd.to_datetime(reports["date"] + " " + reports["time"]).dt.tz_localize(
        "America/New_York"
    )
    is_bay = (reports["county_name"] == "BAY") & (reports["county_total"].astype(int) > 100_000)
    bay = reports[is_bay]["county_outages"].astype(int).set_axis(times[is_bay]).sort_index()

    def deliver(name, numbers, now):
        inbox, store = tmp_path / name, tmp_path / f"{name} store"
        inbox.mkdir(exist_ok=True)
        for number in numbers:
            shutil.copy(data / f"advisories/al142018.fstadv.{number:03}.txt", inbox)
        if (times <= now).any():
            reports[times <= now].to_csv(inbox / "florida.csv", index=False)
        inbox_flow(str(inbox), str(store), SETTINGS)
        assert {each.state for each in store_status(store).inboxes[0].arrivals} == {"done"}
        return galeline.open_run("AL142018", store=store)

    def check_bay(run, now):
        county, latest = run.counties.sel(county=BAY), bay[:now].index[-1]
        hour = (latest + pd.Timedelta(minutes=30)).floor("h").tz_convert(None)
        assert county["customers_out_series"].sel(outage_time=hour) == pytest.approx(
            bay[latest], rel=0.01
        )
        assert county["customers_out"] == pytest.approx(bay[:now].max(), rel=0.01)

    deliver("in order", range(1, 16), pd.Timestamp("2018-10-10T09Z"))
    for number in range(16, 24):
        now = pd.Timestamp("2018-10-10T15Z") + pd.Timedelta(hours=6 * (number - 16))
        run = deliver("in order", [number], now)
        if number >= 19:
            check_bay(run, now)
    weeks_on = pd.Timestamp("2018-10-30T12Z")
    in_order = deliver("in order", [], weeks_on)
    check_bay(in_order, weeks_on)
    assert in_order.counties["peak_reported"].sel(county=BAY)

    # Each of these was latest for a while.
    for file in (tmp_path / "in order store").glob("*/*/*/manifest.json"):
        manifest = json.loads(file.read_text())
        if pd.Timestamp(manifest["init"]) > LANDFALL:
            rows = pd.read_csv(file.with_name("counties.csv"), index_col="county")
            assert rows["outage_fraction"][int(BAY)] > 0.6 and "outage_fits" in manifest["outputs"]

    numbers = random.Random(0).sample(range(1, 24), 23)
    for batch, now in enumerate(["2018-10-11T12Z", "2018-10-11T12Z", "2018-10-14T00Z", weeks_on]):
        shuffled = deliver("shuffled", numbers[batch::4], pd.Timestamp(now))
        assert shuffled.counties["outage_fraction"].sel(county=BAY) > 0.6
    assert shuffled.manifest.run_id == in_order.manifest.run_id
    xr.testing.assert_equal(shuffled.counties, in_order.counties)
