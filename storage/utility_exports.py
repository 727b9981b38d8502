"""The forecast by utility, and by the watched utility's districts, as tables."""

import pandas as pd
import xarray as xr

from galeline.model.outage.forecasting.territory import Territory
from galeline.schemas.manifest import FORMAT_VERSION
from galeline.storage.county_exports import (
    TIME_FORMAT,
    as_column,
    curve_table,
    districts_of,
    expected_repairs,
    percentiles,
    repair_columns,
    what_if_mark,
)


def utility_table(counties: xr.Dataset) -> pd.DataFrame:
    """Most customers out first. ``customers_estimated`` is of how they are shared among counties."""
    columns = {name: counties[f"utility_{name}"] for name in ("name", "customers", "customers_out")}
    columns |= percentiles(counties["utility_customers_out_quantile"], "customers_out")
    table = _table({"utility": counties["utility"], **columns})
    territory = Territory.from_json(counties.attrs.get("territory")) or Territory.of_places("", [])
    table["outage_fraction"] = (table["customers_out"] / table["customers"]).astype(float).round(4)
    table["watched"] = table["utility"].isin(territory.utilities)
    table["customers_estimated"] = ~table["watched"] | (territory.kind != "own_table")
    table = _stamped(table, counties).join(_repairs(counties, "utility"))
    return table.sort_values("customers_out", ascending=False, kind="stable")


def district_table(counties: xr.Dataset) -> pd.DataFrame:
    """Likewise; empty for a store that has none."""
    if "district" not in counties:
        return pd.DataFrame()
    columns = {"district": counties["district"], "customers": counties["district_customers"]}
    for name, ours in (("customers_out",) * 2, ("simultaneous_peak", "most_customers_out_at_once")):
        columns[ours] = counties[f"district_{name}"]
        columns |= percentiles(counties[f"district_{name}_quantile"], ours)
    columns["customer_hours"] = counties["district_customer_hours"]
    columns |= percentiles(counties["district_simultaneous_peak_time"], "peak_utc")
    columns |= percentiles(counties["district_restoration_hours_quantile"], "restoration_hours")
    columns |= percentiles(counties["district_restoration_time"], "nine_tenths_back_utc")
    table = _stamped(_table(columns), counties).join(_repairs(counties, "district"))
    return table.sort_values("customers_out", ascending=False, kind="stable")


def _repairs(counties: xr.Dataset, whose: str) -> pd.DataFrame:
    due = {"crews_due_utc": counties[f"{whose}_crews_due_time"]}
    return _table(repair_columns(counties, whose) | due | expected_repairs(counties, whose))


def district_curves(counties: xr.Dataset) -> pd.DataFrame:
    """A row for each district and hour."""
    curves = {name: curve_table(own) for name, own in districts_of(counties).items()}
    table = pd.concat(curves, names=["district", "time_utc"]).round().astype("Int64")
    table = table.rename(columns=lambda name: name.replace("total", "customers_out")).reset_index()
    return _stamped(table.assign(time_utc=table["time_utc"].dt.strftime(TIME_FORMAT)), counties)


def _table(columns: dict[str, xr.DataArray]) -> pd.DataFrame:
    return pd.DataFrame({name: as_column(name, variable) for name, variable in columns.items()})


def _stamped(table: pd.DataFrame, counties: xr.Dataset) -> pd.DataFrame:
    is_simulated = bool(counties.attrs["ensemble_simulated"])
    return table.assign(
        simulated_members=is_simulated, format_version=FORMAT_VERSION, **what_if_mark(counties)
    )
