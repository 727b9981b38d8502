"""Distributions of the number of failures, as arrays over (cell, class).

Class k holds the chance of k failures, and the last class that of its count or more.
"""

import math

import numba
import numpy as np

from galeline.model.threads import in_threads
from galeline.model.units import Floats

_NEGLIGIBLE = 1e-20


def add_poisson_laws(total: Floats, means: Floats) -> None:
    """Add to ``total`` the Poisson law of each of the (member, cell) means."""
    in_threads(_add_poisson_laws, total.shape[0], total, np.ascontiguousarray(means))


def poisson_law(means: Floats, classes: int) -> Floats:
    """The Poisson law at one mean for each cell."""
    law = np.zeros((means.size, classes))
    add_poisson_laws(law, means[np.newaxis])
    return law


def saturate(law: Floats, lines: Floats) -> Floats:
    """The law of min(failures, lines): the paper's eq. 3.

    A cell with 6.5 lines is taken to hold 6 or 7 with equal chance.
    """
    fewer = np.floor(lines)[:, np.newaxis]
    chance_of_more = lines[:, np.newaxis] - fewer
    counts = np.arange(law.shape[1])
    at_least = np.cumsum(law[:, ::-1], axis=1)[:, ::-1]

    def capped(cap: Floats) -> Floats:
        return np.where(counts < cap, law, np.where(counts == cap, at_least, 0.0))

    return (1 - chance_of_more) * capped(fewer) + chance_of_more * capped(fewer + 1)


def fold_tail(law: Floats, classes: int) -> Floats:
    """The same law with fewer classes."""
    return np.column_stack([law[:, : classes - 1], law[:, classes - 1 :].sum(axis=1)])


def moment(law: Floats, order: int) -> Floats:
    """E[s^order], for a law that has nothing beyond its last class."""
    return np.asarray((law * np.arange(law.shape[1]) ** order).sum(axis=1))


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _add_poisson_laws(start: int, stop: int, total: Floats, means: Floats) -> None:
    last = total.shape[1] - 1
    for cell in range(start, stop):
        law = total[cell]
        for mean in means[:, cell]:
            if mean <= 0:
                law[0] += 1
                continue
            # Outward from the likeliest count, since exp(-mean) underflows for a large mean.
            mode = int(min(mean, last - 1))
            at_mode = math.exp(mode * math.log(mean) - mean - math.lgamma(mode + 1))
            count, chance, so_far = mode, at_mode, 0.0
            while count >= 0 and chance > _NEGLIGIBLE:
                law[count] += chance
                so_far += chance
                chance *= count / mean
                count -= 1
            if mean >= last:
                law[last] += 1 - so_far
                continue
            count, chance = mode, at_mode
            while chance > _NEGLIGIBLE:
                count += 1
                chance *= mean / count
                law[min(count, last)] += chance
