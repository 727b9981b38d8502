"""Each group's totals, read from a counties store. Manifests, pages and events all show these."""

import json
from typing import Any, SupportsFloat

import numpy as np
import pandas as pd
import xarray as xr

from galeline.model.outage.forecasting.territory import Territory
from galeline.schemas.manifest import RunPlan
from galeline.schemas.totals import Repairs, ReportedTotals, StormTotals, Totals, WatchTotals
from galeline.storage.county_exports import TIME_FORMAT, districts_of, watch_list_of

_CHANCE_OF_MORE_WIND = 0.05


def storm_totals(
    counties: xr.Dataset, before: xr.Dataset, snapshots: pd.DataFrame | None, run: RunPlan
) -> StormTotals:
    """Return the totals for a manifest. ``before`` is the forecast without the reports."""
    totals: StormTotals = {
        **_reported_totals(counties, snapshots, before["total_customers_out"]),  # type: ignore[typeddict-item]
        "calibration_storms": list(json.loads(counties.attrs["outage_model"])["storms"]),
        "has_passed": _has_passed(counties),
    }
    if territory := Territory.from_json(counties.attrs.get("territory")):
        is_the_same = before.attrs.get("territory") == counties.attrs["territory"]
        from_winds = before["watch_customers_out"] if is_the_same else np.nan
        totals["watch"] = _watch_totals(
            watch_list_of(counties), territory, snapshots, from_winds, run
        )
    return totals


def district_totals(counties: xr.Dataset) -> dict[str, Totals]:
    """Return each district's totals by its name, with most customers out first."""
    found = {name: _totals(own) for name, own in districts_of(counties).items()}
    return dict(sorted(found.items(), key=lambda pair: -(pair[1]["customers_out"] or 0)))


def _totals(group: xr.Dataset) -> Totals:
    levels = [f"{level:g}" for level in group["quantile"].to_numpy()]

    def by_quantile(name: str) -> dict[str, Any]:
        convert = _time if group[name].dtype.kind == "M" else _count
        return dict(zip(levels, map(convert, group[name].to_numpy()), strict=True))

    repairs: Repairs = {
        "poles": _count(group["total_poles"]),
        "poles_quantiles": by_quantile("total_poles_quantile"),
        "spans": _count(group["total_spans"]),
        "spans_quantiles": by_quantile("total_spans_quantile"),
        "workers_quantiles": by_quantile("total_workers_quantile"),
        "overhead_km": _count(group["total_overhead_line"]),
        "crews_due": _time(group["total_crews_due_time"].to_numpy()[()]),
    }
    customers = float(group["total_customers"])
    return {
        "customers": None if np.isnan(customers) else customers,
        "customers_out": _count(group["total_customers_out"]),
        "customers_out_quantiles": by_quantile("total_customers_out_quantile"),
        "simultaneous_peak": _count(group["simultaneous_peak"]),
        "simultaneous_peak_quantiles": by_quantile("simultaneous_peak_quantile"),
        "simultaneous_peak_time_quantiles": by_quantile("simultaneous_peak_time"),
        "customer_hours": _count(group["total_customer_hours"]),
        "restoration_hours_quantiles": by_quantile("total_restoration_hours_quantile"),
        "restoration_time_quantiles": by_quantile("total_restoration_time"),
        "repairs": repairs if np.isfinite(group["total_poles"]) else None,
    }


def _reported_totals(
    group: xr.Dataset, snapshots: pd.DataFrame | None, from_winds: SupportsFloat
) -> ReportedTotals:
    return {
        **_totals(group),
        "customers_estimated": bool(group["customers_estimated"].any()),
        "customers_out_before_reports": _count(from_winds),
        "reported_customers_out": _count(group["reported_customers_out"].sum(min_count=1)),
        "reported_counties": int(group["reported_part"].count()),
        "reported_time": _time(group["reported_time"].to_series().max()),
        "last_report_time": _time(reports_used(group, snapshots)["time"].max()),
    }


def _watch_totals(
    watch: xr.Dataset,
    territory: Territory,
    snapshots: pd.DataFrame | None,
    from_winds: SupportsFloat,
    run: RunPlan,
) -> WatchTotals:
    """Reports of whole counties say only how many are out there of every utility."""
    own = watch["watched_reported_customers_out"]
    is_a_utility = territory.kind != "places"
    has_own_reports = is_a_utility and bool(own.count())
    reporting = watch.isel(county=own.notnull().to_numpy()) if has_own_reports else watch
    totals: WatchTotals = {
        **_reported_totals(reporting, snapshots, from_winds),  # type: ignore[typeddict-item]
        "name": territory.name or run.watch_settings["name"],
        "kind": territory.kind,
        "utilities": territory.utilities,
        "counties": watch.sizes["county"],
        "counties_off_the_grid": 0
        if run.follows_the_storm
        else int((watch["coverage"] == 0).sum()),
    }
    if is_a_utility:
        everyones = None if has_own_reports else totals["reported_customers_out"]
        totals["reported_out_of_every_utility"] = everyones
        totals["reported_customers_out"] = _count(own.sum(min_count=1))
        totals["customers_estimated"] = territory.kind == "estimate"
    return totals


def _has_passed(counties: xr.Dataset) -> bool:
    """The cycle brings no more damaging wind, and most were out before it began."""
    has_wind = (counties["critical_zone_probability"].to_numpy() >= _CHANCE_OF_MORE_WIND).any()
    top = counties["simultaneous_peak_time"].to_series().loc[0.5]
    return bool(not has_wind and top <= counties["time"].to_index()[0])


def reports_used(counties: xr.Dataset, snapshots: pd.DataFrame | None) -> pd.DataFrame:
    """The real snapshots up to each county's latest, whose time the store holds only to the hour."""
    if snapshots is None:
        return pd.DataFrame(columns=["time", "county", "customers_out", "customers"])
    latest = (
        counties["reported_time"].to_series().dt.tz_localize("UTC").reindex(snapshots["county"])
    )
    is_used = snapshots["time"] < latest.set_axis(snapshots.index) + pd.Timedelta(minutes=30)
    return snapshots[is_used & ~snapshots["simulated"]]


def _count(value: SupportsFloat) -> int | None:
    return None if np.isnan(number := float(value)) else round(number)


def _time(value: np.datetime64 | pd.Timestamp) -> str | None:
    return None if pd.isna(value) else f"{pd.Timestamp(value):{TIME_FORMAT}}"
