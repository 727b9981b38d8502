"""All that a report shows, already loaded."""

from dataclasses import dataclass

import geopandas as gpd
import pandas as pd
import xarray as xr

from galeline.schemas.manifest import Manifest

ROWS_SHOWN, CURVES_SHOWN = 15, 6


@dataclass(frozen=True, eq=False)
class Content:
    manifest: Manifest
    counties: pd.DataFrame
    """The rows of counties.csv, indexed by county, with a ``label``."""
    areas: gpd.GeoDataFrame
    """Shapes and states of those counties, and of any others."""
    land: xr.DataArray
    maps: xr.Dataset
    """fr1, fr2, wind_probability and, from model version 2, peak_gust_speed."""
    places: dict[str, xr.Dataset]
    """fd_a and fd_b in one cell each, by the name of the place."""
    first_arrival: pd.Series
    """Of damaging wind at any county, by quantile."""
    curve: pd.DataFrame
    """The first columns of outage_curve.csv."""
    county_curves: dict[str, pd.DataFrame]
    """Likewise, for the counties with most customer-hours, by their labels."""
    past_track: pd.DataFrame | None
    tracks: xr.Dataset | None
    fits: pd.DataFrame | None
    join: pd.DataFrame | None
    member_laws: pd.DataFrame | None
    previous: Manifest | None
    changes: pd.DataFrame | None
    """Customers out ``before`` and ``now``, where they changed most."""


def places_shown(
    maps: xr.Dataset, counties: xr.Dataset, rows: pd.DataFrame
) -> dict[str, xr.Dataset]:
    """The hardest hit, the one with most customers out, and one that may well be spared."""
    places = {}
    on_grid = rows[(rows["coverage"] > 0.9) & (rows["damaging_wind_probability"] > 0)]
    if on_grid.empty:
        cell = maps.isel(maps["fr2"].argmax(...))
        return {f"Highest rate: {float(cell['lat']):g}°, {float(cell['lon']):g}°": cell}
    doubt = (on_grid["fr2"] - on_grid["fr2"].max() / 5).abs()
    for county in (on_grid["fr2"].idxmax(), on_grid.index[0], doubt.idxmin()):
        centre = counties.sel(county=county)
        places[f"Centre of {rows.loc[county, 'label']}"] = maps.sel(
            lat=centre["centre_lat"], lon=centre["centre_lon"], method="nearest"
        )
    return places


def largest_changes(before: xr.DataArray, rows: pd.DataFrame) -> pd.DataFrame:
    """In customers out, among the counties on both grids."""
    both = rows[["label"]].assign(
        before=pd.Series(before.to_numpy(), before["county"].to_numpy().tolist(), dtype=float),
        now=rows["customers_out"].astype(float),
    )
    size = (both["now"] - both["before"]).abs().dropna()
    return both.loc[size[size >= 1].nlargest(ROWS_SHOWN).index]


def curves_shown(counties: xr.Dataset, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    curves = {}
    for county in (
        rows["customer_hours"].dropna().loc[lambda hours: hours > 0].nlargest(CURVES_SHOWN).index
    ):
        own = counties[["customers_out_series", "customers_out_series_quantile"]].sel(county=county)
        bands = {
            f"total_p{p}": own["customers_out_series_quantile"].sel(quantile=p / 100).to_series()
            for p in (10, 90)
        }
        curves[rows.loc[county, "label"]] = pd.DataFrame(
            {"total": own["customers_out_series"].to_series(), **bands}
        )
    return curves
