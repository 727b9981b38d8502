"""The county forecast for spreadsheets, for GIS and for the manifest."""

import codecs
import io
import json
import tempfile
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import xarray as xr

from galeline.model.outage.forecasting.prediction import watch_name
from galeline.model.units import MS_PER_MPH
from galeline.schemas.manifest import FORMAT_VERSION
from galeline.schemas.stores import SUMS
from galeline.storage.files import Address, locate, write_atomic

_TIME = "%Y-%m-%dT%H:%MZ"
_PLAIN = [
    "name",
    "state",
    "coverage",
    "customers",
    "customers_estimated",
    "outage_fraction",
    "customers_out",
]


def county_table(counties: xr.Dataset) -> pd.DataFrame:
    """A row for each county, most customers out first."""
    columns = {name: counties[name] for name in _PLAIN}
    for percent in (10, 50, 90):
        at = counties.sel(quantile=percent / 100)
        columns[f"outage_fraction_p{percent}"] = at["outage_fraction_quantile"]
        columns[f"customers_out_p{percent}"] = at["customers_out_quantile"]
        columns[f"arrival_utc_p{percent}"] = at["arrival_time"]
    for level in counties["outage_level"].to_numpy():
        columns[f"chance_over_{100 * level:.0f}_percent"] = counties["outage_probability"].sel(
            outage_level=level
        )
    columns |= {
        name: counties[name] for name in ("damaging_wind_probability", "reported_fraction", "fr2")
    }

    later = {name: counties[name] for name in ("customer_hours", "reported_customers_out")}
    later["reported_utc"] = counties["reported_time"]
    for percent in (10, 50, 90):
        at = counties[["restoration_hours_quantile", "restoration_time"]].sel(
            quantile=percent / 100
        )
        later[f"restoration_hours_p{percent}"] = at["restoration_hours_quantile"]
        later[f"nine_tenths_back_utc_p{percent}"] = at["restoration_time"]

    gust_mph = (counties["peak_gust_speed"].to_numpy().astype(float) / MS_PER_MPH).round()
    table = pd.DataFrame(
        {
            "county": counties["county"].to_numpy().tolist(),
            **{name: _column(name, variable) for name, variable in columns.items()},
            "simulated_members": bool(counties.attrs["ensemble_simulated"]),
            "format_version": FORMAT_VERSION,
            "peak_gust_mph": gust_mph,
            **{name: _column(name, variable) for name, variable in later.items()},
        }
    )
    if "watched" in counties:
        table["watched"] = counties["watched"].to_numpy().astype(bool)
    order = ["customers_out", "outage_fraction"]
    return table.sort_values(order, ascending=False, kind="stable", ignore_index=True)


def _column(name: str, variable: xr.DataArray) -> pd.Series:
    values = pd.Series(
        variable.to_numpy().tolist() if variable.dtype.kind in "TO" else variable.to_numpy()
    )
    if values.dtype.kind == "M":
        return values.dt.strftime(_TIME)
    if name == "customers_estimated":
        return values.astype(bool)
    if "customer" in name or "hours" in name:
        return values.astype(float).round().astype("Int64")
    return values.astype(float).round(4) if values.dtype.kind == "f" else values


def curve_table(counties: xr.Dataset) -> pd.DataFrame:
    """By hour: the expected total out, and its percentiles."""
    bands = counties["total_customers_out_series_quantile"]
    columns = {
        f"total_p{percent}": bands.sel(quantile=percent / 100).to_series()
        for percent in (10, 50, 90)
    }
    return pd.DataFrame({"total": counties["total_customers_out_series"].to_series(), **columns})


def curve_tables(counties: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Of "all" the counties, and of any "watch" list."""
    parts = {"all": counties}
    parts |= {"watch": watch_list_of(counties)} if "watched" in counties else {}
    return {name: curve_table(each) for name, each in parts.items()}


def write_curve_csv(address: Address, counties: xr.Dataset) -> None:
    """The total, and then a column for each county with the customers expected out."""
    total, codes = curve_table(counties), map(_as_text, counties["county"].to_numpy().tolist())
    counts = np.column_stack([total, counties["customers_out_series"]]).round().T
    names = ["time_utc", *total.columns, *codes, "simulated_members", "format_version"]
    columns = [
        pa.array(total.index.strftime(_TIME)),
        *(pa.array(np.nan_to_num(each).astype(int), mask=np.isnan(each)) for each in counts),
        pa.repeat(bool(counties.attrs["ensemble_simulated"]), len(total)),
        pa.repeat(FORMAT_VERSION, len(total)),
    ]
    # pandas would take seconds over a million cells.
    content = io.BytesIO()
    pyarrow.csv.write_csv(pa.table(columns, names=names), content)
    write_atomic(locate(address), codecs.BOM_UTF8 + content.getvalue())


def write_csv(address: Address, table: pd.DataFrame) -> None:
    table = table.assign(
        **{name: table[name].map(_as_text) for name in ("county", "name", "state")}
    )
    # The byte-order mark makes Excel read names such as Mayagüez as UTF-8.
    write_atomic(
        locate(address), table.to_csv(index=False, lineterminator="\n").encode("utf-8-sig")
    )


def _as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_geopackage(address: Address, table: pd.DataFrame, areas: gpd.GeoDataFrame) -> None:
    shapes = areas.geometry.loc[list(table["county"])]
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / "counties.gpkg"
        gpd.GeoDataFrame(table, geometry=shapes.to_numpy(), crs=shapes.crs).to_file(
            draft, layer="counties"
        )
        write_atomic(locate(address), draft.read_bytes())


def totals(counties: xr.Dataset, snapshots: pd.DataFrame | None) -> dict[str, Any]:
    """For the manifest. One that is unknown is None."""
    found = _totals(counties, snapshots)
    found["calibration_storms"] = list(json.loads(counties.attrs["outage_model"])["storms"])
    if "watched" in counties:
        watch = watch_list_of(counties)
        found["watch"] = _totals(watch, snapshots) | {"counties": watch.sizes["county"]}
    return found


def watch_list_of(counties: xr.Dataset) -> xr.Dataset:
    """The store as if it held only the watched counties, with their totals under the usual names."""
    own = {watch_name(name): name for name in SUMS}
    is_watched = counties["watched"].to_numpy().astype(bool)
    return counties.drop_vars(SUMS).rename(own).isel(county=is_watched)


def _totals(counties: xr.Dataset, snapshots: pd.DataFrame | None) -> dict[str, Any]:
    def by_quantile(name: str) -> dict[str, Any]:
        return {
            f"{level:g}": _for_json(value) for level, value in counties[name].to_series().items()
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
    return f"{value:{_TIME}}" if isinstance(value, pd.Timestamp) else round(float(value))
