"""Lines and feeders against every state of a small network, and against shapely's own lengths."""

import itertools

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from galeline.model.grid import Grid
from galeline.model.network.failures import Hazards, line_failures
from galeline.model.network.lines import Network
from galeline.model.network.segments import Segments


def results_of(ends, customers, hazards, sources=(0,)):
    """``hazards`` are over (member, line)."""
    count, buses = len(ends), np.arange(np.max(ends) + 1)
    lines = pd.DataFrame(ends, columns=["from", "to"]).assign(customers=customers, feeder="")
    table = pd.DataFrame(
        {"bus": buses.astype(str), "is_source": np.isin(buses, sources), "customers": 0.0}
    )
    own = Hazards(
        sparse.eye_array(count, dtype="f4").tocsr(),
        np.float32(hazards),
        np.zeros(count, "f4"),
        1,
        0,
    )
    return line_failures(Network("", lines, None, "", None, table, []), own)


def exactly(ends, customers, hazards, sources=(0,)):
    """By every state of the lines: each one's chance of being cut off."""
    off = np.zeros(len(ends))
    for is_up in map(np.array, itertools.product([False, True], repeat=len(ends))):
        on = set(sources)
        for _ in ends:
            on |= {
                bus
                for pair, up in zip(ends, is_up, strict=True)
                if up and on & {*pair}
                for bus in pair
            }
        holds = np.exp(-np.array(hazards))
        chance = np.where(is_up, holds, 1 - holds).prod(axis=1).mean()
        off += chance * ~(is_up & np.array([a in on for a, _ in ends]))
    return off, off @ customers


@st.composite
def networks(draw, most_ties):
    count = draw(st.integers(1, 5))
    ends = [
        (draw(st.integers(0, bus)), bus + 1)[:: draw(st.sampled_from([1, -1]))]
        for bus in range(count)
    ]
    ends += draw(
        st.lists(st.tuples(st.integers(0, count), st.integers(0, count)), max_size=most_ties)
    )
    random = np.random.default_rng(draw(st.integers(0, 99)))
    return ends, random.integers(0, 10, len(ends)), random.random((2, len(ends))) * [[0.1], [1.5]]


def check(network, sources, tolerance):
    (lines, feeders), (off, out) = results_of(*network, sources), exactly(*network, sources)
    ends, customers, hazards = network
    assert lines["cut_off_probability"].to_numpy() == pytest.approx(off, abs=tolerance)
    assert feeders["customers_out"].iloc[-1] == pytest.approx(
        out, abs=tolerance * customers.sum() + 1e-9
    )
    for line, kept in enumerate(lines["customers_kept_if_buried"]):
        buried = exactly(ends, customers, hazards * (np.arange(len(ends)) != line), sources)[1]
        assert kept == pytest.approx(out - buried, abs=tolerance * customers.sum() + 1e-9)


@settings(max_examples=12)
@given(networks(most_ties=0))
def test_a_radial_feeder_is_exact(network):
    check(network, (0,), 1e-6)


@settings(max_examples=8)
@given(networks(most_ties=2), st.sampled_from([(0,), (0, 1)]))
def test_loops_and_second_sources_are_sampled(network, sources):
    check(network, sources, 0.06)


def test_members_are_averaged_after_they_are_combined():
    lines, feeders = results_of([(0, 1), (1, 2)], [0, 10], [[0, 0], [50, 50]])
    assert lines["cut_off_probability"].tolist() == [0.5, 0.5]  # and not 0.75
    assert feeders.iloc[0].tolist() == ["0", 10, 5, 0, 5, 10]


@given(st.lists(st.tuples(st.floats(-0.3, 0.7), st.floats(-0.3, 0.7)), min_size=2, max_size=5))
def test_a_line_is_shared_among_the_cells_that_it_crosses(points):
    line, grid = (
        shapely.LineString(np.add(points, [0.0003, 0.0007])),
        Grid.spanning((0, 0, 0.4, 0.3), 0.1),
    )
    found = Segments.of(np.array([None, line]), np.full(2, np.nan)).in_cells(grid, 2).toarray()
    cells = [
        shapely.box(x - 0.05, y - 0.05, x + 0.05, y + 0.05) for y in grid.lat for x in grid.lon
    ]
    pieces = [shapely.LineString(pair) for pair in itertools.pairwise(line.coords)]
    degrees = sum(shapely.length(shapely.intersection(piece, cells)) for piece in pieces)
    assert found[1] == pytest.approx(111.195 * degrees, rel=1e-3, abs=1e-5)
    assert not found[0].any()


def test_a_large_network_is_drawn_with_few_segments():
    starts = np.random.default_rng(0).random((50_000, 1, 2))
    shapes = shapely.linestrings(np.hstack([starts, starts + 1e-4]))
    drawn = Segments.of(shapes, np.full(50_000, np.nan)).drawn(starts[:, 0, 0])
    assert 1000 < len(drawn) <= 6000
    assert drawn["value"].to_numpy() == pytest.approx(drawn["lon"].to_numpy())
