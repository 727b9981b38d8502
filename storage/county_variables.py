"""The outage forecast's variables in counties.zarr, each a statistic of one group's totals."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from galeline.model.draws.customers import described_utilities
from galeline.model.draws.groups import Group, group_where, groups_by
from galeline.model.draws.quantiles import OUTAGE_LEVELS, QUANTILES, quantiles_of_known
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
from galeline.model.draws.totals import Totals, add_up, on_hours
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.forecasting.restoration import RestorationModel
from galeline.model.outage.forecasting.territory import Territory
from galeline.model.repairs.crews import crews_due
from galeline.model.repairs.laws import REPAIRS
from galeline.model.threads import mapped
from galeline.schemas.stores import CONTRACT_WITH_EVERY_GROUP, SUMS, UTILITIES, WATCH, own_name

_TIMES_BACK = ("restoration_time", "restoration_time_any_peak")
_OF_A_COUNTY = {"poles": "poles_broken", "spans": "spans_down"}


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
    reported = _reported(draws, start)
    _ = draws.by_row, draws.spans  # Once here, and not in each thread.
    each = mapped(
        lambda group: _of_a_county(add_up(draws, group), restoration),
        groups_by(table, "county").values(),
    )
    found, outcomes, hours = _by_county(each, reported, table.county_customers, start, draws)

    def in_all(group: Group) -> Arrays:
        totals = add_up(draws, group)
        own = _counts(totals) | _due(draws, group, counties) | _through_time(totals, hours, start)
        if np.isnan(totals.customers):
            own |= {n: np.full_like(own[n], None) for n in own if "time" in n or "outage_" in n}
            own |= _due(draws, group, counties)
        return own

    is_watched = table.rows["is_watched"].to_numpy()
    wholes = {"total": group_where(table)} | (
        {"watch": group_where(table, is_watched)} if territory else {}
    )
    districts = groups_by(table, "district", (table.rows["district"] != "").to_numpy())
    sums = mapped(in_all, [*wholes.values(), *districts.values()])
    for whose, own in zip(wholes, sums, strict=False):
        found |= {own_name(whose, name): own[name.removeprefix("total_")] for name in SUMS}
    if districts:
        found["district"] = np.array(list(districts), str)
        found |= _stacked(sums[len(wholes) :], "district_", (own_name("district", n) for n in SUMS))
    found |= _by_utility(draws, counties, utilities, territory)
    if territory:
        found |= _watched_by_county(draws, territory)
    return CountyForecast(found | reported, outcomes)


def as_times(hours: Any, start: np.datetime64) -> Any:
    return start.astype("datetime64[s]") + (3600.0 * hours).astype("timedelta64[s]")


def _named(**spreads: Spread) -> Arrays:
    return {
        name + ending: values
        for name, each in spreads.items()
        for ending, values in zip(("", "_quantile"), each, strict=True)
    }


def _counts(totals: Totals) -> Arrays:
    fraction = spread(totals.outage_fraction)
    repairs = {name: spread(getattr(totals, name)) for name in REPAIRS}
    return _named(outage_fraction=fraction, customers_out=fraction.times(totals.customers)) | {
        **_named(**repairs),
        "customers": totals.customers,
        "overhead_line": totals.overhead_km,
        "outage_probability": chances(totals.outage_fraction),
    }


def _due(draws: Draws, group: Group, counties: Arrays) -> Arrays:
    at = draws.columns["county"][group.rows]
    chance, arrival = counties["damaging_wind_probability"][at], counties["arrival_time"][:, at]
    return {"crews_due_time": crews_due(chance, arrival)}


def _through_time(totals: Totals, hours: np.ndarray, start: np.datetime64) -> Arrays:
    curve, customers = totals.curve(), totals.customers
    return {
        **_named(
            customers_out_series=spread(
                on_hours(curve.shares, curve.first_hour, hours).astype(float)
            ).times(customers),
            simultaneous_peak=spread(curve.most_at_once).times(customers),
            customer_hours=spread(curve.hours_out).times(customers),
        ),
        "simultaneous_peak_time": as_times(quantiles_of_known(curve.peak_hour), start),
        "restoration_hours_quantile": quantiles_of_known(curve.restoration_hours),
        "restoration_time": as_times(quantiles_of_known(curve.restoration_hour), start),
    }


def _stacked(each: list[Arrays], prefix: str, names: Iterable[str]) -> Arrays:
    """Return these variables with the groups along their last axis, even if there is no group."""
    sizes = {"quantile": len(QUANTILES), "outage_level": len(OUTAGE_LEVELS)}

    def stacked(name: str) -> Any:
        if each:
            return np.moveaxis(np.array([own[name.removeprefix(prefix)] for own in each]), 0, -1)
        variable = CONTRACT_WITH_EVERY_GROUP.variables[name]
        return np.zeros([sizes.get(dim, 0) for dim in variable.dims], variable.dtype)

    return {name: stacked(name) for name in names}


class _County(NamedTuple):
    figures: Arrays
    first_hour: int
    series: Spread
    by_draw: np.ndarray
    """The share out, the poles, the hour of the peak and that of restoration."""


def _of_a_county(totals: Totals, restoration: RestorationModel) -> _County:
    curve, peak, figures = totals.curve(), totals.outage_fraction, _counts(totals)
    for name, stored in _OF_A_COUNTY.items():
        figures |= {stored + end: figures[name + end] for end in ("", "_quantile")}
    figures["customer_hours"] = curve.hours_out.mean() * totals.customers
    figures["restoration_hours_quantile"] = restoration_hours_if_hit(peak, curve, restoration)
    figures |= zip(_TIMES_BACK, county_restoration_hour(peak, curve), strict=True)
    by_draw = np.array([peak, totals.poles, curve.peak_hour, curve.restoration_hour], np.float32)
    return _County(figures, curve.first_hour, spread(curve.shares), by_draw)


def _by_county(
    each: list[_County], reported: Arrays, customers: Any, start: np.datetime64, draws: Draws
) -> tuple[Arrays, Arrays, np.ndarray]:
    """Return the variables by county, those by draw and county, and the hours of the curves."""
    names = ["outage_fraction", "customers_out", *_OF_A_COUNTY.values()]
    names += [f"{name}_quantile" for name in (*names, "restoration_hours")]
    names += ["outage_probability", "customer_hours", "overhead_line", *_TIMES_BACK]
    found = _stacked([own.figures for own in each], "", names)
    is_spared = reported["peak_reported"] & (
        reported["reported_fraction"] <= ASSUMED.restoration.least_peak_share
    )
    found["restoration_hours_quantile"][:, is_spared] = np.nan

    reported_h = draws.reports.latest_hour[draws.reports.is_reported]
    ends = [end for own in each for end in (own.first_hour, own.first_hour + own.series.mean.size)]
    hours = np.arange(min([0, *ends, *reported_h]), max([24, *ends, *reported_h]) + 1)

    def placed(series: Iterable[Any], *shape: int) -> Any:
        columns = [on_hours(s, own.first_hour, hours) for own, s in zip(each, series, strict=True)]
        return np.array(columns, np.float32).reshape(len(each), hours.size, *shape).T

    hours = hours_that_matter(hours, placed(own.series.mean for own in each), customers, reported_h)
    bands = placed((own.series.quantiles.T for own in each), len(QUANTILES))
    found |= {
        "customers": customers,
        "outage_time": as_times(hours, start),
        "customers_out_series": placed(own.series.mean for own in each) * customers,
        "customers_out_series_quantile": bands * customers.astype(np.float32),
        **{name: as_times(found[name].astype(float), start) for name in _TIMES_BACK},
    }
    by_draw = np.reshape([own.by_draw for own in each], (-1, 4, draws.member.size))
    fraction, poles, peak_hour, back_hour = by_draw.transpose(1, 2, 0)
    outcomes = {
        "outage_fraction": fraction,
        "poles_broken": poles,
        "peak_time": as_times(peak_hour.astype(float), start),
        "restoration_time": as_times(back_hour.astype(float), start),
    }
    return found, outcomes, hours


def _by_utility(
    draws: Draws, counties: Arrays, utilities: pd.DataFrame, territory: Territory | None
) -> Arrays:
    """Return the totals of each utility that is watched, or that is expected to lose a customer."""
    table, watched = draws.table, territory.utilities if territory else []
    described = described_utilities(utilities, table, territory)
    names, beyond = described["name"], described["beyond"]
    each = {}
    for utility, group in groups_by(table, "utility", table.rows["utility"] != "").items():
        totals = add_up(draws, group)
        if utility in watched or totals.customers_out.mean() >= 1:
            own = {"name": names[utility], "customers": totals.customers + beyond[utility]}
            each[utility] = _counts(totals) | _due(draws, group, counties) | own
    return {"utility": np.array(list(each), str)} | _stacked(
        [*each.values()], "utility_", UTILITIES
    )


def _watched_by_county(draws: Draws, territory: Territory) -> Arrays:
    table, rows = draws.table, draws.table.rows
    groups, nobody = groups_by(table, "county", rows["is_watched"]), group_where(table, False)
    counts = {county: _counts(add_up(draws, group)) for county, group in groups.items()}
    none = _counts(add_up(draws, nobody))
    each = [counts.get(county, none) for county in range(table.counties.size)]
    own = rows[rows["is_watched"] & rows["is_reported"] & (territory.kind != "places")]
    out = (own["customers"] * _latest_shares(draws)[own["part"]]).groupby(own["county"]).sum()
    found = {
        "watched": table.counties.isin(territory.counties),
        "watched_reported": np.isin(range(len(each)), own["county"]),
        "watched_reported_customers_out": out.reindex(range(len(each))).to_numpy(float),
    }
    names = (name for name in WATCH.variables if name.startswith("watched_") and name not in found)
    return found | _stacked(each, "watched_", names)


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
