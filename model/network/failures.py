"""Which lines fail in each member, and who is then cut off.

In one member a line fails with the chance p = 1 - exp(-sum over its cells of km x rate), independently of
the others. A line is cut off if it fails, or if neither end is still joined to a source. In a tree,

    on(line)    = on(its parent) (1 - p)
    below(line) = its customers + the sum over its children of (1 - p) below
    kept(line)  = on(its parent) p below     the customers that burying it would keep on

Each is worked out within a member and averaged afterwards. Only the core of loops is sampled, and its
trees are then exact given that draw.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from galeline.model.kernels import kernel
from galeline.model.network.lines import Network
from galeline.model.network.topology import Numbers, Topology, components
from galeline.model.threads import mapped
from galeline.model.units import Floats, Singles, f32

FEWEST_DRAWS, MOST_FEEDERS_WITH_A_RANGE = 1000, 10_000
_PARTS = 2  # Fixed, so that the sums do not depend on the number of cores.
_BAND = (10, 50, 90)


@dataclass(frozen=True, eq=False)
class Hazards:
    """Each line's expected failures in each member, over the storm's whole life."""

    overhead_km: sparse.csr_array
    """Over (line, cell), for the cells that have any."""
    rates_per_km: Singles
    """Over (member, cell)."""
    past: Singles
    """Over (line,), from the winds already felt."""
    scale: float
    seed: int

    @property
    def expected(self) -> Floats:
        """At the paper's rate, whatever the scale."""
        return np.asarray(
            self.overhead_km @ self.rates_per_km.mean(axis=0, dtype=float) + self.past
        )

    def member_of(self, draw: int) -> int:
        """Every member in turn, in a seeded order."""
        return int(self._order[draw % self._order.size])

    @cached_property
    def _order(self) -> Numbers:
        return np.random.default_rng(self.seed).permutation(len(self.rates_per_km))

    def chances(self, draw: int) -> Singles:
        exponent = self.overhead_km @ self.rates_per_km[self.member_of(draw)] + self.past
        return np.asarray(-np.expm1(exponent * f32(-self.scale)))

    def drawn(self, draw: int, chances: Singles) -> NDArray[np.bool_]:
        return np.random.default_rng([self.seed, draw]).random(chances.size, f32) < chances

    def scenarios(self, count: int) -> Iterator[tuple[int, Numbers]]:
        """Each one's member, and its lines that are down. They are the first draws behind the ranges."""
        for draw in range(count):
            yield self.member_of(draw), np.flatnonzero(self.drawn(draw, self.chances(draw)))


class Failures(NamedTuple):
    lines: pd.DataFrame
    """failure_probability, cut_off_probability and customers_kept_if_buried; NaN where there is no saying."""
    feeders: pd.DataFrame
    """By feeder, and then "" for them all: customers, customers_out and its percentiles."""


def line_failures(network: Network, hazards: Hazards) -> Failures:
    members, count = len(hazards.rates_per_km), len(network.lines)
    supply = _Supply(network, network.topology) if network.topology else None
    draws = members * -(-FEWEST_DRAWS // members) if supply else members

    def sums(part: int) -> tuple[Floats, _Sums | None]:
        failing, cut = np.zeros(count), supply.nothing() if supply else None
        for draw in range(part, draws, _PARTS):
            failing += (chances := hazards.chances(draw))
            if supply and cut:
                supply.add(cut, chances, hazards.drawn(draw, chances))
        return failing, cut

    failing, cuts = zip(*mapped(sums, range(_PARTS)), strict=True)
    lines = pd.DataFrame({"failure_probability": sum(failing) / draws})
    lines[["cut_off_probability", "customers_kept_if_buried"]] = np.nan
    return Failures(lines, supply.fill(lines, cuts, draws) if supply else pd.DataFrame())


class _Sums(NamedTuple):
    """Over the draws. The items are the nodes, and then the core's lines."""

    off: Floats
    kept: Floats
    by_feeder: list[Singles]


class _Supply:
    def __init__(self, network: Network, shape: Topology) -> None:
        lines, buses, self.shape = network.lines, network.buses, shape
        self.trees, self.nodes = shape.tree_lines.size, shape.nodes
        on_lines, is_reached = lines["customers"].to_numpy(float), shape.node_of_bus >= 0
        at_nodes = np.bincount(
            shape.node_of_bus[is_reached], buses["customers"][is_reached], self.nodes
        )
        self.customers = np.r_[at_nodes, on_lines[shape.core_lines]].astype(float)
        self.customers[: self.trees] += on_lines[shape.tree_lines]
        of_lines, self.names = pd.factorize(network.feeders)
        feeder = np.zeros(self.customers.size, int)
        feeder[shape.parent] = of_lines[shape.tree_lines]
        feeder[self.trees + shape.core_ends] = feeder[self.nodes :] = of_lines[shape.core_lines]
        feeder[: self.trees] = of_lines[shape.tree_lines]
        self.feeder = feeder
        self.in_feeders = np.bincount(feeder, self.customers, len(self.names))
        self.ranged = np.argsort(-self.in_feeders, kind="stable")[:MOST_FEEDERS_WITH_A_RANGE]

    def nothing(self) -> _Sums:
        return _Sums(np.zeros(self.customers.size), np.zeros(self.customers.size), [])

    def add(self, sums: _Sums, chances: Singles, is_down: NDArray[np.bool_]) -> None:
        shape, trees, nodes = self.shape, self.trees, self.nodes
        in_trees, below = chances[shape.tree_lines], self.customers[:nodes].copy()
        _add_up(in_trees, shape.parent, below)
        is_on = np.empty(self.customers.size, bool)
        is_on[trees:], kept = self._of_the_core(is_down[shape.core_lines], below[trees:])
        sums.off[trees:] += ~is_on[trees:]
        sums.kept[nodes:] += kept
        _pass_down(
            in_trees,
            is_down[shape.tree_lines],
            shape.parent,
            below,
            is_on,
            nodes,
            sums.off,
            sums.kept,
        )
        out = np.bincount(self.feeder, self.customers * ~is_on, len(self.names))
        sums.by_feeder.append(np.append(out[self.ranged], out.sum()).astype(f32))

    def _of_the_core(
        self, is_down: NDArray[np.bool_], below: Floats
    ) -> tuple[NDArray[np.bool_], Floats]:
        """Whether its nodes and lines are on, and whom mending each line alone would restore."""
        (first, second), own = self.shape.core_ends, self.customers[self.nodes :]
        if not first.size:
            return np.ones(1, bool), own
        part = components(first[~is_down], second[~is_down], below.size)
        is_on = part == part[0]
        dark = np.bincount(part, below) + np.bincount(part[first], own * ~is_down, part.max() + 1)
        dark[part[0]] = 0
        is_beside_power = is_down & (is_on[first] | is_on[second])
        kept = is_beside_power * (own + dark[part[first]] + dark[part[second]])
        return np.r_[is_on, is_on[first] & ~is_down], kept

    def fill(self, lines: pd.DataFrame, parts: tuple[_Sums, ...], draws: int) -> pd.DataFrame:
        """Fills in the lines' columns, and returns the feeders."""
        off = (np.sum([each.off for each in parts], axis=0) / draws).clip(0, 1)
        kept = np.sum([each.kept for each in parts], axis=0) / draws
        own, items = (
            np.r_[self.shape.tree_lines, self.shape.core_lines],
            np.r_[: self.trees, self.nodes : off.size],
        )
        lines.loc[own, "cut_off_probability"] = off[items]
        lines.loc[own, "customers_kept_if_buried"] = kept[items]
        out = np.bincount(self.feeder, self.customers * off, len(self.names))
        feeders = pd.DataFrame({"customers": self.in_feeders, "customers_out": out})
        feeders.loc[len(feeders)] = feeders.sum()
        band = np.percentile([draw for each in parts for draw in each.by_feeder], _BAND, axis=0)
        columns = [f"customers_out_p{percent}" for percent in _BAND]
        feeders = feeders.join(pd.DataFrame(band.T, [*self.ranged, len(self.names)], columns))
        feeders.insert(0, "feeder", [*self.names, ""])
        return feeders[(feeders["feeder"] != "") | (feeders.index == len(self.names))]


@kernel
def _add_up(chances: Singles, parent: Numbers, below: Floats) -> None:
    for line in range(chances.size):
        below[parent[line]] += (1.0 - chances[line]) * below[line]


@kernel
def _pass_down(
    chances: Singles,
    is_down: NDArray[np.bool_],
    parent: Numbers,
    below: Floats,
    is_on: NDArray[np.bool_],
    nodes: int,
    off: Floats,
    kept: Floats,
) -> None:
    on = np.empty(nodes)
    on[chances.size :] = is_on[chances.size : nodes]
    for line in range(chances.size - 1, -1, -1):
        fed = on[parent[line]]
        on[line] = fed * (1.0 - chances[line])
        off[line] += 1.0 - on[line]
        kept[line] += fed * chances[line] * below[line]
        is_on[line] = is_on[parent[line]] & ~is_down[line]
