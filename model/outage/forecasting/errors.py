"""The random errors of drawn storms, over (draw, place).

Each place's errors are a Latin hypercube: the draws take every quantile of the normal law once, in an
order that keeps the correlation between places. So a thousand draws give a place's mean closely.
"""

import numpy as np
from numpy.random import Generator
from scipy.linalg.blas import strmm
from scipy.special import ndtri

from galeline.model.units import Floats, Singles, f32


def correlated_errors(covariance: Floats, draws: int, random: Generator) -> Singles:
    """Return normal errors with this covariance."""
    root = np.linalg.cholesky(covariance + 1e-8 * np.eye(len(covariance), dtype=bool)).astype(f32)
    errors = random.standard_normal((draws, len(root)), f32)
    if root.size:  # It is triangular, which halves the work.
        errors = strmm(1.0, root, errors.T, lower=True, overwrite_b=True).T
    return np.asarray(_evenly_spread(errors) * np.sqrt(covariance.diagonal().clip(0)).astype(f32))


def half_common_errors(shape: tuple[int, ...], random: Generator) -> Singles:
    """Return standard normal errors, half of whose variance is common to a drawn storm."""
    common = random.standard_normal((shape[0], 1), f32)
    return _evenly_spread(common + random.standard_normal(shape, f32))


def _evenly_spread(errors: Singles) -> Singles:
    by_place = np.ascontiguousarray(errors.T)
    levels = ndtri((np.arange(len(errors)) + 0.5) / len(errors)).astype(f32)
    np.put_along_axis(by_place, by_place.argsort(), levels, axis=1)
    return np.ascontiguousarray(by_place.T)
