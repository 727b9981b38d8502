"""Florida's reports during Hurricane Michael, taken as they are."""

import json

import pandas as pd
import pytest

import galeline
from galeline import Settings
from galeline.inputs.outages.reports import SCRAMBLED, read_outages

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("no_engine", "no_pictures")]

FLORIDA = {"state": "FL", "timezone": "America/New_York"}
PAPER_BBOX = (-88.7, 29.3, -82.6, 32.2)
EVENING_OF_THE_11TH = pd.Timestamp("2018-10-11 21:00", tz="America/New_York")


@pytest.fixture(scope="module")
def reports_file(data):
    return data / "outages/michael2018_fdem_county_timeseries.csv"


def test_every_row_is_used_or_saved_with_its_reason(reports_file):
    reports = read_outages([reports_file], Settings(outages=FLORIDA).outages)
    raw = pd.read_csv(reports_file)
    assert len(reports.snapshots) + len(reports.set_aside) == len(raw)
    scrambled = raw.iloc[reports.set_aside["line"][reports.set_aside["reason"] == SCRAMBLED] - 2]
    assert set(scrambled["date"]) == {"10/10/2018"}
    assert set(scrambled["time"]) == {"15:01", "16:14", "18:01"}
    assert reports.snapshots["time"].nunique() == 223
    assert "Franklin" not in str(reports.warnings)  # Its total is 2 only in a scrambled report.

    peak = reports.snapshots.set_index(["time", "county"]).loc[pd.Timestamp("2018-10-11 13:00Z")]
    assert len(peak) == 65
    assert {"12061", "12099", "12113"} <= set(peak.index)  # Indian River, Palm Beach, Santa Rosa
    assert peak["customers_out"]["12005"] / peak["customers"]["12005"] == pytest.approx(
        0.982, abs=5e-4
    )


def test_advisory_12_predicts_the_outages_of_october_11(command, data, reports_file, tmp_path):
    status, output, messages = command(
        *("run", data / "advisories/al142018.fstadv.012.txt", "--bbox", *PAPER_BBOX, "--json"),
        *(
            "--outages",
            reports_file,
            "--state",
            "FL",
            "--timezone",
            "America/New_York",
            "--store",
            tmp_path,
        ),
    )
    assert status == 0
    assert "scrambled" in messages
    fits = pd.read_parquet(json.loads(output)["outputs"]["outage_fits"])
    local_day = fits["time"].dt.tz_convert("America/New_York").dt.strftime("%m-%d")
    day = fits[(local_day == "10-11") & (fits["predictor"] == "failure_rate")]
    assert len(day) == 8
    assert (day["slope"] > 0).all()
    assert (day["p_value_quasi"] < 0.02).all()
    assert set(fits["status"][local_day > "10-14"]) == {"outside_forecast"}


# An independent prototype, with no storm motion and on all 65 counties, found an intercept of
# -8.95, a slope of 1.44, a mean absolute error of 3.8 points and an R2 of 0.91.
@pytest.mark.parametrize(
    ("motion", "bbox", "counties", "tolerance"),
    [("none", (-88.0, 24.3, -79.8, 31.2), 65, 0.06), ("fading", PAPER_BBOX, 25, 0.15)],
)
def test_the_best_track_comes_near_the_prototypes_regression(
    prefect_api, data, reports_file, tmp_path, motion, bbox, counties, tolerance
):
    settings = Settings(
        forecast={"wind": "holland", "motion": motion}, grid={"bbox": bbox}, outages=FLORIDA
    )
    run = galeline.run(
        data / "best-tracks/bal142018.dat", store=tmp_path, outages=reports_file, settings=settings
    )
    fit = run.outage_fits.set_index(["time", "predictor"]).loc[EVENING_OF_THE_11TH, "failure_rate"]
    assert fit["counties"] == counties
    assert [fit["intercept"], fit["slope"], fit["r_squared"]] == pytest.approx(
        [-8.95, 1.44, 0.91], rel=tolerance
    )
    assert 4000 < fit["dispersion"] < 5500
