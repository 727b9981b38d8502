"""The parts of each county that are forecast apart: each source's customers, and the rest."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.evidence.counts import ESTIMATE, Counts
from galeline.model.units import Floats


def part_sd(size: Floats) -> Floats:
    """Return s, which says how far a part with this share of its county's customers strays from it.

    If the county's share out is Phi(z), the part's is Phi(z sqrt(1 + s^2) + s e), with e standard normal.
    """
    return np.asarray(ASSUMED.coverage.part_probit_sd * (1 - size).clip(0))


@dataclass(frozen=True)
class CountyParts:
    """One part of each county, in order, and then any others. A lower bound is of the rest."""

    county: NDArray[np.intp]
    weight: Floats
    """Its share of the county's customers."""
    source: NDArray[np.intp]
    """Its place in the counts, or -1."""
    counted: Floats
    """The customers that its reports are of, or NaN."""
    is_covered: NDArray[np.bool_]
    """Whether they count all of it."""
    whose: NDArray[np.str_]
    """The name of that source, or "" for a whole county or its rest."""
    utility: NDArray[np.str_]
    """Its numbers in the table of utilities, joined by "+", or ""."""
    customers: Floats
    """Over (county,), with reported totals in place of estimates, and of stated counts that are less."""
    expected_customers: Floats
    """Before any report."""

    @classmethod
    def from_counts(
        cls, counts: Counts, customers: Floats, is_estimate: Any, least_rest: Floats
    ) -> Self:
        """Divide each county into the customers of each reporting source, and the rest.

        ``customers`` are each county's before any report, and ``is_estimate`` says where reports may
        replace that figure. ``least_rest`` are the customers that it is known to have beside the
        reported ones.
        """
        sources = counts.sources.assign(column=range(len(counts.sources)), highest=counts.highest)
        known, bounds = sources[~counts.is_a_bound], sources[counts.is_a_bound]

        def by_county(rows: pd.DataFrame, values: pd.Series) -> Floats:
            return np.bincount(rows["county"], values, customers.size).astype(float)

        covered = by_county(known, known["customers"])
        least_rest = np.maximum(least_rest, by_county(bounds, bounds["highest"].clip(1)))
        is_rough = by_county(known, known["coverage"] == ESTIMATE) > 0
        ratio = covered / customers.clip(1e-9)
        seen = ratio[(covered > 0) & np.isfinite(ratio)]
        coverage = ASSUMED.coverage
        is_of_whole_counties = (
            seen.size >= coverage.lenient_from_counties
            and (seen >= coverage.whole_county_share).mean() >= coverage.lenient_from_counties_share
        )
        lenient, strict = coverage.lenient_whole_county_share, coverage.whole_county_share
        least = np.where(is_rough, 1, lenient if is_of_whole_counties else strict)
        has_a_rest = (covered == 0) | (ratio < least) | (least_rest > 0)
        rest = np.where(has_a_rest, np.fmax(customers - covered, least_rest), 0)
        rest[np.isnan(customers) & (covered == 0)] = np.nan

        rests = pd.DataFrame({"customers": rest, "column": -1, "source": "", "utility": ""})
        rests.loc[bounds["county"], "column"] = bounds["column"].to_numpy()
        rests = rests.assign(county=rests.index, is_covered=False)[has_a_rest]
        parts = pd.concat([rests, known.assign(is_covered=True)[rests.columns]], ignore_index=True)
        parts = parts.iloc[np.lexsort([parts["county"], parts["county"].duplicated()])]
        county, size = parts["county"].to_numpy(int), parts["customers"].to_numpy(float)
        counted = covered + rest
        is_shared = parts["county"].duplicated(keep=False).to_numpy()
        return cls(
            county,
            np.divide(size, counted[county], out=np.ones_like(size), where=is_shared),
            parts["column"].to_numpy(int),
            np.where(parts["column"] >= 0, size, np.nan),
            parts["is_covered"].to_numpy(bool),
            parts["source"].to_numpy(str),
            parts["utility"].to_numpy(str),
            np.where(
                is_estimate & (covered + least_rest > 0), counted, np.fmax(customers, counted)
            ),
            customers,
        )

    def summed(self, values: Floats) -> Floats:
        """Add up values over (..., part) into values over (..., county)."""
        if (count := self.customers.size) == self.county.size:
            return values
        sums = values[..., :count].copy()
        np.add.at(sums.T, self.county[count:], values[..., count:].T)
        return sums
