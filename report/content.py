"""All that a report shows, already loaded."""

from dataclasses import dataclass
from datetime import datetime

import geopandas as gpd
import pandas as pd
import xarray as xr

from galeline.model.risk.precedents import Precedents
from galeline.report.comparison import beside_the_forecast
from galeline.report.overview import Overview
from galeline.report.own_lines import OwnLines
from galeline.report.plan import plan_rows
from galeline.report.tables import Rows, county_rows, in_brief
from galeline.schemas.manifest import Manifest
from galeline.schemas.totals import Totals

ROWS_SHOWN = 15


@dataclass(frozen=True, eq=False)
class Content:
    manifest: Manifest
    folder: str
    """The name of the storm's folder in the store."""
    path: str
    """Of the run's folder, from the store's root."""
    overviews: list[Overview]
    counties: pd.DataFrame
    """The rows of counties.csv, indexed by county, with a ``label`` and any ``change``.

    A watched utility's come first, with its customers out as ``ours``.
    """
    utilities: pd.DataFrame
    district_table: pd.DataFrame
    """The rows of their CSVs."""
    districts: dict[str, Totals]
    district_curves: dict[str, pd.DataFrame]
    district_counties: dict[str, list[str]]
    series: xr.Dataset
    """Customers out over (outage_time, county): their ``median``, ``low`` and ``high``."""
    curve: pd.DataFrame
    """The whole storm's, as the first columns of outage_curve.csv."""
    reports: pd.DataFrame
    """The outage snapshots that the forecast has used."""
    areas: gpd.GeoDataFrame
    """Shapes and states of those counties, and of any others."""
    land: xr.DataArray
    maps: xr.Dataset
    """fr1, fr2, wind_probability and peak_gust_speed."""
    places: dict[str, xr.Dataset]
    """fd_a and fd_b in one cell each, by the name of the place."""
    first_time: datetime
    """Of the cycle's winds."""
    first_arrival: pd.Series
    """Of damaging wind at any county, or at a watched utility's, by quantile."""
    past_track: pd.DataFrame | None
    tracks: xr.Dataset | None
    fits: pd.DataFrame | None
    join: pd.DataFrame | None
    member_laws: pd.DataFrame | None
    previous: Manifest | None
    """The cycle before, or a what-if's own forecast."""
    precedents: Precedents | None
    lines: OwnLines | None
    changes: pd.DataFrame | None
    """Each county's customers out ``before`` and ``now``, the largest change first."""

    def worst_rows(self, counties: pd.DataFrame) -> Rows:
        run = self.manifest
        return in_brief(
            county_rows(counties.head(ROWS_SHOWN), run.present, self.first_time, run.timezone)
        )

    @property
    def plan(self) -> Rows:
        return plan_rows(self.district_table, self.watched, self.utilities, self.manifest.timezone)

    @property
    def comparison(self) -> dict[str, list[tuple[str, str, str]]]:
        """Empty but for a what-if."""
        run, forecast = self.manifest, self.previous
        return beside_the_forecast(run, forecast, run.timezone) if run.what_if and forecast else {}

    @property
    def whole(self) -> pd.DataFrame:
        """The counties, with most out first whoever is watched."""
        rows = self.counties.drop(columns="ours", errors="ignore")
        return rows.sort_values("customers_out", ascending=False, kind="stable")

    @property
    def watched(self) -> pd.DataFrame:
        return self.counties[self.counties.get("watched", pd.Series(False, self.counties.index))]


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


def first_arrival(counties: xr.Dataset, run: Manifest) -> pd.Series:
    """For a utility, the earliest among its counties that are the likelier to have damaging wind."""
    if not run.watched_utility:
        return counties["first_arrival_time"].to_series()
    chance = counties["damaging_wind_probability"].where(counties["watched"], 0)
    is_likely = (chance > 0) & (chance >= chance.max() / 2)
    return counties["arrival_time"].where(is_likely).to_pandas().min(axis=1)


def county_changes(
    before: pd.DataFrame, now: pd.DataFrame, *, absent_is_none: bool
) -> pd.DataFrame:
    """From two runs' rows. A grid that follows the storm lacks only counties that it spares."""
    both = pd.concat([now[["label"]], before[["label"]]]).groupby(level=0).first()
    for name, rows in (("before", before), ("now", now)):
        counts = rows["customers_out"].astype(float)
        both[name] = counts.reindex(both.index, fill_value=0 if absent_is_none else float("nan"))
    both["change"] = both["now"] - both["before"]
    return both.dropna().sort_values("change", key=abs, ascending=False, kind="stable")
