import pytest

from soak.feed import follow


@pytest.mark.long
def test_a_feed_through_two_storms_and_the_quiet_after(tmp_path):
    figures = follow(tmp_path, every_minutes=720, quiet_days=6)
    assert figures["runs published"] > 8
