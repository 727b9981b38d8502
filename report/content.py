"""All that a report shows, already loaded."""

from dataclasses import dataclass

import geopandas as gpd
import pandas as pd
import xarray as xr

from galeline.schemas.manifest import Manifest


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
    tracks: xr.Dataset | None
    fits: pd.DataFrame | None
    join: pd.DataFrame | None
    member_laws: pd.DataFrame | None
    previous: Manifest | None
    changes: pd.DataFrame | None
    """Customers out ``before`` and ``now``, where they changed most."""
