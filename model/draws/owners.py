"""How a county's outages are shared among its utilities, any of which can fare better or worse.

Lay the customers round a circle, each owner on an arc of its own. If the share Phi(z) is out in all,
then the share out at a distance x (0 to 1) from the quietest point is

    Phi(z sqrt(1 + s^2) + s Phi^-1(x))

whose mean round the circle is Phi(z). Each drawn storm turns that pattern by a random angle. So the
owners add up to the county in every draw, none has more out than it has customers, each is expected to
fare as the county does, and a small one strays furthest from it.
"""

import functools
import zlib
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr, ndtri

from galeline.model.draws.customers import CustomerTable
from galeline.model.kernels import kernel
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.threads import in_threads
from galeline.model.units import Floats, Singles, f32

_STEPS = 128


def shares_by_row(table: CustomerTable, peaks: Floats | Singles) -> Singles:
    """From the peak share out over (part, draw), return that of the table's rows over (row, draw)."""
    by_owner = table.rows.groupby(["part", "owner"])
    owners = by_owner.agg(size=("share", "sum"), county=("county", "first")).reset_index()
    part, size = owners["part"].to_numpy(copy=True), owners["size"].to_numpy() + 1e-9
    size = size / np.bincount(part, size)[part]
    start = pd.Series(size).groupby(part).cumsum().to_numpy() - size

    # An owner pulls the worst of each of its counties towards or away from its arc, by the same
    # angle in all of them. So a utility that is unlucky in one county tends to be so in the next.
    names, name = np.unique(owners["owner"].to_numpy(str), return_inverse=True)
    arcs = np.exp(2j * np.pi * (start + size / 2)).astype(np.complex64)
    pulls = sparse.csr_array((arcs, (part, name)), shape=(len(peaks), names.size))
    county_of_part = owners.groupby("part")["county"].first().to_numpy(int)
    own_pull = _directions(table.counties[county_of_part], "county", peaks.shape[1])
    angles = np.angle(own_pull + pulls @ _directions(names, "owner", peaks.shape[1]))
    # Spacing the angles evenly takes most of the noise out of each owner's mean.
    turns, evenly = np.empty(peaks.shape, f32), np.linspace(0, 1, peaks.shape[1], endpoint=False)
    np.put_along_axis(turns, angles.argsort(kind="stable"), evenly, axis=1)

    shares = np.empty((size.size, peaks.shape[1]), f32)
    peaks = np.array(peaks, f32, order="C")
    in_threads(_share_out, size.size, part, start, size, peaks, turns, _out_so_far(), shares)
    return np.asarray(shares[by_owner.ngroup().to_numpy()])


def _directions(names: Iterable[str], kind: str, draws: int) -> np.ndarray:
    """Return random unit vectors over (name, draw), which are the same in every run and version."""
    seeds = (zlib.crc32(f"{kind} {name}".encode()) for name in names)
    bits = np.reshape([np.random.PCG64(seed).random_raw(draws) for seed in seeds], (-1, draws))
    angles = (bits * (2 * np.pi / 2.0**64)).astype(f32)
    return np.asarray(np.cos(angles) + np.complex64(1j) * np.sin(angles))


@functools.cache
def _out_so_far() -> Floats:
    """Return the integral of the pattern, over (share out in all, way round the circle)."""
    levels, x = np.linspace(0, 1, _STEPS + 1), (np.arange(_STEPS) + 0.5) / _STEPS
    z = ndtri(levels)[:, np.newaxis] * np.hypot(1, ASSUMED.coverage.part_probit_sd)
    out = ndtr(z + ASSUMED.coverage.part_probit_sd * ndtri(1 - np.abs(2 * x - 1))).cumsum(axis=1)
    out *= (levels / out[:, -1].clip(1e-300))[:, np.newaxis]
    return np.pad(out, ((0, 0), (1, 0)))


@kernel
def _out_until(table: Floats, share: float, turns: float) -> float:
    whole = np.floor(turns)
    row, column = share * _STEPS, (turns - whole) * _STEPS
    i, j = min(int(row), _STEPS - 1), min(int(column), _STEPS - 1)
    low = table[i, j] + (column - j) * (table[i, j + 1] - table[i, j])
    high = table[i + 1, j] + (column - j) * (table[i + 1, j + 1] - table[i + 1, j])
    return float(whole * share + low + (row - i) * (high - low))


@kernel
def _share_out(
    first: int,
    stop: int,
    part: np.ndarray,
    start: Floats,
    size: Floats,
    peaks: Singles,
    turns: Singles,
    table: Floats,
    shares: Singles,
) -> None:
    for owner in range(first, stop):
        for draw in range(peaks.shape[1]):
            share = np.float64(peaks[part[owner], draw])
            if share > 0 and size[owner] < 1:
                at = start[owner] - turns[part[owner], draw]
                out = _out_until(table, share, at + size[owner]) - _out_until(table, share, at)
                share = min(max(out / size[owner], 0.0), 1.0)
            shares[owner, draw] = share
