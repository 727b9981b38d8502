"""The county forecast for spreadsheets, for GIS and for the manifest."""

import json
import tempfile
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from galeline.model.units import MS_PER_MPH
from galeline.schemas.manifest import FORMAT_VERSION
from galeline.storage.files import Address, locate, write_atomic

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

    table = pd.DataFrame({"county": counties["county"].to_numpy().tolist()})
    for name, variable in columns.items():
        values = pd.Series(
            variable.to_numpy().tolist() if variable.dtype.kind in "TO" else variable.to_numpy()
        )
        if name.startswith("arrival"):
            values = values.dt.strftime("%Y-%m-%dT%H:%MZ")
        elif name == "customers_estimated":
            values = values.astype(bool)
        elif name.startswith("customers"):
            values = values.round().astype("Int64")
        elif values.dtype.kind == "f":
            values = values.astype(float).round(4)
        table[name] = values
    table = table.assign(
        simulated_members=bool(counties.attrs["ensemble_simulated"]), format_version=FORMAT_VERSION
    )
    gust_ms = counties.get("peak_gust_speed", np.nan)
    table["peak_gust_mph"] = (np.asarray(gust_ms, float) / MS_PER_MPH).round()
    order = ["customers_out", "outage_fraction"]
    return table.sort_values(order, ascending=False, kind="stable", ignore_index=True)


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


def totals(counties: xr.Dataset) -> dict[str, Any]:
    """For the manifest. One that is unknown is None."""
    customers = float(counties["total_customers"])
    quantiles = counties["total_customers_out_quantile"].to_series()
    return {
        "customers": None if np.isnan(customers) else customers,
        "customers_estimated": bool(counties["customers_estimated"].any()),
        "customers_out": _count(float(counties["total_customers_out"])),
        "customers_out_quantiles": {
            f"{level:g}": _count(value) for level, value in quantiles.items()
        },
        "calibration_storms": list(json.loads(counties.attrs["outage_model"])["storms"]),
    }


def _count(total: float) -> int | None:
    return None if np.isnan(total) else round(total)
