"""The table of customers, and how a county's outages are shared among its utilities."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from drawn import table_of, utilities
from galeline.inputs.shipped import shipped_counties, shipped_utilities
from galeline.model.areas import estimated_customers
from galeline.model.draws.owners import shares_by_row
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.evidence.counts import Counts
from galeline.model.outage.forecasting.territory import Territory
from galeline.model.repairs.lines import USUAL_COOPERATIVE_SHARE

LISTED = utilities(("1", "a", 800), ("2", "a", 200), ("1", "b", 500), ("3", "c", 100))
COUNTIES = [1000, 500, 100]


def own_table(*rows):
    columns = ["utility", "county", "customers", "overhead_km"]
    return Territory("", "own_table", pd.DataFrame(rows, columns=columns[: len(rows[0])]))


def report(utility, customers, source="feed"):
    row = {"county": 0, "hour": 30, "customers_out": 9, "coverage": "stated"}
    return Counts.from_reports(
        pd.DataFrame([row]).assign(utility=utility, source=source, customers=customers)
    )


def in_county(table, county=0):
    rows = table.rows[table.rows["county"] == county]
    return rows.groupby("utility")["customers"].sum().to_dict()


def test_every_us_county_is_the_sum_of_its_utilities_and_savannah_has_georgia_power():
    counties, listed = shipped_counties(), shipped_utilities()
    by_county = listed.groupby("county")["customers"].sum()
    assert_allclose(estimated_customers(counties)[by_county.index], by_county)
    assert set(counties.index.difference(by_county.index).str[:2]) <= {"60", "66", "69", "78"}
    chatham = listed[listed["county"] == "13051"].set_index("utility")["customers"]
    assert chatham["7140"] > 0.8 * chatham.sum()
    members = np.average(listed["is_cooperative"], weights=listed["customers"])
    assert members == pytest.approx(USUAL_COOPERATIVE_SHARE, abs=0.005)


@pytest.mark.parametrize(
    ("stated", "is_estimate", "expected"),
    [
        (780, True, {"1": 780, "2": 220}),
        (500, True, {"1": 500, "2": 250, "99999": 250}),
        (1200, True, {"1": 1200, "2": 50}),
        (1200, False, {"1": 1200, "2": 0}),
    ],
)
def test_a_utilitys_own_count_stands_and_the_county_grows_to_hold_it(stated, is_estimate, expected):
    territory = own_table(("1", "a", stated), ("1", "b", 400))
    table, _ = table_of(COUNTIES, LISTED, territory, is_estimate=is_estimate)
    assert in_county(table) == pytest.approx(expected)
    assert in_county(table, 1) == pytest.approx({"1": 400, "99999": 100})
    assert_allclose(table.county_customers, [sum(expected.values()), 500, 100])


def test_watched_customers_of_no_named_utility_come_from_all_of_them():
    table, _ = table_of(COUNTIES, LISTED, own_table(("", "a", 500, 40.0)))
    assert in_county(table) == pytest.approx({"1": 800, "2": 200})
    ours = table.rows[table.rows["is_watched"]]
    assert_allclose(ours[["customers", "overhead_km"]], [[400, 32], [100, 8]])


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        (report("", 1500, source=""), {"1": 1200, "2": 300}),
        (report("1", 900), {"1": 900, "2": 100}),
        (report("1", 1500), {"1": 1500, "2": 50}),
        (report("3", 100), {"1": 720, "2": 180, "3": 100}),
    ],
)
def test_a_report_sets_the_customers_of_its_county_or_of_its_utility(counts, expected):
    assert in_county(table_of(COUNTIES, LISTED, counts=counts)[0]) == pytest.approx(expected)


def test_a_given_length_of_line_is_shared_out_after_a_utilitys_own():
    territory = own_table(("1", "a", 800, 30.0), ("1", "b", 500, 90.0))
    rows = table_of(COUNTIES, LISTED, territory, given_line_km=np.array([50, 60, 7]))[0].rows
    assert rows.groupby(["county", "utility"])["overhead_km"].sum().tolist() == pytest.approx(
        [30, 20, 90, 7]
    )


def shares_of_a_part(share, part, draws):
    """Over (county, draw), for a utility with that part of each of two counties."""
    rows = [
        (utility, county, n) for county in "ab" for utility, n in (("1", part), ("3", 1 - part))
    ]
    table, _ = table_of(1, utilities(*rows))
    shares = shares_by_row(table, np.full((3, draws), share))
    return shares[table.rows["utility"] == "1"], shares[table.rows["utility"] == "3"]


@given(st.floats(0, 1), st.floats(0.001, 0.999))
def test_utilities_add_up_to_their_county_in_every_draw(share, part):
    ours, theirs = shares_of_a_part(share, part, 200)
    assert min(ours.min(), theirs.min()) >= 0 and max(ours.max(), theirs.max()) <= 1
    assert_allclose(part * ours + (1 - part) * theirs, share, atol=1e-6)


@pytest.mark.parametrize("share", [0.1, 0.4, 0.8])
def test_a_small_utility_follows_its_law_and_is_expected_to_fare_as_its_county(share):
    drawn, _ = shares_of_a_part(share, 0.01, 40_000)
    sd = ASSUMED.coverage.part_probit_sd
    law = stats.norm(stats.norm.ppf(share) * np.hypot(1, sd), sd)
    scaled = stats.norm.ppf(drawn.clip(1e-7, 1 - 1e-7))
    assert np.quantile(scaled, [0.1, 0.5, 0.9]) == pytest.approx(law.ppf([0.1, 0.5, 0.9]), abs=0.04)
    assert drawn.mean() == pytest.approx(share, abs=0.005)
    assert 0.2 < np.corrcoef(scaled)[0, 1] < 0.6
