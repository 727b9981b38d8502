"""Yearly levels against a known law, and a storm's hours against its drawn curves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from galeline.inputs.shipped import shipped_counties
from galeline.model.areas import area_weights
from galeline.model.risk.cells import AreaCells
from galeline.model.risk.years import yearly_figures


def test_levels_and_their_errors_hold_for_a_known_law():
    years = stats.expon.rvs(size=(100, 4000), random_state=0)
    found, truth = yearly_figures(years, [10, 25]), np.log([[10], [25]])
    assert found["mean"].std() == pytest.approx(found["error"].mean(), rel=0.05)
    assert np.median(found["level"], axis=1) == pytest.approx(truth[:, 0], rel=0.03)
    held = ((found["low"] <= truth) & (truth <= found["high"])).mean(axis=1)
    assert ((held >= 0.8) & (held < 0.95)).all()


@given(st.lists(st.floats(0, 1e4), min_size=2, max_size=60), st.data())
def test_a_level_lies_in_its_interval_and_the_longest_has_no_top(totals, data):
    periods = [data.draw(st.integers(2, len(totals))), len(totals)]
    found = yearly_figures(np.array(totals)[:, np.newaxis], periods)
    assert (found["low"] <= found["level"] * (1 + 1e-12) + 1e-300).all()
    assert not (found["level"] > found["high"]).any()
    assert np.isnan(found["high"][1]) and found["level"].max() <= max(totals)


def test_weights_that_are_kept_are_those_of_each_grid():
    counties = shipped_counties().cx[-86.5:-83.5, 29.5:31]
    codes = counties.index[::3]
    grid, kept = AreaCells(counties, 0.1, "area").under(codes)
    fresh = area_weights(counties.loc[codes], grid, "area")
    assert kept.areas.index.equals(fresh.areas.index)
    np.testing.assert_allclose(kept.weights.toarray(), fresh.weights.toarray(), atol=1e-9)
