"""The step that writes a run's forecast for spreadsheets and for GIS."""

from dataclasses import dataclass
from typing import Self

import pandas as pd
import xarray as xr

from galeline.inputs.places.areas import or_shipped
from galeline.schemas.manifest import Outputs
from galeline.storage import county_exports, utility_exports
from galeline.storage.arrays import stores
from galeline.storage.parquet import read_areas
from galeline.tasks.steps import retried_task


@dataclass(frozen=True, eq=False)
class LoadedCounties:
    """A run's county forecast, read once for its files, its manifest and its report."""

    store: xr.Dataset
    table: pd.DataFrame

    @classmethod
    def at(cls, address: str) -> Self:
        store = stores.load_store(address, holding="customers")
        return cls(store, county_exports.county_table(store))


@retried_task("Export the forecast")
def export_counties(outputs: Outputs) -> LoadedCounties:
    counties, areas = LoadedCounties.at(outputs.counties), or_shipped(read_areas(outputs.areas))
    store = counties.store
    county_exports.write_curve_csv(outputs.outage_curve_csv, store)
    county_exports.write_csv(outputs.counties_csv, counties.table)
    county_exports.write_geopackage(outputs.counties_gpkg, counties.table, areas)
    county_exports.write_csv(outputs.utilities_csv, utility_exports.utility_table(store))
    if "district" in store:
        county_exports.write_csv(outputs.districts_csv, utility_exports.district_table(store))
        county_exports.write_csv(
            outputs.district_curves_csv, utility_exports.district_curves(store)
        )
    return counties
