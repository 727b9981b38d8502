"""A utility's part of each county, which can fare better or worse than the rest.

If a county's share out is Phi(z) in one drawn storm, that of a part f of its customers is

    Phi(z sqrt(1 + s^2) + s e),   s = 1.2 (1 - f)

e is standard normal, and a quarter of its variance is common to all of a utility's counties. So the
part is expected to fare as its county does. It is kept within what the county's own count allows.
"""

import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from galeline.model.outage.forecasting.outlook import Outlook
from galeline.model.outage.forecasting.prediction import QUANTILES
from galeline.model.outage.forecasting.territory import Territory
from galeline.model.threads import mapped
from galeline.model.units import Floats, Singles, f32

# From the peaks of four utilities in Irma and Dorian, beside those of their counties.
PART_SD, COMMON_TO_A_UTILITY = 1.2, 0.25
# Of its customers. Our estimates miss utilities' own maps by about 0.25 in this measure.
MOST_MISMATCH_OF_OWN_REPORTS = 0.4


def part_shares(county_shares: Floats, part: Floats, utility: str) -> Singles:
    """Over (draw, county). A utility's errors are the same whichever others are forecast."""
    random, shares = np.random.default_rng(zlib.crc32(utility.encode())), county_shares.astype(f32)
    errors = random.standard_normal(shares.shape, f32) * f32(np.sqrt(1 - COMMON_TO_A_UTILITY))
    errors += random.standard_normal((len(shares), 1), f32) * f32(np.sqrt(COMMON_TO_A_UTILITY))
    own = part.clip(1e-6, 1).astype(f32)
    sd = f32(PART_SD) * (1 - own)
    drawn = ndtr(ndtri(shares) * np.sqrt(1 + sd**2) + sd * errors)
    return np.asarray(drawn.clip(1 - (1 - shares) / own, shares / own))


class Peaks(NamedTuple):
    """The shares out in some holdings."""

    expected: Floats
    draws: Floats
    """Over (draw, holding)."""


@dataclass(frozen=True, eq=False)
class Holdings:
    """Every utility's customers in every county, and the territory's among them."""

    outlook: Outlook
    table: pd.DataFrame
    """utility, county, customers; ``at``, the county's number in the run or else -1; and
    ``is_reported``, whether the county's reports are of just these customers."""
    watched: pd.DataFrame
    """district, customers, and the ``holding`` of which they are some or all."""

    @classmethod
    def of(
        cls, outlook: Outlook, codes: pd.Index, estimates: pd.DataFrame, territory: Territory | None
    ) -> Self:
        """A territory's rows replace the estimates of its utilities, if they are its own table."""
        key = ["utility", "county"]
        rows = (territory or Territory.of_places("", [])).rows
        everyone = rows["county"].map(pd.Series(outlook.parts.customers, codes))
        rows = rows.assign(customers=rows["customers"].fillna(everyone))
        own = rows.groupby(key, as_index=False)["customers"].sum(min_count=1)
        if territory and territory.kind == "own_table":
            estimates = estimates[~estimates["utility"].isin(territory.utilities)]
        table = pd.concat([own, estimates[[*key, "customers"]]]).drop_duplicates(key)
        table = table.sort_values(key, ignore_index=True)
        table = table.assign(at=codes.get_indexer(table["county"]), is_reported=False)
        holding = pd.MultiIndex.from_frame(table[key]).get_indexer(
            pd.MultiIndex.from_frame(rows[key])
        )
        rows = rows.assign(holding=holding, at=codes.get_indexer(rows["county"]))

        counted = outlook.parts.reported_customers
        ours = np.bincount(rows["at"], rows["customers"].fillna(0), codes.size).astype(float)
        if territory and territory.kind != "places" and _are_its_own(counted, ours, outlook):
            table.loc[holding, "is_reported"] = np.isfinite(counted)[rows["at"]]
            if territory.kind == "estimate":
                scale = np.where(np.isfinite(counted), counted / ours.clip(1), 1)
                rows["customers"] *= scale[rows["at"]]
                table.loc[holding, "customers"] = rows["customers"].to_numpy()
        return cls(outlook, table, rows[["district", "customers", "holding", "at"]])

    def peaks(self, own: pd.DataFrame) -> Peaks:
        """Of one utility's rows of the table, which are all in the run."""
        at, is_reported = own["at"].to_numpy(), own["is_reported"].to_numpy()
        by_county, by_part = self.outlook.peaks, self.outlook.part_peaks
        part = np.nan_to_num(own["customers"].to_numpy() / self.outlook.parts.customers[at], nan=1)
        draws = by_county.draws[:, at]
        if (part < 1).any():
            draws = part_shares(draws, part, own["utility"].iloc[0]).astype(float)
        draws[:, is_reported] = by_part.draws[:, at[is_reported]]
        return Peaks(np.where(is_reported, by_part.expected[at], by_county.expected[at]), draws)

    def watched_peaks(self) -> Peaks:
        """Over the rows of ``watched``."""
        table = self.table[self.table["at"] >= 0]
        table = table[table["utility"].isin(self.table["utility"][self.watched["holding"]])]
        each = [self.peaks(own) for _, own in table.groupby("utility")]
        columns = table.index.get_indexer(self.watched["holding"])
        expected, draws = (np.concatenate(values, axis=-1) for values in zip(*each, strict=True))
        return Peaks(expected[columns], draws[:, columns])

    def utility_arrays(self, names: pd.Series) -> dict[str, Any]:
        """Of each utility that is watched, or that is expected to lose a customer."""
        table = self.table[(self.table["at"] >= 0) & (self.table["utility"] != "")]
        out = table["customers"] * self.outlook.peaks.expected[table["at"]]
        is_watched = table["utility"].isin(self.table["utility"][self.watched["holding"]])
        in_its_path = table[(out.groupby(table["utility"]).transform("sum") >= 1) | is_watched]
        groups = dict(list(in_its_path.groupby("utility")))

        def totals(own: pd.DataFrame) -> NDArray[np.float64]:
            (expected, draws), customers = self.peaks(own), own["customers"].to_numpy()
            return np.append(expected @ customers, np.quantile(draws @ customers, QUANTILES))

        found = np.reshape(mapped(totals, groups.values()), (-1, 1 + len(QUANTILES))).T
        customers = self.table.groupby("utility")["customers"].sum()
        return {
            "utility": np.array(list(groups), str),
            "utility_name": np.array([names[each] for each in groups], str),
            "utility_customers": customers[list(groups)].to_numpy(float),
            "utility_customers_out": found[0],
            "utility_customers_out_quantile": found[1:],
        }


def _are_its_own(counted: Floats, ours: Floats, outlook: Outlook) -> bool:
    """Reports are, if the customers that they count are near its own and nearer than everyone's."""
    has_reports = np.isfinite(counted)
    from_ours, from_all = (
        np.nansum(np.abs(counted - each)[has_reports])
        for each in (ours, outlook.parts.expected_customers)
    )
    return bool(from_ours < min(from_all, MOST_MISMATCH_OF_OWN_REPORTS * np.nansum(counted)))
