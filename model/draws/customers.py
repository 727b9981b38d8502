"""The one table of customers, in which the utilities of a county add up to it.

Figures that the user states stand. Our estimates share what is left of the county. Where too little is
left the county grows, and where too much is, it goes to no listed utility.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.evidence.counts import NO_COUNTS, Counts
from galeline.model.outage.forecasting.exposure import Places
from galeline.model.outage.forecasting.parts import CountyParts
from galeline.model.outage.forecasting.territory import Territory
from galeline.model.repairs.lines import USUAL_COOPERATIVE_SHARE, LineModel
from galeline.model.units import Floats

Numbers = NDArray[np.intp]

OTHER_UTILITIES, OTHER_UTILITIES_NAME = "99999", "Other utilities"
"""Stands for the customers of a county that none of its listed utilities can have."""
WATCHED = "watched"
"""The owner of watched customers whose utility is not named."""

NO_UTILITIES = pd.DataFrame(columns=["utility", "county", "customers", "is_cooperative"]).astype(
    {"customers": float, "is_cooperative": bool}
)
"""In place of the table of utilities, for areas that are no US counties."""


@dataclass(frozen=True, eq=False)
class Counties:
    """What is known of a run's counties before any report. Unknown customers are NaN."""

    codes: pd.Index
    places: Places
    customers: Floats
    is_estimate: Any = True
    given_line_km: Any = np.nan
    """The overhead line of all their utilities, where the user gives it."""


@dataclass(frozen=True, eq=False)
class CustomerTable:
    """Each row is the customers of one utility and district in one part of a county.

    county, part        their numbers in the run; rows are in that order
    utility, district   EIA's number and the user's name, or ""
    owner               rows of a part that have one owner fare alike
    is_watched          whether they are on the watch list
    is_reported         whether the reports of their part are of their utility alone
    customers, share    how many they are, and what share of their county
    overhead_km, cooperative_share   their line, and the share of it that is a cooperative's
    """

    counties: pd.Index
    rows: pd.DataFrame

    @property
    def county_customers(self) -> Floats:
        """The sums are rounded, so that a whole number of customers stays whole."""
        return _sums(self.rows["county"], self.rows["customers"], self.counties.size).round(6)


def customer_table(
    counties: Counties,
    utilities: pd.DataFrame = NO_UTILITIES,
    territory: Territory | None = None,
    counts: Counts = NO_COUNTS,
) -> tuple[CustomerTable, CountyParts]:
    """Return the table, and the parts of counties into which the reports divide it.

    ``counts`` know each county by its number here, and the territory lies within the counties.
    """
    nobody = OTHER_UTILITIES if len(utilities) else ""
    rows, unnamed = _listed_rows(counties, utilities, territory, nobody)
    customers = _sums(rows["county"], rows["customers"], counties.codes.size).round(6)
    sources = counts.sources[~counts.is_a_bound]
    rows = _with_named_sources(rows, sources)
    is_open = rows["is_watched"] & (rows["source"] < 0)
    our_source = _watched_sources(pd.concat([rows[is_open], unnamed]), sources, customers)
    rows["source"] = rows["source"].mask(is_open, our_source[rows["county"]])

    unplaced = unnamed[our_source[unnamed["county"]] < 0]
    least_rest = _unreported_customers(rows, unplaced, sources, customers, counties.is_estimate)
    parts = CountyParts.from_counts(counts, customers, counties.is_estimate, least_rest)
    rows = _with_unnamed(_in_parts(rows, parts, nobody), unnamed, our_source, parts).sort_values(
        ["county", "part", "is_watched", "owner", "utility", "district"], ignore_index=True
    )
    if territory and territory.kind == "places":
        rows["is_watched"] = counties.codes.isin(territory.counties)[rows["county"]]
    in_county = rows.groupby("county")["customers"]
    share = rows["customers"] / in_county.transform("sum")
    rows = _with_lines(
        rows.assign(share=share.fillna(1 / in_county.transform("size"))), counties, utilities
    )
    return CustomerTable(
        counties.codes, rows.drop(columns=["is_stated", "source", "most", "most_share"])
    ), parts


def described_utilities(
    utilities: pd.DataFrame, table: CustomerTable, territory: Territory | None
) -> pd.DataFrame:
    """Return each utility's ``name``, and its customers ``beyond`` the table's counties."""
    listed_whole = territory.utilities if territory and territory.kind == "own_table" else []
    is_beyond = ~(
        utilities["county"].isin(table.counties) | utilities["utility"].isin(listed_whole)
    )
    by_utility = utilities.assign(beyond=utilities["customers"] * is_beyond).groupby("utility")
    described = by_utility.agg({"name": "first", "beyond": "sum"})
    described.loc[OTHER_UTILITIES] = OTHER_UTILITIES_NAME, 0.0
    return described


def _sums(pool: Any, values: Any, count: int) -> Floats:
    return np.bincount(pool, values, count).astype(float)


def _rows(county: Any, utility: Any, customers: Any, **others: Any) -> pd.DataFrame:
    usual = {"owner": utility, "district": "", "overhead_km": np.nan, "source": -1}
    usual["most_share"] = np.nan
    usual |= dict.fromkeys(["is_watched", "is_stated"], False)
    columns = {"county": county, "utility": utility, "customers": customers} | usual | others
    return pd.DataFrame({name: np.broadcast_to(v, len(county)) for name, v in columns.items()})


def _fitted(values: Any, is_stated: Any, pool: Any, totals: Floats) -> Floats:
    """Scale the values that are not stated to what the stated ones leave of their pool's total."""
    weights = np.where(is_stated, 0, np.nan_to_num(values, nan=1) + 1e-300)
    left = (totals - _sums(pool, np.where(is_stated, values, 0), totals.size)).clip(0)
    scale = left / _sums(pool, weights, totals.size).clip(1e-300)
    return np.asarray(np.where(is_stated, values, weights * scale[pool]))


def _filled(rows: pd.DataFrame, totals: Floats, county_of_pool: Any, nobody: str) -> pd.DataFrame:
    """Fit the rows to each ``pool``'s total, but none past its ``most``. The rest are ``nobody``'s."""
    pool, is_stated = rows["pool"].to_numpy(), rows["is_stated"].to_numpy()
    fitted = _fitted(rows["customers"], is_stated, pool, totals)
    customers = np.where(fitted > rows["most"], rows["most"], fitted)
    left = totals - _sums(pool, customers, totals.size)
    short = np.flatnonzero((left.round(6) > 0) | (np.bincount(pool, minlength=totals.size) == 0))
    others = _rows(county_of_pool[short], nobody, left[short], pool=short)
    return pd.concat([rows.assign(customers=customers), others], ignore_index=True)


def _listed_rows(
    counties: Counties, utilities: pd.DataFrame, territory: Territory | None, nobody: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows of each county's utilities before any report, and the user's that name none."""
    codes, key = counties.codes, ["county", "utility"]
    listed = utilities[utilities["county"].isin(codes)]
    rows = _rows(codes.get_indexer(listed["county"]), listed["utility"], listed["customers"])
    share = rows["customers"] / rows.groupby("county")["customers"].transform("sum")
    rows["most_share"] = ASSUMED.coverage.most_share_growth_factor * share
    territory = territory or Territory.of_places("", [])
    own = territory.rows.assign(county=codes.get_indexer(territory.rows["county"]))
    if territory.kind == "estimate":
        at = pd.MultiIndex.from_frame(own[key]).get_indexer(pd.MultiIndex.from_frame(rows[key]))
        rows["is_watched"], rows["overhead_km"] = at >= 0, own["overhead_km"].reindex(at).to_numpy()
    own = _rows(
        **own.head(None if territory.kind == "own_table" else 0), is_watched=True, is_stated=True
    )
    is_named = own["utility"] != ""
    rows = rows[~rows["utility"].isin(own["utility"])]
    stated, others = (_sums(each["county"], each["customers"], codes.size) for each in (own, rows))
    kept = (
        ASSUMED.coverage.least_estimate_kept_share
        * others
        * (counties.is_estimate & is_named.all())
    )
    totals = np.fmax(counties.customers, np.where(stated > 0, stated + kept, np.nan))
    rows = pd.concat([rows, own[is_named]])
    rows = rows.assign(pool=rows["county"], most=rows["most_share"] * totals[rows["county"]])
    rows = _filled(rows, totals, np.arange(codes.size), nobody)
    return rows, own[~is_named]


def _with_named_sources(rows: pd.DataFrame, sources: pd.DataFrame) -> pd.DataFrame:
    """Give each row the number of the ``source`` that names its utility, or -1.

    A utility that reports where no list has it gets a row.
    """
    named, key = sources[sources["utility"] != ""], ["county", "utility"]
    named = named.assign(utility=[each.split("+") for each in named["utility"]]).explode("utility")
    places = dict(zip(named[key].itertuples(index=False), named.index, strict=True))
    found = np.array([places.get(each, -1) for each in rows[key].itertuples(index=False)], int)
    unlisted = named[~named.index.isin(found) & ~named.index.duplicated()]
    added = _rows(*(unlisted[name] for name in (*key, "customers")), source=unlisted.index)
    return pd.concat([rows.assign(source=found), added], ignore_index=True)


def _watched_sources(ours: pd.DataFrame, sources: pd.DataFrame, everyone: Floats) -> Numbers:
    """Return the source in each county that names no utility but counts these watched rows, or -1.

    It is theirs if the customers that it counts are near their own, and nearer than everyone's.
    """
    found, customers = (
        np.full(everyone.size, -1),
        _sums(ours["county"], ours["customers"], everyone.size),
    )
    for _, own in sources[sources["utility"] == ""].groupby("source"):
        at, counted = own["county"].to_numpy(), own["customers"].to_numpy()
        from_ours, from_all = (
            np.nansum(np.abs(counted - each[at])) for each in (customers, everyone)
        )
        if from_ours < min(from_all, ASSUMED.coverage.most_mismatch_share * customers[at].sum()):
            found[at] = own.index
    return np.where(customers > 0, found, -1)


def _unreported_customers(
    rows: pd.DataFrame,
    unnamed: pd.DataFrame,
    sources: pd.DataFrame,
    everyone: Floats,
    is_estimate: Any,
) -> Floats:
    """Return the fewest customers that each county must have beside those whom its reports count.

    It must hold those whom the user states. Silent utilities keep some too, unless a report may be of them.
    """

    def in_county(table: pd.DataFrame) -> Floats:
        return _sums(table["county"], table["customers"], everyone.size)

    silent, covered = rows[rows["source"] < 0], in_county(sources)
    of_anyone = in_county(sources[~sources.index.isin(rows["source"])])
    stated = in_county(silent[silent["is_stated"]])
    kept = ASSUMED.coverage.least_estimate_kept_share * in_county(silent[~silent["is_stated"]])
    kept = np.minimum(kept, np.where(is_estimate, np.inf, (everyone - covered - stated).clip(0)))
    least = np.where(of_anyone > 0, stated - of_anyone, stated + np.nan_to_num(kept))
    return np.where(covered > 0, np.maximum(least, in_county(unnamed) - covered).clip(0), 0)


def _in_parts(rows: pd.DataFrame, parts: CountyParts, nobody: str) -> pd.DataFrame:
    """Put a utility that reports in its own part, and the others in all the rest of their county."""
    own_part = pd.Series(range(parts.source.size), parts.source)[parts.source >= 0]
    own_part = own_part.reindex(rows["source"], fill_value=-1).to_numpy(int)
    is_own = np.isin(range(parts.county.size), own_part)
    # A pool is some rows, and the parts that they fill.
    pool_of_part, pools = pd.factorize(np.where(is_own, np.arange(is_own.size), ~parts.county))
    pool = pd.Index(pools).get_indexer(np.where(own_part >= 0, own_part, ~rows["county"]))
    # A utility's own count of its customers is newer than any table.
    most = rows["most_share"].where(own_part < 0) * parts.customers[rows["county"]]
    rows = rows.assign(is_stated=rows["is_stated"] & (own_part < 0), pool=pool, most=most)[
        pool >= 0
    ]
    weights = _sums(pool_of_part, parts.weight, pools.size)
    county_of_pool = parts.county[np.unique(pool_of_part, return_index=True)[1]]
    rows = _filled(rows, weights * parts.customers[county_of_pool], county_of_pool, nobody)
    rows = rows.merge(pd.DataFrame({"part": range(is_own.size), "pool": pool_of_part}), on="pool")
    size = (parts.weight / weights[pool_of_part])[rows["part"]]
    return rows.drop(columns="pool").assign(
        customers=rows["customers"] * size,
        overhead_km=rows["overhead_km"] * size,
        is_reported=rows["source"] >= 0,
    )


def _with_unnamed(
    rows: pd.DataFrame, own: pd.DataFrame, our_source: Numbers, parts: CountyParts
) -> pd.DataFrame:
    """Take watched customers of no named utility from all their county's utilities in proportion.

    Where a source counts just them, they are its part of the county.
    """
    county, count = rows["county"].to_numpy(), our_source.size
    stated, everyone = (_sums(each["county"], each["customers"], count) for each in (own, rows))
    is_reported = (our_source[county] >= 0) & (parts.source[rows["part"]] == our_source[county])
    taken = np.where(our_source[county] >= 0, is_reported, (stated / everyone.clip(1e-9))[county])
    taken = np.where(stated[county] > 0, taken.round(12).clip(max=1), 0)
    ours = rows.assign(customers=rows["customers"] * taken, is_reported=is_reported)[taken > 0]
    ours["size"] = ours["customers"] / ours.groupby("county")["customers"].transform("sum")
    districts = own[["county", "district", "overhead_km"]].assign(
        portion=own["customers"] / stated[own["county"]], is_watched=True, owner=WATCHED
    )
    ours = ours.drop(columns=["district", "overhead_km", "is_watched", "owner"]).merge(districts)
    ours["customers"] *= ours.pop("portion")
    ours["overhead_km"] *= ours.pop("size")
    return pd.concat([rows.assign(customers=rows["customers"] * (1 - taken))[taken < 1], ours])


def _with_lines(rows: pd.DataFrame, counties: Counties, utilities: pd.DataFrame) -> pd.DataFrame:
    """Estimate the line of each row that states none, within its county's if that is given."""
    county, stated_km = rows["county"].to_numpy(), rows["overhead_km"].to_numpy(float)
    kinds = utilities.groupby("utility")["is_cooperative"].first().astype(float)
    members = rows["utility"].map(kinds).astype(float).fillna(USUAL_COOPERATIVE_SHARE).to_numpy()
    density, model = counties.places.density[county], LineModel()
    theirs_km = members * model.overhead_km(density, True)
    each_km = theirs_km + (1 - members) * model.overhead_km(density, False)
    is_stated, given_km = (
        np.isfinite(stated_km),
        np.full(counties.codes.size, counties.given_line_km),
    )
    fitted_km = _fitted(
        np.where(is_stated, stated_km, rows["share"] * each_km), is_stated, county, given_km
    )
    return rows.assign(
        overhead_km=np.where(np.isnan(fitted_km), rows["customers"] * each_km, fitted_km),
        cooperative_share=theirs_km / each_km,
    )
