"""Whose each count is, and so how many customers it covers."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from galeline.inputs.places.utilities import utilities_called, utility_list
from galeline.inputs.shipped import shipped_utilities
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.evidence.counts import ESTIMATE, LOWER_BOUND, STATED, WHOLE
from galeline.model.utility_series import SAME_TOTAL_WITHIN
from galeline.schemas.errors import join_names

UNNAMED = "an unnamed utility"
# A name is a utility's only if that serves this many of the counties that it reports.
LEAST_SERVED = 0.75
_SERIES = ["utility", "is_named", "total_is_borrowed", "county"]
_SERVED = ["utility", "name", "county", "customers"]
_REPORT = ["time", "county", "source", "simulated"]


def by_source(rows: pd.DataFrame, hold: pd.Timedelta, *, are_own_areas: bool) -> pd.DataFrame:
    """The rows as REPORTS, with each customer counted by one source, or by one and the whole county's."""
    rows = rows.astype(dict.fromkeys([*_SERIES[1:3], "simulated", "total_is_estimate"], bool))
    series = rows.groupby(_SERIES, as_index=False).agg(
        stated=("customers", "median"),
        expected=("expected_customers", "max"),
        is_total=("is_county_total", "any"),
        is_incident=("is_incident", "any"),
        publisher=("publisher", "first"),
    )
    found = pd.concat([_utilities_of(own) for _, own in series.groupby(_SERIES[:3])])
    series = series.join(found)
    rows = rows.merge(_sources(series, are_own_areas), on=_SERIES)
    rows["customers"] = rows["estimate"].where(rows["coverage"] == ESTIMATE, rows["customers"])
    # A count above our estimate of a county shows that it was low. Far above it, the count is in doubt.
    most_out = rows.groupby(["county", "source"])["customers_out"].transform("max")
    raised = most_out.clip(
        rows["customers"], ASSUMED.coverage.most_estimate_raise_factor * rows["customers"]
    )
    is_raised = rows["total_is_estimate"] & (rows["coverage"] != ESTIMATE)
    rows["customers"] = rows["customers"].mask(is_raised, raised).round().clip(1)
    rows = _counted_once(rows.assign(utility=rows["ids"]), hold)
    return rows.sort_values([*_REPORT, "customers_out"]).drop_duplicates(_REPORT, keep="last")


def _utilities_of(series: pd.DataFrame) -> pd.DataFrame:
    """For one name's counties: the ``ids`` of its utilities there, their ``name`` and our ``estimate``."""
    table, name = shipped_utilities(), series["utility"].iloc[0]
    is_stated = not series["total_is_borrowed"].iloc[0]
    # ODIN gives EIA's number by itself, or after the name.
    number = series["is_named"].iloc[0] and re.search(r"(?:^| )0*(\d+)(?: 0)?$", name)
    ids = {number[1]} if number else utilities_called(name)
    served = (
        table[table["utility"].isin(ids) & table["county"].isin(series["county"])]
        if ids
        else table.head(0)
    )
    if not number and served["county"].nunique() < LEAST_SERVED * len(series):
        served = served.head(0)
    # One county's total is too little to know a utility by.
    if served.empty and is_stated and len(series) > 1:
        served = _with_these_customers(series.set_index("county")["stated"])
    own: dict[str, list[tuple[str, str, float]]] = defaultdict(list)
    for utility, utility_name, county, customers in sorted(served[_SERVED].to_numpy().tolist()):
        own[county].append((utility, utility_name, customers))

    # Our table may lack one of its counties, where it is still the same source.
    found = sorted(ids if number else set(served["utility"]))
    elsewhere = utility_list()["name"].get(found[0]) if len(found) == 1 else None

    def joined(county: str) -> tuple[str | None, str | None, float]:
        if county not in own:
            return None, elsewhere, np.nan
        ids, names, customers = zip(*own[county], strict=True)
        return "+".join(ids), " and ".join(names), sum(customers)

    return pd.DataFrame(map(joined, series["county"]), series.index, ["ids", "name", "estimate"])


def _with_these_customers(stated: pd.Series) -> pd.DataFrame:
    """The rows of any utility that has about so many in these counties, and few elsewhere in their states."""
    table = shipped_utilities()
    there = table[table["county"].str[:2].isin(stated.index.str[:2])]
    shared = there["customers"].clip(upper=there["county"].map(stated).fillna(0))
    mismatch = (there["customers"] - 2 * shared).groupby(there["utility"]).sum() + stated.sum()
    everyone = there.groupby("county")["customers"].sum().reindex(stated.index, fill_value=0)
    most = min(ASSUMED.coverage.most_mismatch_share * stated.sum(), (everyone - stated).abs().sum())
    fitting = mismatch.index[mismatch < most]
    return there[there["utility"].isin(fitting if len(fitting) == 1 else [])]


def _sources(series: pd.DataFrame, are_own_areas: bool) -> pd.DataFrame:
    is_known, is_borrowed = series["ids"].notna(), series["total_is_borrowed"]
    has_no_name = series["utility"] == ""
    is_alone = series.groupby(["publisher", "county"])["utility"].transform("nunique") == 1
    least = pd.Series(ASSUMED.coverage.whole_county_share, series.index).mask(
        has_no_name, ASSUMED.coverage.lenient_whole_county_share
    )
    is_large = ~(series["stated"] < least * series["expected"]) & (is_alone | ~series["is_named"])
    is_of_a_place = ~series["is_named"] | (are_own_areas & is_alone & ~series["is_incident"])
    is_whole = series["is_total"] | (~is_known & is_of_a_place.where(is_borrowed, is_large))
    coverage = pd.Series(LOWER_BOUND, series.index).mask(is_known, ESTIMATE)
    source = series["name"].fillna(series["utility"].replace("", UNNAMED)).mask(is_whole, WHOLE)
    series = series.assign(
        source=source.astype(str),
        ids=series["ids"].mask(is_whole).fillna("").astype(str),
        coverage=coverage.mask(is_whole | ~is_borrowed, STATED),
        estimate=series["estimate"].clip(upper=series["expected"]),
    )
    # Files that name no utility, and count the same customers, are of one.
    unnamed = series[~(series["is_named"] | is_borrowed | is_whole)].sort_values(
        ["county", "stated"]
    )
    is_another = ~(
        unnamed["stated"] <= unnamed.groupby("county")["stated"].shift() * (1 + SAME_TOTAL_WITHIN)
    )
    first = unnamed.sort_values(["ids", "source"]).groupby(is_another.cumsum())[["source", "ids"]]
    series.loc[unnamed.index, ["source", "ids"]] = first.transform("last")
    return series[[*_SERIES, "source", "ids", "coverage", "estimate"]]


def _counted_once(rows: pd.DataFrame, hold: pd.Timedelta) -> pd.DataFrame:
    """A utility's own word stands before a list that others keep, and a group's before a member's."""
    groups = rows.loc[
        rows["ids"].str.contains("+", regex=False), ["county", "ids"]
    ].drop_duplicates()
    members = {(county, each) for county, ids in groups.to_numpy() for each in ids.split("+")}
    if members:
        rows = rows[~pd.MultiIndex.from_frame(rows[["county", "ids"]]).isin(members)]
    key, is_stated = ["county", "source"], rows["coverage"] == STATED
    if is_stated.all() or not is_stated.any():
        return rows
    stated = rows.loc[is_stated, [*key, "time", "customers"]].sort_values("time")
    stated = stated.assign(stated_at=stated["time"]).rename(columns={"customers": "stated"})
    others = pd.merge_asof(
        rows[~is_stated].sort_values("time"), stated, on="time", by=key, direction="nearest"
    )
    others = others[~((others["time"] - others["stated_at"]).abs() <= hold)]
    others["coverage"] = others["coverage"].mask(others["stated"].notna(), STATED)
    return pd.concat(
        [rows[is_stated], others.assign(customers=others["stated"].fillna(others["customers"]))]
    )


def bound_warnings(reports: pd.DataFrame) -> list[str]:
    bounds = reports[
        (reports["coverage"] == LOWER_BOUND)
        & (reports["customers_out"] > ASSUMED.counts.everyday_customers)
    ]
    largest_first = bounds.groupby("source")["customers_out"].max().sort_values(ascending=False)
    warning = (
        f"The customers of {join_names(largest_first.index, 4)} are unknown in "
        f"{bounds['county'].nunique():,} of the counties, so those counts are taken as lower bounds. Give a "
        "column of customers, or the utility's name or number from `galeline utilities`."
    )
    return [warning] if len(bounds) else []
