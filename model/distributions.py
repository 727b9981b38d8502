"""Distributions of the number of failures, as arrays over (cell, class).

Class k holds the chance of k failures, and the last class that of its count or more.
"""

import math

import numpy as np

from galeline.model.kernels import kernel
from galeline.model.threads import in_threads
from galeline.model.units import Floats

_NEGLIGIBLE = 1e-20
_LARGE_MEAN = 200.0
_STRIP = 64


def no_laws(cells: int, classes: int) -> Floats:
    """A total to add to, laid out so that only the classes in use are touched."""
    return np.zeros((cells, classes), order="F")


def add_poisson_laws(total: Floats, means: Floats) -> None:
    """Add to ``total`` the Poisson law of each of the (member, cell) means."""
    in_threads(_add_poisson_laws, total.shape[0], total.T, np.ascontiguousarray(means))


def poisson_law(means: Floats, classes: int) -> Floats:
    """P(k) = m^k exp(-m) / k!, at one mean m for each cell."""
    law = no_laws(means.size, classes)
    add_poisson_laws(law, means[np.newaxis])
    return law


def saturate(law: Floats, lines: Floats) -> Floats:
    """The law of min(failures, lines): the paper's eq. 3.

    A cell with 6.5 lines is taken to hold 6 or 7 with equal chance.
    """
    fewer = np.floor(lines)[:, np.newaxis]
    chance_of_more = lines[:, np.newaxis] - fewer
    saturated, counts = np.zeros_like(law), np.arange(law.shape[1])[: int(fewer.max()) + 2]
    law = fold_tail(law, counts.size)
    at_least = np.cumsum(law[:, ::-1], axis=1)[:, ::-1]

    def capped(cap: Floats) -> Floats:
        return np.where(counts < cap, law, np.where(counts == cap, at_least, 0.0))

    saturated[:, counts] = (1 - chance_of_more) * capped(fewer) + chance_of_more * capped(fewer + 1)
    return saturated


def fold_tail(law: Floats, classes: int) -> Floats:
    """The same law with fewer classes."""
    return np.column_stack([law[:, : classes - 1], law[:, classes - 1 :].sum(axis=1)])


def moment(law: Floats, order: int) -> Floats:
    """E[s^order], for a law that has nothing beyond its last class."""
    return np.asarray((law * np.arange(law.shape[1]) ** order).sum(axis=1))


@kernel
def _add_poisson_laws(start: int, stop: int, total: Floats, means: Floats) -> None:
    """Over (class, cell). A strip of cells goes up the counts together, which vectorises."""
    last, chance = total.shape[0] - 1, np.empty(_STRIP)
    latest_mean, chance_of_none = 0.0, 1.0
    for first in range(start, stop, _STRIP):
        strip = slice(first, min(first + _STRIP, stop))
        for member in range(means.shape[0]):
            mean = means[member, strip]
            for cell in range(mean.size):
                if mean[cell] != latest_mean:  # Calm cells have all the same.
                    latest_mean, chance_of_none = mean[cell], math.exp(-mean[cell])
                chance[cell] = chance_of_none
                if mean[cell] > _LARGE_MEAN:
                    chance[cell] = 0
                    _add_large_law(total[:, first + cell], mean[cell])
            count, is_left = 0, 1
            while is_left:
                law, per_count, is_left = total[min(count, last), strip], 1 / (count + 1), 0
                for cell in range(mean.size):
                    law[cell] += chance[cell]
                    following = chance[cell] * (mean[cell] * per_count)
                    is_spent = (following < _NEGLIGIBLE) & (mean[cell] < count + 1)
                    chance[cell] = 0 if is_spent else following
                    is_left |= chance[cell] > 0
                count += 1


@kernel
def _add_large_law(law: Floats, mean: float) -> None:
    """Outward from the likeliest count, since exp(-mean) would underflow."""
    last = law.size - 1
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
        return
    count, chance = mode, at_mode
    while chance > _NEGLIGIBLE:
        count += 1
        chance *= mean / count
        law[min(count, last)] += chance
