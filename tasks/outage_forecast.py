"""The county outage forecast: updating it from reports, and exporting it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from galeline.inputs.outage_models import with_restoration
from galeline.inputs.places.areas import or_shipped
from galeline.inputs.places.watch_list import watched_codes
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.exposure import Places
from galeline.model.outage.forecasting.outlook import Outlook
from galeline.model.outage.forecasting.outlook_arrays import outlook_arrays
from galeline.model.units import HOUR
from galeline.report import caveats
from galeline.report.progress import log_progress
from galeline.schemas.calibration import OutageModelFile
from galeline.schemas.manifest import Outputs
from galeline.schemas.outages import SNAPSHOTS
from galeline.schemas.settings import WatchSettings
from galeline.schemas.stores import COUNTIES, COUNTIES_AND_WATCH
from galeline.storage import county_exports
from galeline.storage.arrays import stores
from galeline.storage.files import digest
from galeline.storage.parquet import read_areas, read_table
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


@retried_task("Find the watch list's places")
def find_watched(watch: WatchSettings, areas: str) -> list[str]:
    return watched_codes(watch, read_areas(areas))


@retried_task("Update the outage forecast from reports")
def write_updated_counties(
    counties: str, snapshots: str, destination: str, watched: list[str] | None
) -> None:
    stamp, rows = stores.read_stamp(counties), SNAPSHOTS.validate(read_table(snapshots))
    key = digest(stamp.key, pd.util.hash_pandas_object(rows).tolist(), *watched or ())
    if stores.is_finished(destination, key):
        return
    log_progress("Updating the outage forecast")
    before = stores.load_store(counties, holding="member_outage_index", with_members=True)
    times, codes = before["time"].to_numpy(), pd.Index(before["county"].to_numpy().tolist())
    arrays: dict[str, Any] = {str(name): each.to_numpy() for name, each in before.variables.items()}
    model = with_restoration(OutageModelFile.model_validate_json(stamp.outage_model))
    people_per_km2 = arrays["population"].astype(float) / arrays["area"]
    names = ("member_outage_index", "member_peak_wind", "member_peak_hour", "member_windy_hours")
    index, wind_ms, peak_hour, windy_hours = (arrays[name] for name in names)
    places = Places(arrays["centre_lat"], arrays["centre_lon"], people_per_km2)
    winds = CountyWinds(index, wind_ms, peak_hour, windy_hours, places)
    rows = rows[~rows["simulated"] & rows["county"].isin(codes)]
    rows = rows.assign(
        county=codes.get_indexer(rows["county"]),
        hour=(rows["time"].dt.tz_convert(None) - times[0]) / HOUR,
    )
    warnings = []
    has_another_list = watched and not np.array_equal(
        codes.isin(watched), arrays.get("watched", [])
    )
    if watched:
        arrays["watched"] = codes.isin(watched)
    if len(rows) or has_another_list or np.isnan(arrays["customer_hours"]).all():
        customers = arrays["customers"].astype(float)
        is_estimate = arrays["customers_estimated"].astype(bool)
        outlook = Outlook.of(*model.models(), winds, customers, is_estimate, rows)
        arrays |= outlook_arrays(outlook, times[0], arrays.get("watched"))
        arrays["customers_estimated"] = is_estimate & np.isclose(
            arrays["customers"], customers, rtol=0, equal_nan=True
        )
        warnings = caveats.report_warnings(arrays["reported_part"], arrays["peak_reported"])
    stamp = replace(stamp, key=key, warnings=(*stamp.warnings, *warnings))
    contract = COUNTIES_AND_WATCH if "watched" in arrays else COUNTIES
    stores.write_store(destination, contract, contract.dataset(arrays, arrays), stamp)


@retried_task("Export the county forecast")
def export_counties(outputs: Outputs) -> LoadedCounties:
    counties, areas = LoadedCounties.at(outputs.counties), or_shipped(read_areas(outputs.areas))
    county_exports.write_curve_csv(outputs.outage_curve_csv, counties.store)
    county_exports.write_csv(outputs.counties_csv, counties.table)
    county_exports.write_geopackage(outputs.counties_gpkg, counties.table, areas)
    return counties
