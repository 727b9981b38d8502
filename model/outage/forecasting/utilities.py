"""A utility's part of each county, which can fare better or worse than the rest.

If a county's share out is Phi(z) in one drawn storm, that of a part f of its customers is

    Phi(z sqrt(1 + s^2) + s e),   s = 1.2 (1 - f)

e is standard normal, and a quarter of its variance is common to all of a utility's counties. So the
part is expected to fare as its county does. It is kept within what the county's own count allows.
"""

import zlib
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from galeline.model.outage.forecasting.outlook import Outlook
from galeline.model.outage.forecasting.parts import (
    COMMON_TO_A_UTILITY,
    MOST_MISMATCH_OF_OWN_REPORTS,
    CountyParts,
    part_sd,
)
from galeline.model.outage.forecasting.territory import Territory
from galeline.model.repairs.county_lines import CountyLines
from galeline.model.units import Floats, Singles, f32


def part_shares(county_shares: Floats, part: Floats, utility: str) -> Singles:
    """Over (draw, county). A utility's errors are the same whichever others are forecast."""
    random, shares = np.random.default_rng(zlib.crc32(utility.encode())), county_shares.astype(f32)
    errors = random.standard_normal(shares.shape, f32) * f32(np.sqrt(1 - COMMON_TO_A_UTILITY))
    errors += random.standard_normal((len(shares), 1), f32) * f32(np.sqrt(COMMON_TO_A_UTILITY))
    own = part.clip(1e-6, 1).astype(f32)
    sd = part_sd(part).astype(f32)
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
    """utility, county, customers; ``at``, the county's number in the run or else -1; the ``parts`` of
    it in which they lie; ``is_reported``, whether that is one whose reports are their own; and
    their overhead_km and its cooperative_share."""
    watched: pd.DataFrame
    """A territory's rows, with those lines, and the ``holding`` of which each is some or all."""

    @classmethod
    def of(
        cls,
        outlook: Outlook,
        codes: pd.Index,
        estimates: pd.DataFrame,
        territory: Territory | None,
        lines: CountyLines,
    ) -> Self:
        """A territory's rows replace the estimates of its utilities, if they are its own table."""
        key = ["utility", "county"]
        rows = (territory or Territory.of_places("", [])).rows
        everyone = rows["county"].map(pd.Series(outlook.parts.customers, codes))
        rows = rows.assign(customers=rows["customers"].fillna(everyone))
        own = rows.groupby(key, as_index=False)["customers"].sum(min_count=1)
        there = estimates["utility"][estimates["county"].isin(codes)]
        estimates = estimates[
            estimates["utility"].isin([*there.unique(), *own["utility"].unique()])
        ]
        if territory and territory.kind == "own_table":
            estimates = estimates[~estimates["utility"].isin(territory.utilities)]
        table = pd.concat([own, estimates[[*key, "customers"]]]).drop_duplicates(key)
        table = table.sort_values(key, ignore_index=True)
        table = table.assign(at=codes.get_indexer(table["county"]))
        holding = pd.MultiIndex.from_frame(table[key]).get_indexer(
            pd.MultiIndex.from_frame(rows[key])
        )
        rows = rows.assign(holding=holding, at=codes.get_indexer(rows["county"]))

        parts, is_watched, kind = (
            outlook.parts,
            table.index.isin(holding),
            territory and territory.kind,
        )
        part = _reporting_parts(table, is_watched & (kind != "places"), parts)
        # A source's own count of its customers is better than our estimate.
        is_scaled = (part >= 0) & ~(is_watched & (kind == "own_table"))
        estimated = table["customers"].groupby(part).transform("sum").to_numpy()
        scale = np.ones(len(table))
        scale[is_scaled] = parts.counted[part[is_scaled]] / estimated[is_scaled].clip(1e-9)
        table = table.assign(
            customers=table["customers"] * scale,
            is_reported=part >= 0,
            parts=_lying_in(table, part, parts),
        )
        rows["customers"] *= scale[holding]
        table, rows = lines.with_lines(table), lines.with_lines(rows)
        table.loc[np.unique(holding), "overhead_km"] = rows.groupby("holding")["overhead_km"].sum()
        return cls(outlook, table, rows)

    def of_parts(self, own: pd.DataFrame, some: slice) -> tuple[Peaks, Floats]:
        """Of the parts in which these rows of the table lie, and those parts' customers."""
        parts, by_part = self.outlook.parts, self.outlook.part_peaks
        columns = np.concatenate(own["parts"].tolist()).astype(int)
        starts = np.r_[0, own["parts"].map(len).cumsum()[:-1]]
        size = np.add.reduceat(weights := parts.weight[columns], starts)
        expected, draws = (
            np.add.reduceat(shares[..., columns] * weights, starts, axis=-1) / size
            if columns.size > len(own)
            else shares[..., columns]
            for shares in (by_part.expected, by_part.draws[some])
        )
        return Peaks(expected, draws.clip(max=1)), size * parts.customers[own["at"]]

    def peaks(self, own: pd.DataFrame, some: slice = slice(None)) -> Peaks:
        """Of one utility's rows of the table, which are all in the run."""
        (expected, draws), customers = self.of_parts(own, some)
        size = np.nan_to_num(own["customers"].to_numpy() / customers, nan=1)
        if ((size := np.where(own["is_reported"], 1, size)) < 1).any():
            draws = part_shares(draws, size, own["utility"].iloc[0]).astype(float)
        return Peaks(expected, draws)

    def watched_peaks(self) -> Peaks:
        """Over the rows of ``watched``."""
        table = self.table[self.table["at"] >= 0]
        table = table[table["utility"].isin(self.table["utility"][self.watched["holding"]])]
        each = [self.peaks(own) for _, own in table.groupby("utility")]
        columns = table.index.get_indexer(self.watched["holding"])
        expected, draws = (np.concatenate(values, axis=-1) for values in zip(*each, strict=True))
        return Peaks(expected[columns], draws[:, columns])


def _lying_in(table: pd.DataFrame, reporting: NDArray[np.intp], parts: CountyParts) -> pd.Series:
    """A utility with no reports lies in the parts that are no other's. A place has all of them."""
    every: dict[int, list[int]] = defaultdict(list)
    for part, county in enumerate(parts.county.tolist()):
        every[county].append(part)
    taken = set(reporting.tolist())

    def of_one(part: int, county: int, utility: str) -> list[int]:
        free = [each for each in every[county] if not (utility and each in taken)]
        return [part] if part >= 0 else free or every[county]

    return pd.Series(map(of_one, reporting, table["at"], table["utility"]), table.index, object)


def _reporting_parts(
    table: pd.DataFrame, is_watched: NDArray[np.bool_], parts: CountyParts
) -> NDArray[np.intp]:
    """For each holding, the part whose source is its utility, or -1.

    A source that is of no known utility is the watched one if the customers that it counts are near
    its own, and nearer than everyone's.
    """
    sources = pd.DataFrame({"at": parts.county, "whose": parts.whose, "utility": parts.utility})
    sources = sources.assign(part=sources.index, counted=parts.counted)[parts.is_covered]
    named = sources[sources["utility"] != ""]
    named = named.assign(utility=[each.split("+") for each in named["utility"]]).explode("utility")
    by_key = dict(zip(zip(named["utility"], named["at"], strict=True), named["part"], strict=True))
    found = np.array(
        [by_key.get(key, -1) for key in zip(table["utility"], table["at"], strict=True)], int
    )
    watched = table[is_watched & (found < 0)]
    ours = watched.groupby("at")["customers"].sum()
    for _, own in sources[sources["utility"] == ""].groupby("whose"):
        from_ours, from_all = (
            np.nansum(np.abs(own["counted"].to_numpy() - np.asarray(each)))
            for each in (ours.reindex(own["at"], fill_value=0), parts.expected_customers[own["at"]])
        )
        if from_ours < min(from_all, MOST_MISMATCH_OF_OWN_REPORTS * own["counted"].sum()):
            its = watched["at"].map(own.set_index("at")["part"]).dropna()
            found[its.index] = its
    return found
