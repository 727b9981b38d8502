"""Adding up a group of customers in each drawn storm."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from drawn import CODES, MODELS, PEAKS, PLACES, draw, table_of, utilities
from galeline.model.draws.groups import Group, group_of_counts, group_where, groups_by
from galeline.model.draws.quantiles import QUANTILES, quantiles
from galeline.model.draws.summary import spread
from galeline.model.draws.totals import add_up, on_hours
from galeline.model.draws.workers import shared_by_repairs
from galeline.model.outage.evidence.counts import NO_COUNTS, Counts
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.prediction import predict
from galeline.model.outage.forecasting.territory import Territory

LISTED = utilities(("1", "a", 8000), ("2", "a", 2000), ("1", "b", 5000), ("2", "c", 1000))
COUNTIES = [10_000, 5000, 1000]
DISTRICTS = Territory(
    "",
    "own_table",
    pd.DataFrame(
        {"county": list("aab"), "district": ["N", "S", "S"], "customers": [7000, 4000, 3000]}
    ).assign(utility="1"),
)
HOURS = np.arange(-300, 2500)
SURE = MODELS._replace(peaks=replace(PEAKS, storm_sd=0, county_sd=1e-4))


def winds(index=0.0, wind_ms=30.0):
    values = (index, wind_ms, [24.0, 30.0, 60.0], 10.0)
    return CountyWinds(*(np.broadcast_to(value, (1, 3)) for value in values), PLACES)


def outcome(draws, group):
    totals = add_up(draws, group)
    curve = totals.curve()
    counts = {
        name: getattr(totals, name) for name in ("customers_out", "poles", "spans", "workers")
    }
    return counts | {
        "customer_hours": totals.customers * curve.hours_out,
        "series": totals.customers * on_hours(curve.shares, curve.first_hour, HOURS),
        "most_at_once": totals.customers * curve.most_at_once,
    }


REPORTS = st.lists(
    st.tuples(
        st.integers(0, 2),
        st.sampled_from(["", "1", "2", "unknown"]),
        st.integers(10, 200),
        st.floats(0, 1),
        st.sampled_from([500, 9000, 20_000]),
    ),
    max_size=6,
)


def counts_of(reports):
    rows = pd.DataFrame(reports, columns=["county", "source", "hour", "share", "customers"])
    rows = rows.assign(customers=rows.groupby(["county", "source"])["customers"].transform("first"))
    rows = rows.assign(
        utility=rows["source"].replace("unknown", ""),
        customers_out=(rows["share"] * rows["customers"]).round(),
        coverage="stated",
    )
    return Counts.from_reports(rows) if reports else NO_COUNTS


@settings(max_examples=40)
@given(REPORTS, st.booleans(), st.sampled_from([0.5, 1, 3]), st.integers(2, 4), st.integers(0, 99))
def test_any_split_of_any_group_adds_up_to_it_in_every_draw(
    reports, is_watched, pace, pieces, seed
):
    territory, random = DISTRICTS if is_watched else None, np.random.default_rng(seed)
    draws = draw(
        winds(), COUNTIES, counts_of(reports), count=40, listed=LISTED, territory=territory
    )
    draws, rows = replace(draws, pace=pace), draws.table.rows
    is_chosen = random.random(len(rows)) < 0.8
    whole = group_where(draws.table, is_chosen)
    portions = random.dirichlet(np.ones(pieces), whole.rows.size).T
    splits = [[Group(whole.rows, whole.customers * each, each) for each in portions]]
    splits += [
        groups_by(draws.table, by, is_chosen).values() for by in ("county", "utility", "district")
    ]
    expected = outcome(draws, whole)
    most = expected.pop("most_at_once")
    for split in splits:
        parts = [outcome(draws, group) for group in split]
        for name, values in expected.items():
            assert_allclose(sum(part[name] for part in parts), values, rtol=1e-5, atol=1e-6)
        assert (most <= sum(part["most_at_once"] for part in parts) * (1 + 1e-6)).all()
    assert (expected["series"] <= most * (1 + 1e-6)).all()
    assert (most <= expected["customers_out"] * (1 + 1e-6)).all()
    assert (expected["customers_out"] <= whole.customers.sum() * (1 + 1e-9)).all()


@given(REPORTS, st.sampled_from(["", "1", None]), st.booleans())
def test_the_table_holds_the_customers_that_the_user_and_each_report_state(
    reports, utility, is_estimate
):
    territory = (
        None
        if utility is None
        else Territory("", "own_table", DISTRICTS.rows.assign(utility=utility))
    )
    table, parts = table_of(
        COUNTIES, LISTED, territory, counts_of(reports), is_estimate=is_estimate
    )
    rows = table.rows
    assert_allclose(table.county_customers, parts.customers)
    by_part = rows.groupby("part")["customers"].sum()
    assert_allclose(by_part, parts.weight * parts.customers[parts.county])
    if is_estimate:
        assert_allclose(by_part[parts.is_covered], parts.counted[parts.is_covered])
    if territory:
        ours = (
            rows[rows["is_watched"]]
            .groupby("county")
            .agg({"customers": "sum", "is_reported": "any"})
        )
        assert_allclose(ours["customers"].mask(ours["is_reported"], [11_000, 3000]), [11_000, 3000])


def test_members_that_are_skipped_bias_nothing_though_they_come_in_a_pattern():
    index = np.tile([2.0, -2, -2, -2, -2], 1000)[:, np.newaxis] * np.ones(3)
    peaks = predict(PEAKS, index, PLACES)
    assert (peaks.members % 5 == 0).mean() == pytest.approx(0.2, abs=0.04)
    assert_allclose(peaks.expected, PEAKS.expected_share(index).mean(), atol=0.002)


def test_nine_tenths_are_back_when_the_groups_own_curve_says_so():
    draws = draw(winds(), COUNTIES, count=100, listed=LISTED)
    curve = add_up(draws, group_where(draws.table, draws.table.rows["utility"] == "2")).curve()
    hours = curve.first_hour + np.arange(len(curve.shares))[:, np.newaxis]
    is_over = curve.shares > curve.shares.max(axis=0) / 10
    assert_allclose(curve.restoration_hour, (hours * is_over).max(axis=0) + 1)
    assert_allclose(curve.restoration_hours, is_over.sum(axis=0))
    assert_allclose(curve.peak_hour, hours[curve.shares.argmax(axis=0), 0])


def test_with_known_outages_the_poles_are_lognormal():
    draws = draw(winds(wind_ms=[60, 3, 3]), 1, models=SURE, given_line_km=np.array([100, 400, 0]))
    poles = add_up(draws, group_where(draws.table)).poles
    truth = stats.lognorm(0.8, scale=0.2 * 0.5 * (100 * 2**3 + 400 * 0.5**3))
    assert poles.mean() == pytest.approx(truth.mean(), rel=0.01)
    assert quantiles(poles) == pytest.approx(truth.ppf(QUANTILES), rel=0.02)


def test_districts_share_their_utilitys_workers_by_their_repairs():
    draws = draw(winds(wind_ms=[20, 60, 20]), COUNTIES, listed=LISTED, territory=DISTRICTS)
    districts = groups_by(draws.table, "district", draws.table.rows["is_watched"])
    north, south = (add_up(draws, each) for each in districts.values())
    assert_allclose(
        north.workers * (south.poles + south.spans),
        south.workers * (north.poles + north.spans),
        rtol=1e-5,
    )
    assert south.workers.mean() > 2 * north.workers.mean()


def test_a_district_that_expects_more_repairs_never_expects_fewer_workers():
    """Two weak storms hit the first district, and a strong one hits the second."""
    rows = pd.DataFrame({"district": ["N", "S"], "owner": "1"})
    repairs = np.array([[50, 50, 20], [5, 5, 150]], np.float32)
    shared = shared_by_repairs(np.full((2, 3), 50, np.float32), repairs, rows)
    assert_allclose(shared.sum(axis=0), 100, rtol=1e-6)
    assert_allclose(shared.mean(axis=1), 50, rtol=1e-3)


def test_a_total_is_unknown_when_the_counties_hit_have_unknown_customers():
    def total(*customers):
        index = stats.norm.ppf([0.9, 0.01, 0.02])
        draws = draw(winds(index), np.array(customers), models=SURE, count=20)
        return add_up(draws, group_where(draws.table)).customers_out.mean()

    assert np.isnan(total(np.nan, 100, 100))
    assert total(100, np.nan, np.nan) == pytest.approx(90, rel=0.002)


def test_any_counts_fare_as_their_counties_even_where_the_customers_are_unknown():
    draws = draw(winds(), np.array([np.nan, 5000, 1000]), count=50)
    totals = add_up(draws, group_of_counts(draws.table, pd.Series([30, 70], CODES[:2])))
    assert_allclose(totals.customers_out, [30, 70] @ draws.curves.peak[:2], rtol=1e-6)


@settings(max_examples=15)
@given(st.floats(0.25, 4), st.integers(0, 80))
def test_a_change_of_pace_changes_only_the_watched_fall_that_is_still_to_come(pace, now_h):
    usual = draw(winds(), COUNTIES, count=30, listed=LISTED, territory=DISTRICTS)
    changed, rows = replace(usual, pace=pace, pace_hour=now_h), usual.table.rows
    ours = group_where(usual.table, rows["is_watched"] & (rows["county"] == 0))
    before, after = (outcome(each, ours)["series"] for each in (usual, changed))
    for old, new in zip(before.T, after.T, strict=True):
        turn_h = max(HOURS[old.argmax()], now_h)
        clock = np.where(turn_h < HOURS, turn_h + pace * (HOURS - turn_h), HOURS)
        assert_allclose(new, np.interp(clock, HOURS, old), atol=1.1e-3 * old.max())
    others = group_where(usual.table, ~rows["is_watched"])
    assert_allclose(*(outcome(each, others)["series"] for each in (usual, changed)))


@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=8), st.integers(0, 120))
def test_quantiles_are_numpys_however_many_draws_have_no_outage(values, zeros):
    by_draw = np.pad(values, (zeros, 0))
    found = spread(by_draw[np.newaxis]).quantiles[:, 0]
    assert_allclose(found, np.quantile(by_draw, QUANTILES), atol=1e-6)
