"""A county forecast's totals, for the manifest. One that is unknown is None."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from galeline.model.outage.forecasting.territory import Territory
from galeline.model.repairs.laws import REPAIRS
from galeline.schemas.manifest import FROM_WINDS, RunPlan
from galeline.storage.county_exports import TIME_FORMAT, watch_list_of

_CHANCE_OF_MORE_WIND = 0.05


def totals(
    counties: xr.Dataset, before: xr.Dataset, snapshots: pd.DataFrame | None, run: RunPlan
) -> dict[str, Any]:
    """``before`` is the forecast without the reports."""
    found = _totals(counties, snapshots)
    found[FROM_WINDS] = _for_json(float(before["total_customers_out"]))
    found["calibration_storms"] = list(json.loads(counties.attrs["outage_model"])["storms"])
    found["has_passed"] = _has_passed(counties)
    if territory := Territory.from_json(counties.attrs.get("territory")):
        found["watch"] = _of_the_watch(watch_list_of(counties), territory, snapshots, run)
        is_the_same = before.attrs.get("territory") == counties.attrs["territory"]
        found["watch"][FROM_WINDS] = (
            _for_json(float(before["watch_customers_out"])) if is_the_same else None
        )
    return found


def _has_passed(counties: xr.Dataset) -> bool:
    """The cycle brings no more damaging wind, and most were out before it began."""
    has_wind = (counties["critical_zone_probability"].to_numpy() >= _CHANCE_OF_MORE_WIND).any()
    top = counties["simultaneous_peak_time"].to_series().loc[0.5]
    return bool(not has_wind and top <= counties["time"].to_index()[0])


def _of_the_watch(
    watch: xr.Dataset, territory: Territory, snapshots: pd.DataFrame | None, run: RunPlan
) -> dict[str, Any]:
    """Reports of whole counties say only how many are out there of every utility."""
    follows_the_storm = run.settings["grid"]["bbox"] is None and run.ensemble.kind != "gridded"
    found = _totals(watch, snapshots) | {
        "counties": watch.sizes["county"],
        "name": territory.name or run.watch_settings["name"],
        "kind": territory.kind,
        "utilities": territory.utilities,
        "counties_off_the_grid": 0 if follows_the_storm else int((watch["coverage"] == 0).sum()),
    }
    if territory.kind == "places":
        return found
    everyones, own = (
        found["reported_customers_out"],
        watch["watched_reported_customers_out"].to_series(),
    )
    if own.notna().any():
        its = watch.isel(county=own.notna().to_numpy())
        found["reported_counties"] = int(own.count())
        found["reported_time"] = _for_json(its["reported_time"].to_series().max())
        found["last_report_time"] = _for_json(reports_used(its, snapshots)["time"].max())
    return found | {
        "customers_estimated": territory.kind == "estimate",
        "reported_customers_out": _for_json(own.sum(min_count=1)),
        "reported_out_of_every_utility": None if own.notna().any() else everyones,
    }


def _totals(counties: xr.Dataset, snapshots: pd.DataFrame | None) -> dict[str, Any]:
    def by_quantile(name: str) -> dict[str, Any]:
        return {
            f"{level:g}": _for_json(value) for level, value in counties[name].to_series().items()
        }

    repairs = {f"{name}_quantiles": by_quantile(f"total_{name}_quantile") for name in REPAIRS} | {
        "overhead_km": _for_json(float(counties["total_overhead_line"])),
        "crews_due": _for_json(pd.Timestamp(counties["total_crews_due_time"].to_numpy()[()])),
    }
    customers, reported = float(counties["total_customers"]), counties["reported_customers_out"]
    return {
        "customers": None if np.isnan(customers) else customers,
        "customers_estimated": bool(counties["customers_estimated"].any()),
        "customers_out": _for_json(float(counties["total_customers_out"])),
        "customers_out_quantiles": by_quantile("total_customers_out_quantile"),
        "simultaneous_peak": _for_json(float(counties["simultaneous_peak"])),
        "simultaneous_peak_quantiles": by_quantile("simultaneous_peak_quantile"),
        "simultaneous_peak_time_quantiles": by_quantile("simultaneous_peak_time"),
        "customer_hours": _for_json(float(counties["total_customer_hours"])),
        "restoration_hours_quantiles": by_quantile("total_restoration_hours_quantile"),
        "restoration_time_quantiles": by_quantile("total_restoration_time"),
        "repairs": repairs if np.isfinite(counties["total_poles"]) else None,
        "reported_customers_out": _for_json(reported.to_series().sum(min_count=1)),
        "reported_counties": int(counties["reported_part"].count()),
        "reported_time": _for_json(counties["reported_time"].to_series().max()),
        "last_report_time": _for_json(reports_used(counties, snapshots)["time"].max()),
    }


def reports_used(counties: xr.Dataset, snapshots: pd.DataFrame | None) -> pd.DataFrame:
    """The real snapshots up to each county's latest, whose time the store holds only to the hour."""
    if snapshots is None:
        return pd.DataFrame(columns=["time", "county", "customers_out", "customers"])
    latest = (
        counties["reported_time"].to_series().dt.tz_localize("UTC").reindex(snapshots["county"])
    )
    is_used = snapshots["time"] < latest.set_axis(snapshots.index) + pd.Timedelta(minutes=30)
    return snapshots[is_used & ~snapshots["simulated"]]


def _for_json(value: Any) -> int | str | None:
    if pd.isna(value):
        return None
    return f"{value:{TIME_FORMAT}}" if isinstance(value, pd.Timestamp) else round(float(value))
