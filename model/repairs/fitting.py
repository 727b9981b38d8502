"""Fitting the repair laws to what utilities announced.

A record's ln(count) is normal. Its mean is ln(scale) plus that of ln(the law's sum) over the drawn
outages, and its variance is theirs plus sd^2. So sd holds only what the outages' own range does not.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from galeline.model.repairs.laws import HIGHEST_WIND_POWER, RepairLaw, RepairLaws
from galeline.model.repairs.records import RepairRecord
from galeline.model.units import Floats

FEWEST_STORMS_FOR_A_FORM = 6
"""With fewer, only the scale moves from the usual law's."""
_SDS = np.arange(0.3, 2.01, 0.01)
_LEAST_SUM = 1e-6


class ScaleFit(NamedTuple):
    scale: float
    sd: float
    """With the error of the scale in it."""
    log_likelihood: float


def _misses(counts: Sequence[float], sums: Sequence[Floats]) -> tuple[Floats, Floats]:
    logs = np.log(np.maximum(sums, _LEAST_SUM))
    return np.log(counts) - logs.mean(axis=1), logs.var(axis=1)


def fit_scale(counts: Sequence[float], sums: Sequence[Floats]) -> ScaleFit:
    """count = scale x sum x exp(sd e), by restricted likelihood. Each record has its draws of the sum."""
    misses, variances = _misses(counts, sums)
    weights = 1 / (variances + _SDS[:, np.newaxis] ** 2)
    total = weights.sum(axis=1)
    means = weights @ misses / total
    squares = weights * (misses - means[:, np.newaxis]) ** 2
    likelihood = ((np.log(weights) - squares).sum(axis=1) - np.log(total)) / 2
    best = likelihood.argmax()
    sd = np.sqrt(_SDS[best] ** 2 + 1 / total[best])
    return ScaleFit(float(np.exp(means[best])), float(sd), float(likelihood[best]))


def fit_law(records: Sequence[RepairRecord], name: str, usual: RepairLaw) -> RepairLaw:
    own = [record for record in records if name in record.counts]
    counts = [record.counts[name] for record in own]
    if len({record.storm for record in own}) >= FEWEST_STORMS_FOR_A_FORM:
        forms = [replace(usual, scale=1, wind_power=p) for p in range(HIGHEST_WIND_POWER + 1)]
        fits = {form: fit_scale(counts, [each.medians(form) for each in own]) for form in forms}
        best = max(fits, key=lambda form: fits[form].log_likelihood)
        return replace(best, scale=fits[best].scale, sd=fits[best].sd)
    if not own:
        return usual
    # Half of the law's variance is taken to be the utility's own, which its records can tell.
    sums = [each.medians(usual) for each in own]
    (misses, variances), half = _misses(counts, sums), usual.sd**2 / 2
    weights = 1 / (variances + half)
    precision = weights.sum() + 1 / half
    shift, sd = weights @ misses / precision, np.sqrt(half + 1 / precision)
    return replace(usual, scale=float(usual.scale * np.exp(shift)), sd=float(sd))


def fit_laws(records: Sequence[RepairRecord], usual: RepairLaws) -> dict[str, RepairLaw]:
    return {name: fit_law(records, name, law) for name, law in usual.items()}


def fit_spans_per_failure(records: Sequence[RepairRecord]) -> dict[str, float] | None:
    """The median, by wind profile; None from too few storms."""
    own = [record for record in records if "spans" in record.counts]
    if len({record.storm for record in own}) < FEWEST_STORMS_FOR_A_FORM:
        return None
    return {
        wind: fit_scale(
            [each.counts["spans"] for each in own],
            [np.array([each.rows[rate] @ each.rows["overhead_km"]]) for each in own],
        ).scale
        for wind, rate in (("radii", "rate_per_km"), ("holland", "holland_rate_per_km"))
    }
