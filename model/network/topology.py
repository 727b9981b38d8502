"""A network's shape: the trees that hang from its sources, and any core of loops between them.

All sources count as one bus. Leaves are peeled off until none is left, so a radial network has only that
bus for a core, and a network with a few ties has a small one.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from galeline.model.kernels import kernel

Numbers = NDArray[np.intp]


def components(first: Numbers, second: Numbers, buses: int) -> Numbers:
    """For each bus, the number of the part of the network that these lines join it to."""
    graph = sparse.coo_array((np.ones(first.size), (first, second)), shape=(buses, buses))
    return np.asarray(connected_components(graph, directed=False)[1])


@dataclass(frozen=True, eq=False)
class Topology:
    """Nodes are the far buses of the tree lines, in order, and then the core's, the source first."""

    tree_lines: Numbers
    """Each comes before the line that feeds it."""
    parent: Numbers
    """The node that feeds each."""
    core_lines: Numbers
    core_ends: Numbers
    """Over (2, core line), counting from the core's first node."""
    node_of_bus: Numbers
    """-1 for a bus that no source reaches."""
    part_of_bus: Numbers
    """The connected part that it lies in, where sources are not one."""

    @classmethod
    def of(cls, ends: Numbers, is_source: NDArray[np.bool_]) -> Self:
        """``ends`` are over (2, line): the numbers of its buses, or -1 for a line that joins none."""
        joining, source = np.flatnonzero((ends >= 0).all(axis=0)), is_source.size
        part = components(ends[0, joining], ends[1, joining], source)
        is_reached = np.isin(part, part[is_source])
        lines = joining[is_reached[ends[0, joining]]]
        merged = np.where(is_source, source, np.arange(source))
        first, second = merged[ends[:, lines]]
        peeled, leaves = _peel(first, second, source)
        in_core = np.setdiff1d(np.arange(lines.size), peeled, assume_unique=True)
        core_buses = np.union1d(np.r_[first[in_core], second[in_core]], [source])[::-1]
        node = np.full(source + 1, -1)
        node[np.r_[leaves, core_buses]] = np.arange(leaves.size + core_buses.size)
        parent = node[first[peeled] + second[peeled] - leaves]
        core_ends = node[np.stack([first[in_core], second[in_core]])] - leaves.size
        return cls(lines[peeled], parent, lines[in_core], core_ends, node[merged], part)

    @property
    def nodes(self) -> int:
        return self.tree_lines.size + int(self.core_ends.max(initial=0)) + 1


@kernel
def _peel(first: Numbers, second: Numbers, source: int) -> tuple[Any, Any]:
    """The lines in the order in which they become leaves, and each one's far bus."""
    degree, lines_at = np.zeros(source + 1, np.int64), np.zeros(source + 1, np.int64)
    for line in range(first.size):
        for bus in (first[line], second[line]):
            degree[bus] += 1
            lines_at[bus] += line  # At a leaf, this sum is its one line.
    peeled, leaves, count = np.empty(first.size, np.int64), np.empty(first.size, np.int64), 0
    for start in range(source):
        leaf = start
        while leaf != source and degree[leaf] == 1:
            line = lines_at[leaf]
            peeled[count], leaves[count] = line, leaf
            count += 1
            degree[leaf], leaf = 0, first[line] + second[line] - leaf
            degree[leaf] -= 1
            lines_at[leaf] -= line
    return peeled[:count], leaves[:count]
