import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from galeline.model.outage.forecasting.parts import PART_SD
from galeline.model.outage.forecasting.utilities import part_shares


@given(st.floats(0, 1), st.floats(0.001, 1))
def test_a_part_never_has_more_out_or_on_than_its_county(share, part):
    drawn = part_shares(np.full((200, 1), share), np.array([part]), "1")
    assert ((drawn >= 0) & (drawn <= 1)).all()
    assert (drawn * part <= share + 1e-6).all() and ((1 - drawn) * part <= 1 - share + 1e-6).all()


@pytest.mark.parametrize("share", [0.1, 0.4, 0.8])
def test_a_small_part_follows_its_law_and_is_expected_to_fare_as_its_county(share):
    drawn = part_shares(np.full((40_000, 2), share), np.full(2, 0.01), "7140")
    sd = PART_SD * 0.99
    law = stats.norm(stats.norm.ppf(share) * np.hypot(1, sd), sd)
    scaled = stats.norm.ppf(drawn.clip(1e-7, 1 - 1e-7))
    assert np.quantile(scaled, [0.1, 0.5, 0.9]) == pytest.approx(law.ppf([0.1, 0.5, 0.9]), abs=0.03)
    assert drawn.mean() == pytest.approx(share, abs=0.005)
    assert np.corrcoef(scaled.T)[0, 1] == pytest.approx(0.25, abs=0.02)
