"""The data that come with Galeline. The scripts that build them name their sources."""

import functools
import json
from importlib import resources

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from pydantic import TypeAdapter

from galeline.model.ensemble.errors import MemberErrors
from galeline.model.land_cover import LandCover
from galeline.model.landfall import LandMask
from galeline.storage.files import Location, locate


def shipped_file(name: str) -> Location:
    return locate(str(resources.files("galeline.inputs") / "data" / name))


@functools.cache
def shipped_land() -> LandMask:
    return LandMask(np.load(str(shipped_file("land.npz")))["is_land"])


@functools.cache
def shipped_land_cover() -> LandCover:
    return LandCover(np.load(str(shipped_file("land_cover.npz")))["tree_percent"])


@functools.cache
def shipped_errors() -> MemberErrors:
    fields = json.loads(shipped_file("member_errors.json").read_text())
    return TypeAdapter(MemberErrors).validate_python(fields["errors"])


def land_map() -> xr.DataArray:
    is_land = shipped_land().is_land
    rows, columns = is_land.shape
    lat = (np.arange(rows) + 0.5) * 180 / rows - 90
    lon = (np.arange(columns) + 0.5) * 360 / columns - 180
    return xr.DataArray(is_land, {"lat": lat, "lon": lon})


@functools.cache
def shipped_counties() -> gpd.GeoDataFrame:
    """Return the US counties, indexed by FIPS code.

    They have name, kind ("County", "Parish"), state, state_name, population, the state's
    customers_per_person, and utility_customers, which is the sum of their rows in the table of utilities.
    """
    counties = gpd.read_parquet(shipped_file("counties.parquet")).set_index("county")
    return counties.assign(
        utility_customers=shipped_utilities().groupby("county")["customers"].sum()
    )


@functools.cache
def shipped_utilities(year: int | None = None) -> pd.DataFrame:
    """utility (EIA's), name, is_cooperative, county and estimated customers, by default the newest."""
    rows = pd.read_parquet(shipped_file("utilities.parquet"))
    years = rows.pop("year")
    nearest = (
        years.max() if year is None else min(years.unique(), key=lambda each: abs(each - year))
    )
    return rows[years == nearest].astype({"customers": float}).reset_index(drop=True)


def full_names(counties: gpd.GeoDataFrame) -> list[str]:
    """ "Bay County", "Orleans Parish", "Norfolk city"."""
    return list((counties["name"] + " " + counties["kind"]).str.strip())
