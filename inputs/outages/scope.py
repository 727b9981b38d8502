"""What a run knows that helps to read an outage file, and the rows of a long file that bear on it."""

import functools
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

import geopandas as gpd
import pandas as pd
import xarray as xr

from galeline.inputs.outages.names import fips_codes
from galeline.inputs.places.county_tables import given_customers
from galeline.inputs.tables.streaming import RowFilter
from galeline.inputs.tables.times import join_date_and_time, parse_time
from galeline.schemas.settings import Settings

# Of a long file, only the days from the first outages until nine tenths are surely back are read.
BEFORE_THE_FORECAST, AFTER_THE_FORECAST = timedelta(days=1), timedelta(days=2)
LONGEST_READ = timedelta(days=28)


@dataclass(frozen=True, eq=False)
class Scope:
    areas: gpd.GeoDataFrame | None = None
    """The user's own, if the run has any."""
    customers: pd.Series | None = None
    """Those that were given, by county. For any other, they are our estimate."""
    keep: RowFilter | None = None
    storm_day: datetime | None = None
    """Its cycle, which may settle whether a date starts with the month."""
    fetched: datetime | None = None
    """When a feed gave the table, which is its time if it states none."""

    @classmethod
    def of(
        cls, settings: Settings, areas: gpd.GeoDataFrame | None, storm_day: datetime | None = None
    ) -> Self:
        table = given_customers(settings.counties.customers, areas, settings.outages)
        return cls(areas, table.values if table else None, storm_day=storm_day)

    @classmethod
    def of_run(
        cls, counties: xr.Dataset, settings: Settings, areas: gpd.GeoDataFrame | None
    ) -> Self:
        """With no table of customers in the settings, those that the run was given."""
        codes, customers = counties["county"].to_numpy().tolist(), cls.of(settings, areas).customers
        if customers is None:
            is_estimate = counties["customers_estimated"].to_numpy().astype(bool)
            customers = pd.Series(counties["customers"].to_numpy(), codes)[~is_estimate]
        first, last = counties["time"].to_index()[[0, -1]]
        back = counties["total_restoration_time"].to_series().loc[0.9]
        last = max(last, min(first + LONGEST_READ, back))
        first = counties["outage_time"].to_index()[0]
        days = first - BEFORE_THE_FORECAST, last + AFTER_THE_FORECAST
        return cls(
            areas,
            customers,
            rows_within(*days, set(codes) if areas is None else None),
            datetime.fromisoformat(counties.attrs["init"]),
        )


def rows_within(first: datetime, last: datetime, counties: set[str] | None) -> RowFilter:
    """Loose, since zones are not yet known. It passes what it cannot read, to be set aside."""

    @functools.cache
    def is_near(text: str) -> bool:
        readings = {parse_time(text, day_first) for day_first in (False, True)}
        times = [time.replace(tzinfo=None) for time in readings if time]
        return not times or any(first <= time <= last for time in times)

    def keep(cells: pd.DataFrame) -> pd.Series:
        moments = _moments(cells)
        kept = moments.isin([text for text in moments.unique() if is_near(text)])
        if counties is not None and "fips" in cells and kept.any():
            codes = fips_codes(cells.loc[kept, "fips"])
            kept[codes.index] = codes.isna() | codes.isin(counties)
        return kept

    return keep


def survey_rows() -> RowFilter:
    """A row for each time and each place: enough to say what a long file covers."""
    seen: dict[str, set[str]] = {"time": set(), "place": set()}

    def keep(cells: pd.DataFrame) -> pd.Series:
        places = cells["fips"] if "fips" in cells else cells["county"] + cells.get("state", "")
        kept = pd.Series(False, cells.index)
        for name, values in (("time", _moments(cells)), ("place", places)):
            distinct = values.drop_duplicates()
            new = distinct[[value not in seen[name] for value in distinct]]
            seen[name].update(new)
            kept[new.index] = True
        return kept

    return keep


def _moments(cells: pd.DataFrame) -> pd.Series:
    both = cells.reindex(columns=["date", "time"], fill_value="").astype(str)
    return join_date_and_time(both["date"], both["time"]) if "date" in cells else both["time"]
