"""The outage forecast's variables in counties.zarr, each a statistic of one group's totals."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from galeline.model.draws.customers import described_utilities
from galeline.model.draws.groups import Group, group_where, groups_by
from galeline.model.draws.quantiles import QUANTILES, quantiles_of_known
from galeline.model.draws.run import Arrays
from galeline.model.draws.storms import Draws
from galeline.model.draws.summary import (
    Spread,
    chances,
    county_restoration_hour,
    hours_that_matter,
    restoration_hours_if_hit,
    spread,
)
from galeline.model.draws.totals import GroupCurve, Totals, add_up, on_hours
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.forecasting.restoration import RestorationModel
from galeline.model.outage.forecasting.territory import Territory
from galeline.model.repairs.crews import crews_due
from galeline.model.repairs.laws import REPAIRS
from galeline.model.threads import mapped
from galeline.model.units import Floats, f32
from galeline.schemas.stores import SUMS, UTILITIES, WATCH, own_name


class CountyForecast(NamedTuple):
    variables: Arrays
    outcomes: Arrays
    """The variables of draws.zarr that are over (draw, county)."""


def county_forecast(
    draws: Draws,
    counties: Arrays,
    restoration: RestorationModel,
    utilities: pd.DataFrame,
    territory: Territory | None,
) -> CountyForecast:
    """Add up every published group. ``counties`` are the store's variables of winds and places."""
    table, start = draws.table, counties["time"][0]
    wholes = {"total": group_where(table)}
    wholes |= {"watch": group_where(table, table.rows["is_watched"])} if territory else {}
    districts = groups_by(table, "district", table.rows["district"] != "")
    groups = [*wholes.values(), *districts.values()]
    totals = [add_up(draws, group) for group in (*groups, *groups_by(table, "county").values())]
    _ = draws.spans  # Once here, and not in each thread.
    curves, count = mapped(_with_its_spread, totals), len(groups)

    found = _reported(draws, start)
    reported_h = draws.reports.latest_hour[draws.reports.is_reported]
    hours = _published_hours(curves[count:], table.county_customers, reported_h)
    own, outcomes = _by_county(totals[count:], curves[count:], hours, start, restoration, draws)
    is_spared = found["reported_fraction"] <= ASSUMED.restoration.least_peak_share
    own["restoration_hours_quantile"][:, is_spared & found["peak_reported"]] = np.nan
    found |= own | {"outage_time": as_times(hours, start)}

    sums = _counts(totals[:count], draws) | _through_time(
        totals[:count], curves[:count], hours, start
    )
    for name, values in sums.items():
        if name.startswith("outage_") or "restoration" in name or name.endswith("time"):
            values[..., np.isnan(sums["customers"])] = None
    sums["crews_due_time"] = _crews_due(groups, draws, counties)
    places: dict[str, Any] = {whose: number for number, whose in enumerate(wholes)}
    if districts:
        found["district"], places["district"] = (
            np.array(list(districts), str),
            slice(len(wholes), None),
        )
    for whose, place in places.items():
        found |= {own_name(whose, n): sums[n.removeprefix("total_")][..., place] for n in SUMS}
    found |= _by_utility(draws, counties, utilities, territory)
    return CountyForecast(
        found | (_watched_by_county(draws, territory) if territory else {}), outcomes
    )


def as_times(hours: Any, start: np.datetime64) -> Any:
    return start.astype("datetime64[s]") + (3600.0 * hours).astype("timedelta64[s]")


class _Curve(NamedTuple):
    """A group's curve, of whose hourly shares only the mean and the quantiles are kept."""

    facts: GroupCurve
    series: Spread


def _with_its_spread(totals: Totals) -> _Curve:
    curve = totals.curve()
    return _Curve(curve._replace(shares=curve.shares[:0].copy()), spread(curve.shares))


# From here on, each function takes several groups, and puts them along the last axis of its variables.


def _named(**spreads: Spread) -> Arrays:
    return {
        name + ending: values
        for name, each in spreads.items()
        for ending, values in zip(("", "_quantile"), each, strict=True)
    }


def _by_draw(records: Sequence[Any], name: str, draws: Draws) -> Floats:
    return np.reshape([getattr(each, name) for each in records], (-1, draws.member.size))


def _by_quantile(each: Iterable[Floats]) -> Floats:
    return np.reshape(list(each), (-1, len(QUANTILES))).T.astype(float)


def _counts(totals: Sequence[Totals], draws: Draws) -> Arrays:
    customers, by_draw = (
        np.array([each.customers for each in totals]),
        _by_draw(totals, "outage_fraction", draws),
    )
    fraction, repairs = spread(by_draw), {n: spread(_by_draw(totals, n, draws)) for n in REPAIRS}
    return _named(outage_fraction=fraction, customers_out=fraction.times(customers), **repairs) | {
        "customers": customers,
        "overhead_line": np.array([each.overhead_km for each in totals]),
        "outage_probability": chances(by_draw),
    }


def _crews_due(groups: Iterable[Group], draws: Draws, counties: Arrays) -> Any:
    chance, arrival = counties["damaging_wind_probability"], counties["arrival_time"]
    places = (draws.columns["county"][group.rows] for group in groups)
    return np.array([crews_due(chance[at], arrival[:, at]) for at in places], "datetime64[s]")


def _series(curves: Sequence[_Curve], hours: np.ndarray, dtype: type) -> Spread:
    mean: Any = np.zeros((len(curves), hours.size), dtype)
    bands: Any = np.zeros((*mean.shape, len(QUANTILES)), dtype)
    for number, (facts, series) in enumerate(curves):
        mean[number] = on_hours(series.mean, facts.first_hour, hours)
        bands[number] = on_hours(series.quantiles.T, facts.first_hour, hours)
    return Spread(mean.T, bands.T)


def _published_hours(
    counties: Sequence[_Curve], customers: Floats, reported_h: np.ndarray
) -> np.ndarray:
    ends = [facts.first_hour + end for facts, series in counties for end in (0, series.mean.size)]
    hours = np.arange(min([0, *ends, *reported_h]), max([24, *ends, *reported_h]) + 1)
    shares = [on_hours(series.mean, facts.first_hour, hours) for facts, series in counties]
    return hours_that_matter(hours, np.reshape(shares, (-1, hours.size)).T, customers, reported_h)


def _through_time(
    totals: Sequence[Totals], curves: Sequence[_Curve], hours: np.ndarray, start: np.datetime64
) -> Arrays:
    customers, facts = (
        np.array([each.customers for each in totals]),
        [each.facts for each in curves],
    )

    def hour_quantiles(name: str) -> Floats:
        return _by_quantile(quantiles_of_known(getattr(each, name)) for each in facts)

    return _named(
        customers_out_series=_series(curves, hours, float).times(customers),
        simultaneous_peak=spread(np.array([each.most_at_once for each in facts])).times(customers),
        customer_hours=spread(np.array([each.hours_out for each in facts])).times(customers),
    ) | {
        "simultaneous_peak_time": as_times(hour_quantiles("peak_hour"), start),
        "restoration_hours_quantile": hour_quantiles("restoration_hours"),
        "restoration_time": as_times(hour_quantiles("restoration_hour"), start),
    }


def _by_county(
    totals: Sequence[Totals],
    curves: Sequence[_Curve],
    hours: np.ndarray,
    start: np.datetime64,
    restoration: RestorationModel,
    draws: Draws,
) -> tuple[Arrays, Arrays]:
    """Return the variables by county, and those of draws.zarr."""
    counts, facts = _counts(totals, draws), [each.facts for each in curves]
    customers, peaks = draws.table.county_customers, _by_draw(totals, "outage_fraction", draws)
    counties = list(zip(peaks, facts, strict=True))
    back_hours = [county_restoration_hour(*county) for county in counties]
    found = {name: counts[name] for name in counts if not name.startswith(REPAIRS)}
    for name, stored in (("poles", "poles_broken"), ("spans", "spans_down")):
        found |= {stored + ending: counts[name + ending] for ending in ("", "_quantile")}
    found |= _named(customers_out_series=_series(curves, hours, f32).times(customers.astype(f32)))
    found |= {
        "customers": customers,
        "customer_hours": _by_draw(facts, "hours_out", draws).mean(axis=1) * customers,
        "restoration_hours_quantile": _by_quantile(
            restoration_hours_if_hit(*county, restoration) for county in counties
        ),
        "restoration_time": as_times(_by_quantile(each[0] for each in back_hours), start),
        "restoration_time_any_peak": as_times(_by_quantile(each[1] for each in back_hours), start),
    }
    return found, {
        "outage_fraction": peaks.T,
        "poles_broken": _by_draw(totals, "poles", draws).T,
        "peak_time": as_times(_by_draw(facts, "peak_hour", draws).T, start),
        "restoration_time": as_times(_by_draw(facts, "restoration_hour", draws).T, start),
    }


def _by_utility(
    draws: Draws, counties: Arrays, utilities: pd.DataFrame, territory: Territory | None
) -> Arrays:
    """Return the totals of each utility that is watched, or that is expected to lose a customer."""
    table, watched = draws.table, territory.utilities if territory else []
    groups = groups_by(table, "utility", table.rows["utility"] != "")
    totals = {utility: add_up(draws, group) for utility, group in groups.items()}
    ids = [id_ for id_, own in totals.items() if id_ in watched or own.customers_out.mean() >= 1]
    described = described_utilities(utilities, table, territory).loc[ids]
    found = _counts([totals[each] for each in ids], draws)
    found["customers"] += described["beyond"].to_numpy(float)
    found["name"] = described["name"].to_numpy(str)
    found["crews_due_time"] = _crews_due(map(groups.__getitem__, ids), draws, counties)
    return {"utility": np.array(ids, str)} | {
        n: found[n.removeprefix("utility_")] for n in UTILITIES
    }


def _watched_by_county(draws: Draws, territory: Territory) -> Arrays:
    table, rows, counties = draws.table, draws.table.rows, range(draws.table.counties.size)
    groups, nobody = groups_by(table, "county", rows["is_watched"]), group_where(table, False)
    totals = {county: add_up(draws, group) for county, group in groups.items()}
    none = add_up(draws, nobody)
    found = _counts([totals.get(county, none) for county in counties], draws)
    own = rows[rows["is_watched"] & rows["is_reported"] & (territory.kind != "places")]
    out = (own["customers"] * _latest_shares(draws)[own["part"]]).groupby(own["county"]).sum()
    found["reported"] = np.isin(counties, own["county"])
    found["reported_customers_out"] = out.reindex(counties).to_numpy(float)
    return {"watched": table.counties.isin(territory.counties)} | {
        name: found[name.removeprefix("watched_")]
        for name in WATCH.variables
        if name.startswith("watched_")
    }


def _latest_shares(draws: Draws) -> Any:
    reports = draws.reports
    return reports.shares[np.arange(len(reports.shares)), reports.latest_hour - reports.first_hour]


def _reported(draws: Draws, start: np.datetime64) -> Arrays:
    """Return what the reports themselves say. A lower bound covers no known part of its county."""
    reports, rows, table = draws.reports, draws.table.rows, draws.table
    part, share = rows["part"].to_numpy(), rows["share"].to_numpy()

    def by_county(by_part: Any) -> Any:
        return np.bincount(rows["county"], share * by_part[part], table.counties.size).astype(float)

    is_covered = reports.is_reported & ~reports.is_a_bound
    hour = pd.Series(np.where(reports.is_reported, reports.latest_hour, np.nan)[part])
    hour = hour.groupby(rows["county"]).max().to_numpy(float)
    is_reported, covered = np.isfinite(hour), by_county(is_covered)
    highest = by_county(is_covered * reports.shares.max(axis=1))
    out = by_county(_latest_shares(draws)) * table.county_customers
    return {
        "reported_fraction": (highest / np.where(covered > 0, covered, np.nan)).clip(max=1),
        "reported_part": np.where(is_reported, covered.round(12), np.nan),
        "reported_customers_out": np.where(is_reported, out.round(6), np.nan),
        "reported_time": as_times(hour, start),
        "peak_reported": by_county(~reports.is_final) == 0,
    }
