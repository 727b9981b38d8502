"""Whose a count is, which storm's, and whether it is news."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from drawn import PLACES, START, draw, variables_of
from galeline.model.draws.groups import groups_by
from galeline.model.draws.totals import add_up
from galeline.model.outage.evidence.attribution import own_counts
from galeline.model.outage.evidence.counts import Counts
from galeline.model.outage.evidence.news import news_in
from galeline.model.outage.evidence.passage import county_passages
from galeline.model.outage.forecasting.county_winds import CountyWinds

CUSTOMERS = 100_000


def winds(top_h=30, index=0.0):
    """Outages may start 23 hours before their top."""
    values = (index, 30.0, top_h - 6.0, 10.0)
    return CountyWinds(*(np.full((1, 3), value) for value in values), PLACES)


def series(out, source="", customers=CUSTOMERS, coverage="stated", county=0):
    """``out`` is by hour."""
    rows = pd.DataFrame({"hour": list(out), "customers_out": list(out.values())})
    return rows.assign(
        county=county, source=source, utility="", coverage=coverage, customers=customers
    )


def own(rows, top_h=30, others=(), index=0.0):
    rivals = [county_passages(winds(*each)) for each in others]
    return own_counts(Counts.from_reports(rows), county_passages(winds(top_h, index)), rivals)


def by_hour(counts):
    return pd.DataFrame(counts.out, counts.hours).sum(axis=1, min_count=1).dropna().to_dict()


def forecast(*sources, draws=1000):
    counts = own(pd.concat(sources)) if sources else own(series({-500: 0}))
    return draw(winds(), CUSTOMERS, counts, count=draws)


def peaks(draws):
    """Over (county, draw)."""
    counties = groups_by(draws.table, "county").values()
    return np.array([add_up(draws, county).outage_fraction for county in counties])


def test_a_storm_has_no_part_in_what_was_out_before_its_wind():
    out = {-10: 300, 6: 200, 30: 50_200, 80: 25_100}
    assert by_hour(own(series(out))) == {-10: 0, 6: 0, 30: 50_000, 80: 25_000}


def test_two_storms_share_a_count_and_neither_takes_the_others():
    rows = series({30: 80_000, 200: 30_000, 310: 20_000, 330: 16_000, 342: 64_000, 400: 32_000})
    first, second = own(rows, 30, [(342,)]), own(rows, 342, [(30,)])
    assert by_hour(first) == {
        30: 80_000,
        200: 30_000,
        310: 20_000,
        330: 16_000,
        342: 16_000,
        400: 8000,
    }
    assert by_hour(second) == {310: 0, 330: 0, 342: 48_000, 400: 24_000}


def test_a_storm_that_is_not_known_does_not_bring_an_old_one_back():
    rows = series({30: 80_000, 200: 900, 260: 40, 342: 95_000})
    assert by_hour(own(rows))[342] <= 40


def test_with_no_earlier_report_the_first_is_shared_by_what_each_should_have_left():
    parts = [
        by_hour(own(series({102: 10_000}), *each))[102] for each in ((30, [(102,)]), (102, [(30,)]))
    ]
    assert parts == [round(10_000 * share) for share in (1 / (1 + np.e), np.e / (1 + np.e))]


def test_a_far_weaker_storm_at_the_same_time_gets_nothing():
    rows = series({30: 10_000})
    assert by_hour(own(rows, 30, [(35, 0.0)], index=-2.0)) == {}
    assert by_hour(own(rows, 35, [(30, -2.0)])) == {30: 10_000}


@given(
    st.dictionaries(
        st.integers(0, 80).map(lambda step: 6 * step), st.integers(0, CUSTOMERS), min_size=1
    )
)
def test_no_count_is_given_out_twice(out):
    rows = series(out)
    parts = (by_hour(own(rows, top, [(other,)])) for top, other in ((30, 200), (200, 30)))
    given_out = pd.DataFrame(parts).sum()
    assert (given_out <= pd.Series(out)[given_out.index] + 1).all()


def test_a_source_that_drops_out_and_returns_was_never_restored():
    rows = series({30: 40_000, 31: 0, 32: 0, 40: 36_000, 60: 30_000, 61: 0})
    assert by_hour(own(rows)) == {30: 40_000, 40: 36_000, 60: 30_000, 61: 0}


def test_a_utility_beside_its_whole_county_counts_once():
    whole, ours = series({30: 50_000, 60: 30_000}), series({30: 18_000, 45: 9000}, "ours", 20_000)
    counts = Counts.from_reports(pd.concat([whole, ours]))
    assert counts.sources["customers"].tolist() == [80_000, 20_000]
    assert_allclose(counts.out[[0, -1]], [[32_000, 18_000], [24_000, 6000]])


def test_a_lower_bound_can_only_raise_the_forecast():
    blind = peaks(forecast())
    low, high = (forecast(series({36: n}, "co-op", coverage="lower_bound")) for n in (400, 70_000))
    assert_allclose(peaks(low).mean(axis=1), blind.mean(axis=1), atol=0.002)
    assert (
        peaks(high)[0].min() == pytest.approx(0.7, abs=0.01) and (peaks(high)[1] == blind[1]).all()
    )
    arrays = variables_of(low)
    assert arrays["customers_out_series"][:, 0].max() > 40_000
    assert (arrays["reported_part"][0], arrays["reported_customers_out"][0]) == (
        0,
        pytest.approx(400),
    )


@settings(max_examples=10)
@given(st.floats(0.02, 0.98), st.lists(st.integers(1, 9), min_size=2, max_size=4))
def test_splitting_a_report_among_utilities_changes_nothing(share, sizes):
    sizes = CUSTOMERS * np.array(sizes) / sum(sizes)
    # Each utility fares otherwise, but together they fare as the county.
    apart = np.cos(np.arange(sizes.size)) * min(share, 1 - share) / 3
    shares = share + apart - apart @ sizes / CUSTOMERS
    split = [
        series({40: n * s}, f"u{at}", n)
        for at, (n, s) in enumerate(zip(sizes, shares, strict=True))
    ]
    whole = forecast(series({40: CUSTOMERS * share}), draws=200)
    assert_allclose(
        peaks(forecast(*split, draws=200)).mean(axis=1), peaks(whole).mean(axis=1), atol=0.01
    )


@settings(max_examples=4)
@given(st.floats(0.05, 0.9), st.sampled_from(["stated", "estimate"]))
def test_withholding_some_utilities_biases_nothing(size, coverage):
    """Over the outcomes that the model itself expects, the forecast with reports averages the one without."""
    county_sd = np.sqrt((1 + 0.6**2) * 0.2**2 + 0.6**2)
    own_sd = 1.2 * (1 - size)
    sd = np.hypot(county_sd * np.hypot(1, own_sd), own_sd)
    mean = -0.5 / np.hypot(1, 0.2) * np.hypot(1, sd)
    outcomes = stats.norm.cdf(mean + sd * stats.norm.ppf((np.arange(21) + 0.5) / 21))

    def expected(rows):
        storm = winds(index=-0.5)
        counts = own_counts(Counts.from_reports(rows), county_passages(storm))
        return peaks(draw(storm, CUSTOMERS, counts, count=200, is_estimate=False)).mean(axis=1)

    n = size * CUSTOMERS
    informed = [expected(series({30: n * s, 90: n * s / 2}, "ours", n, coverage)) for s in outcomes]
    assert_allclose(np.mean(informed, axis=0), stats.norm.cdf(-0.5 / np.hypot(1, 0.2)), atol=0.015)
    assert np.ptp(informed, axis=0)[1] > 0.1


@pytest.mark.parametrize("peak", [51_000, 97_000])
def test_no_band_closes_and_errors_do_not_average_away(peak):
    reports = [series({30: peak, 60: 30_000}, county=county) for county in range(3)]
    arrays = variables_of(forecast(*reports))
    at_a_report = arrays["outage_time"] == START + np.timedelta64(60, "h")
    now = arrays["total_customers_out_series_quantile"][:, at_a_report].ravel()
    for band in (now, arrays["total_customers_out_quantile"], arrays["simultaneous_peak_quantile"]):
        assert band[5] > 1.01 * band[1]
    assert arrays["total_customers_out_series"][at_a_report] == pytest.approx(90_000, rel=1e-4)
    tops = forecast().curves.top_hour
    assert np.corrcoef(tops)[0, 2] == pytest.approx(0.5, abs=0.1)


def news(out, **source):
    found = news_in(own(series(out, **source)), county_passages(winds()))
    return found and (found.hour, found.counts["out"].tolist())


def test_what_is_news():
    assert news({0: 4, 10: 40, 20: 4}) is None
    assert news(dict.fromkeys(range(60), 4), source="co-op", coverage="lower_bound") is None
    # Nobody out at the top is news, and so is the same count six hours on.
    assert news({20: 4, 30: 4, 31: 9}) == (30, [])
    assert news({90: 0, 100: 0, 200: 0}) == (90, [])
    assert news({30: 9000, 31: 9000, 35: 9000}) == (30, [9000])
    assert news({30: 9000, 31: 9000, 37: 9000}) == (37, [9000])
    quiet_month = {hour: 30 + hour % 7 for hour in range(100, 820)}
    assert news({30: 9000, **quiet_month, 500: 6000}) == (100, [9000, 0])
