"""The county forecast for spreadsheets, for GIS and for the manifest."""

import codecs
import io
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import xarray as xr

from galeline.model.repairs.laws import REPAIRS
from galeline.model.units import MS_PER_MPH
from galeline.schemas.manifest import FORMAT_VERSION
from galeline.schemas.stores import SUMS, own_name
from galeline.storage.files import Address, locate, write_atomic

TIME_FORMAT = "%Y-%m-%dT%H:%MZ"
_TEXTS = ("county", "name", "state", "district", "storm", "customers_of", "feeder")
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
            **{name: as_column(name, variable) for name, variable in columns.items()},
            "simulated_members": bool(counties.attrs["ensemble_simulated"]),
            "format_version": FORMAT_VERSION,
            "peak_gust_mph": gust_mph,
            **{name: as_column(name, variable) for name, variable in later.items()},
        }
    )
    if "watched" in counties:
        table["watched"] = counties["watched"].to_numpy().astype(bool)
        own = {name: counties[name] for name in ("watched_customers", "watched_customers_out")}
        own |= percentiles(counties["watched_customers_out_quantile"], "watched_customers_out")
        table = table.assign(**{name: as_column(name, each) for name, each in own.items()})
    repairs = {"overhead_line_km": counties["overhead_line"], "tree_cover": counties["tree_cover"]}
    for name in ("poles_broken", "spans_down"):
        repairs |= {name: counties[name]} | percentiles(counties[f"{name}_quantile"], name)
    if "watched" in counties:
        repairs |= {f"watched_{n}": each for n, each in repair_columns(counties, "watched").items()}
        repairs |= {
            f"watched_{n}": each for n, each in expected_repairs(counties, "watched").items()
        }
    back = percentiles(counties["restoration_time_any_peak"], "nine_tenths_back_any_peak_utc")
    table = table.assign(**{name: as_column(name, each) for name, each in (repairs | back).items()})
    order = ["customers_out", "outage_fraction"]
    table = table.sort_values(order, ascending=False, kind="stable", ignore_index=True)
    return table.assign(**what_if_mark(counties))


def what_if_mark(counties: xr.Dataset) -> dict[str, str]:
    """A column that only a what-if's tables have."""
    return {name: counties.attrs[name] for name in ["what_if"] if name in counties.attrs}


def repair_columns(counties: xr.Dataset, whose: str) -> dict[str, xr.DataArray]:
    """``workers_to_ask`` is enough in three storms out of four. The parts of a watch list share its own."""
    columns: dict[str, xr.DataArray] = {}
    for name in REPAIRS:
        columns |= percentiles(counties[f"{whose}_{name}_quantile"], name)
    if whose == "utility":
        return columns | {"workers_to_ask": counties["utility_workers_quantile"].sel(quantile=0.75)}
    share = counties[f"{whose}_workers"] / counties["watch_workers"].clip(1e-9)
    return columns | {
        "workers_to_ask": share * counties["watch_workers_quantile"].sel(quantile=0.75)
    }


def expected_repairs(counties: xr.Dataset, whose: str) -> dict[str, xr.DataArray]:
    return {name: counties[f"{whose}_{name}"] for name in ("poles", "spans")}


def percentiles(by_quantile: xr.DataArray, name: str) -> dict[str, xr.DataArray]:
    at = by_quantile["quantile"].to_numpy().tolist().index
    return {f"{name}_p{percent}": by_quantile[at(percent / 100)] for percent in (10, 50, 90)}


def as_column(name: str, variable: xr.DataArray) -> pd.Series:
    values = pd.Series(
        variable.to_numpy().tolist() if variable.dtype.kind in "TO" else variable.to_numpy()
    )
    if values.dtype.kind == "M":
        return values.dt.strftime(TIME_FORMAT)
    if name == "customers_estimated":
        return values.astype(bool)
    if any(word in name for word in ("customer", "hours", "_km", *REPAIRS)):
        return values.astype(float).round().astype("Int64")
    return values.astype(float).round(4) if values.dtype.kind == "f" else values


def watch_list_of(counties: xr.Dataset) -> xr.Dataset:
    """The store as if it held only the watched counties, with their totals under the usual names."""
    return _with_the_totals_of("watch", counties).isel(county=counties["watched"].to_numpy())


def districts_of(counties: xr.Dataset) -> dict[str, xr.Dataset]:
    """Each one's totals, under the usual names."""
    if "district" not in counties:
        return {}
    totals = _with_the_totals_of("district", counties)[SUMS].compute()
    names = counties["district"].to_numpy().tolist()
    return {name: totals.isel(district=number, drop=True) for number, name in enumerate(names)}


def _with_the_totals_of(whose: str, counties: xr.Dataset) -> xr.Dataset:
    return counties.drop_vars(SUMS).rename({own_name(whose, name): name for name in SUMS})


def curve_table(counties: xr.Dataset) -> pd.DataFrame:
    """By hour: the expected total out, and its percentiles."""
    columns = {"total": counties["total_customers_out_series"]}
    columns |= percentiles(counties["total_customers_out_series_quantile"], "total")
    return pd.DataFrame(
        {name: each.to_numpy() for name, each in columns.items()}, counties.indexes["outage_time"]
    )


def curve_tables(counties: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Of "all" the counties, and of any "watch" list."""
    parts = {"all": counties}
    parts |= {"watch": watch_list_of(counties)} if "watched" in counties else {}
    return {name: curve_table(each) for name, each in parts.items()}


def write_curve_csv(address: Address, counties: xr.Dataset) -> None:
    """The total, a column for each county with the customers expected out, and any watched total."""
    curves, codes = curve_tables(counties), map(_as_text, counties["county"].to_numpy().tolist())
    total, watch = curves["all"], curves.get("watch", pd.DataFrame()).add_prefix("watch_")
    names = ["time_utc", *total.columns, *codes, "simulated_members", "format_version", *watch]
    mark = what_if_mark(counties)

    def whole(counts: np.ndarray) -> list[pa.Array]:
        return [
            pa.array(np.nan_to_num(each).astype(int), mask=np.isnan(each))
            for each in counts.round().T
        ]

    columns = [
        pa.array(total.index.strftime(TIME_FORMAT)),
        *whole(np.column_stack([total, counties["customers_out_series"]])),
        pa.repeat(bool(counties.attrs["ensemble_simulated"]), len(total)),
        pa.repeat(FORMAT_VERSION, len(total)),
        *whole(watch.to_numpy(float)),
        *(pa.repeat(words, len(total)) for words in mark.values()),
    ]
    # pandas would take seconds over a million cells.
    content = io.BytesIO()
    pyarrow.csv.write_csv(pa.table(columns, names=[*names, *mark]), content)
    write_atomic(locate(address), codecs.BOM_UTF8 + content.getvalue())


def write_csv(address: Address, table: pd.DataFrame) -> None:
    table = table.assign(**{name: table[name].map(_as_text) for name in _TEXTS if name in table})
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
