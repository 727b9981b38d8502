"""Figures that are shown together do not seem to contradict each other."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import galeline
from galeline.report.comparison import beside_the_forecast
from galeline.report.overview import GroupCurve, together
from galeline.report.plan import plan_rows
from galeline.report.tables import utility_rows
from galeline.report.wording import Expected, median_beside_mean, timeline
from galeline.storage.utility_exports import utility_table
from support import three_figures


@pytest.mark.parametrize(
    ("expected", "band", "reason"),
    [
        (Expected(50, 10, 90), "10 to 90", ""),
        (
            Expected(1200, 0, 300),
            "0 to 300, mean above it",
            "very bad outcomes pull the mean above",
        ),
        (Expected(880, 950, 999), "950 to 999, mean below it", "mild outcomes pull the mean below"),
        (Expected(12_340, 100, 12_310), "100 to 12,300", ""),
        (Expected(0.04, 0, 0.02, "{:.0%}".format), "0 to 2%, mean above it", "above"),
        (Expected(None, None, None), "unknown", ""),
    ],
)
def test_a_mean_outside_its_range_as_written_says_so(expected, band, reason):
    assert expected.band == band
    assert reason in expected.phrase() and bool(reason) == ("pull" in expected.phrase())


def test_a_median_peak_above_the_expected_total_is_explained():
    totals = {
        "customers_out_quantiles": {"0.5": 19_700},
        "simultaneous_peak_quantiles": {"0.5": 19_600},
    }
    assert "19,700" in median_beside_mean(totals | {"customers_out": 17_800})
    assert not median_beside_mean(totals | {"customers_out": 19_650})


def test_the_median_of_several_unlikely_storms_lies_within_their_range():
    hour = pd.Timestamp("2030-09-01", tz="UTC")
    counts = {"total": 100, "total_p10": 0, "total_p50": 0, "total_p90": 30}
    storm = GroupCurve("", False, pd.DataFrame(counts, [hour.tz_convert(None)]))
    assert together([storm, storm]).out_at(hour) == {"mean": 200, "median": 0, "low": 0, "high": 42}


def test_the_curve_and_its_peak_are_medians_and_the_poles_add_up(run):
    published = run()
    counties, manifest = published.counties, published.manifest
    page, text = Path(manifest.paths.report).read_text(), " ".join(timeline(manifest, "UTC"))
    median = counties.sel(quantile=0.5)
    curve = json.loads(re.search("data-curve='(.*?)'", page)[1])
    assert curve["median"] == pytest.approx(
        median["total_customers_out_series_quantile"].to_numpy(), rel=0.006, abs=1
    )
    assert f"{three_figures(median['simultaneous_peak_quantile'])} (median" in text
    assert f"Broken poles: {three_figures(counties['total_poles'])} (expected" in text
    poles = pd.read_csv(manifest.paths.counties_csv)["poles_broken"].sum()
    assert poles == pytest.approx(manifest.outage_forecast["repairs"]["poles"], abs=20)


def test_a_whole_storm_is_given_no_workforce(run, store):
    published = run()
    base, changed = published.manifest, galeline.what_if("testa", store=store, workers=500).manifest
    texts = [*timeline(base, "UTC"), str(beside_the_forecast(changed, base, "UTC"))]
    assert "orkers" not in " ".join(texts)
    assert "workers</strong>" not in (store / "index.html").read_text()
    assert "<dt>Workers" not in Path(base.paths.report).read_text()
    usual = three_figures(base.outage_forecast["repairs"]["workers_quantiles"]["0.5"])
    (assumption,) = changed.warnings_of("assumption")
    assert usual not in assumption

    unlisted = utility_table(published.counties).head(1).assign(utility="99999")
    (planned,) = plan_rows(pd.DataFrame(), pd.DataFrame(), unlisted, "UTC")
    (listed,) = utility_rows(unlisted, 1)
    assert planned["Workers to ask for"].text == listed["Usual workers"].text == ""
