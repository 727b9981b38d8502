"""A storm that has gone inland: its earlier winds and reports stay in the forecast."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import galeline
from galeline import InputError
from support import deck_row, gridded_winds, outage_csv, three_figures, write

# It lands in Gulf County at about 06Z, and is in Tennessee a day later.
TRACK = {
    0: (275, 100),
    6: (297, 110),
    12: (315, 70),
    18: (335, 45),
    24: (355, 35),
    30: (370, 30),
    36: (385, 30),
}
GULF = "12045"
MISSING = "past is missing"


def stamp(hour):
    return f"{pd.Timestamp('2030-09-01') + pd.Timedelta(hours=hour):%Y%m%d%H}"


@pytest.fixture
def deck(tmp_path):
    def write_deck(cycle, aids=("OFCL",)):
        rows = [
            deck_row(stamp(cycle), aid, hour - cycle, f"{lat}N", f"{853 + shift}W", knots)
            for shift, aid in enumerate(aids)
            for hour, (lat, knots) in TRACK.items()
            if hour >= cycle
        ]
        return write(tmp_path / f"a{cycle}.dat", "".join(rows))

    return write_deck


@pytest.fixture
def best_track(tmp_path):
    rows = [
        deck_row(stamp(hour), "BEST", 0, f"{lat}N", "853W", knots, minutes=0)
        for hour, (lat, knots) in TRACK.items()
    ]
    return write(tmp_path / "b.dat", "".join(rows))


@pytest.fixture
def publish(no_engine, no_pictures, store):
    """On the default grid."""

    def publish(source, store=store, **more):
        settings = galeline.Settings(
            forecast={"members": None if source.name == "b.dat" else 3}, grid={"step_degrees": 0.25}
        )
        return galeline.run(source, store=store, settings=settings, **more)

    return publish


def share(run):
    return float(run.counties["outage_fraction"].sel(county=GULF))


def warns(run, words):
    return any(words in warning for warning in run.manifest.warnings)


@pytest.mark.long
def test_counties_left_behind_stay_in_the_total_in_whatever_order_the_cycles_come(
    publish, deck, store, tmp_path
):
    first, last = publish(deck(0)), publish(deck(24))
    gulf = last.counties.sel(county=GULF)
    assert (gulf["coverage"], gulf["fr2"]) == (0, 0)
    assert gulf["outage_fraction"] > 0.8 and gulf["peak_gust_speed"] > 25
    assert gulf["arrival_time"].max() < np.datetime64("2030-09-01T06")
    totals = [run.manifest.outage_forecast["customers_out"] for run in (first, last)]
    assert totals[1] == pytest.approx(totals[0], rel=0.3)
    assert warns(last, "no cycle for 24 h") and not warns(last, MISSING)

    alone = publish(deck(24), tmp_path / "other")
    assert warns(alone, MISSING) and GULF not in alone.counties["county"]
    publish(deck(0), tmp_path / "other")
    restated = galeline.open_run("AL302030", store=tmp_path / "other")
    assert restated.manifest.run_id == last.manifest.run_id != alone.manifest.run_id
    assert restated.manifest.outputs["winds"] == alone.manifest.outputs["winds"]
    xr.testing.assert_equal(restated.counties, last.counties)


@pytest.mark.long
def test_a_best_track_gives_the_past_and_nothing_of_the_future(
    run, deck, best_track, store, tmp_path
):
    settings = galeline.Settings(forecast={"members": 3}, grid={"bbox": (-87, 29.5, -83.5, 36)})

    def with_best_track(store):
        return galeline.run(deck(12), store=store, settings=settings, best_track=best_track)

    given = with_best_track(store)
    assert given.manifest.past == "the best track, since 2030-09-01 00:00 UTC"
    whole = run(best_track, forecast={"members": 1})
    assert share(given) == pytest.approx(share(whole), abs=0.02)
    write(best_track, best_track.read_text().replace("335N, 853W, 45", "335N, 853W, 145"))
    assert with_best_track(tmp_path / "other").manifest.run_id == given.manifest.run_id
    write(best_track, best_track.read_text().replace("AL, 30", "AL, 31"))
    with pytest.raises(InputError, match="has no storm AL302030"):
        with_best_track(store)


@pytest.mark.long
def test_a_supplied_ensemble_has_a_past(run, deck):
    aids = [f"AP{number:02}" for number in range(1, 7)]
    before, after = run(deck(0, aids)), run(deck(24, aids))
    assert share(after) == pytest.approx(share(before), abs=0.1)


@pytest.mark.long
def test_gridded_members_have_a_past(run, store, tmp_path):
    def cycle(hour, speed_ms):
        winds = gridded_winds(members=6, rows=4)
        winds["wind_speed"][:] = np.reshape(speed_ms, (-1, 1, 1))
        winds.assign_coords(time=winds["time"] + np.timedelta64(hour, "h")).to_netcdf(
            tmp_path / f"{hour}.nc"
        )
        return run(tmp_path / f"{hour}.nc")

    # The first cycle's own forecast of a second blow is overtaken by the next cycle.
    assert share(cycle(6, 2)) < 0.01
    early = cycle(0, [2, 20, 30, 30, 20, 2, 2, 2, 50, 2, 2, 2, 2])
    latest = galeline.open_run("AL302030", store=store)
    assert latest.manifest.init > early.manifest.init
    gulf = latest.counties.sel(county=GULF)
    np.testing.assert_allclose(gulf["member_peak_wind"], 30, rtol=1e-6)
    np.testing.assert_allclose(
        gulf[["member_windy_hours", "member_peak_hour"]].to_array()[:, 0], [4, -4]
    )


@pytest.mark.long
def test_reports_go_forward_to_new_cycles_and_never_back(run, deck, store, tmp_path):
    run(deck(6), outages=write(tmp_path / "now.csv", outage_csv(["2030-09-01T11:00Z"])))
    (tmp_path / "now.csv").unlink()
    later, earlier = run(deck(12)), run(deck(0))
    assert earlier.outage_fits is None
    for each in (later, galeline.open_run("AL302030", store=store)):
        assert each.counties["reported_fraction"].sel(county=GULF) == pytest.approx(0.97)
        assert each.manifest.inputs[-1].name == "now.csv"


@pytest.mark.long
def test_the_storms_dates_settle_a_date_that_reads_two_ways(run, store, tmp_path):
    run()

    def reported(time):
        reports = write(tmp_path / "now.csv", outage_csv([f"{time} 12:00Z"]))
        refit = galeline.refit_outages(reports, storm="AL302030", store=store)
        return refit.manifest.outage_forecast["reported_time"]

    assert reported("09/02/2030") == reported("02/09/2030") == "2030-09-02T12:00Z"
    with pytest.raises(InputError, match="--date-order"):
        reported("01/02/2030")


@pytest.mark.long
@pytest.mark.draws
@pytest.mark.orchestrated
def test_the_report_the_files_and_the_summary_show_the_curve(run, command, advisory, store):
    usual = run()
    status, output, _ = command(
        "run",
        advisory,
        "--store",
        store,
        "--members",
        6,
        "--pace",
        2,
        "--bbox",
        *usual.manifest.settings["grid"]["bbox"],
    )
    fast = galeline.open_run("AL302030", store=store)
    assert (status, fast.manifest.outputs["damage"]) == (0, usual.manifest.outputs["damage"])
    hours = [
        each.counties["restoration_hours_quantile"].sel(county=GULF, quantile=0.5)
        for each in (usual, fast)
    ]
    assert hours[1] == pytest.approx(hours[0] / 2)
    outputs = fast.manifest.outputs
    assert all(
        words in output for words in ("Most out at one moment", "Nine tenths back", "Out for")
    )
    page = Path(outputs["report"]).read_text()
    assert all(words in page for words in ("Most out at once", "Nine tenths back", "Out for"))
    assert (
        three_figures(fast.manifest.outage_forecast["simultaneous_peak_quantiles"]["0.5"]) in page
    )
    curve = pd.read_csv(outputs["outage_curve_csv"])
    np.testing.assert_allclose(
        curve[GULF], fast.counties["customers_out_series"].sel(county=GULF), atol=0.51
    )
    # The published curve ends a little before the last are back.
    assert curve["total"].sum() == pytest.approx(
        fast.manifest.outage_forecast["customer_hours"], rel=0.01
    )
    rows = pd.read_csv(outputs["counties_csv"], index_col="county")
    assert rows["restoration_hours_p50"][int(GULF)] == round(float(hours[1]))
