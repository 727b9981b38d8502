"""Sharing each utility's workers among its counties and districts, in each drawn storm."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import isotonic_regression

from galeline.model.draws.customers import WATCHED
from galeline.model.units import Floats, Singles, f32

_ROUNDS = 50


def shared_by_repairs(workers: Singles, repairs: Singles, rows: pd.DataFrame) -> Singles:
    """Pool each owner's workers, and share them among its rows by their repairs. All are over (row, draw).

    All the districts of a territory have one force.
    """
    has_a_district = (rows["district"] != "").to_numpy()
    force = pd.factorize(rows["owner"].mask(has_a_district, WATCHED))[0]
    workers, claims = _sums(workers, force), repairs.copy()
    if has_a_district.any():
        district = pd.factorize(rows["district"][has_a_district])[0]
        ours = workers[force[has_a_district][0]].astype(float)
        weights = _district_weights(_sums(repairs[has_a_district], district).astype(float), ours)
        claims[has_a_district] *= weights[district, np.newaxis].astype(f32)
    return np.asarray(claims * (workers / _sums(claims, force).clip(1e-20))[force])


def _sums(by_row: Singles, number: np.ndarray) -> Singles:
    members = (np.ones(number.size, f32), (number, range(number.size)))
    return np.asarray(sparse.csr_array(members, (number.max(initial=-1) + 1, number.size)) @ by_row)


def _district_weights(repairs: Floats, force: Floats) -> Floats:
    """Return what a repair counts for in each district, from the repairs over (district, draw).

    A weak storm brings more workers for each repair. So a district that only weak storms hit could
    expect more workers than one that expects more repairs. Such districts are brought level, and if
    there are none, every weight is 1.
    """

    def expected_workers(weights: Floats) -> Floats:
        return np.asarray(weights * (repairs @ (force / (weights @ repairs + 1e-20))) + 1e-20)

    weights, order = np.ones(len(repairs)), repairs.sum(axis=1).argsort()
    wanted = expected_workers(weights)
    wanted[order] = isotonic_regression(wanted[order]).x
    for _ in range(_ROUNDS):
        weights = (weights * wanted / expected_workers(weights)).clip(0.1, 10)
    return weights
