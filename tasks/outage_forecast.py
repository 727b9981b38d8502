"""The county outage forecast: updating it from reports, and exporting it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from galeline.inputs.outage_models import with_restoration
from galeline.inputs.places.areas import or_shipped
from galeline.inputs.places.watch_list import watched_codes
from galeline.model.outage.forecasting.arrivals import timing_of_the_mean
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
from galeline.schemas.stores import COUNTIES, COUNTIES_AND_WATCH, LAND_WINDS
from galeline.storage import county_exports
from galeline.storage.arrays import stores
from galeline.storage.files import digest
from galeline.storage.parquet import read_areas, read_table
from galeline.tasks.steps import retried_task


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
    # The first two stand in for what a store of model version 1 lacks.
    arrays: dict[str, Any] = {
        **dict.fromkeys(LAND_WINDS, np.full(codes.size, np.nan)),
        **timing_of_the_mean(before, times),
        **{str(name): values.to_numpy() for name, values in before.variables.items()},
    }
    model = with_restoration(OutageModelFile.model_validate_json(stamp.outage_model))
    people_per_km2 = arrays["population"].astype(float) / arrays["area"]
    names = ("member_outage_index", "member_peak_wind", "member_peak_hour", "member_windy_hours")
    index, wind_ms, peak_hour, windy_hours = (arrays[name] for name in names)
    threat = CountyWinds(
        index,
        wind_ms,
        peak_hour,
        windy_hours,
        Places(arrays["centre_lat"], arrays["centre_lon"], people_per_km2),
    )
    rows = rows[~rows["simulated"] & rows["county"].isin(codes)]
    rows = rows.assign(
        county=codes.get_indexer(rows["county"]),
        hour=(rows["time"].dt.tz_convert(None) - times[0]) / HOUR,
    )
    warnings = []
    if watched:
        arrays["watched"] = codes.isin(watched)
    if len(rows) or watched or "outage_time" not in before:
        customers, is_estimate = (
            arrays["customers"].astype(float),
            arrays["customers_estimated"].astype(bool),
        )
        outlook = Outlook.of(*model.models(), threat, customers, is_estimate, rows)
        arrays |= outlook_arrays(outlook, times[0], arrays.get("watched"))
        arrays["customers_estimated"] = is_estimate & np.isclose(
            arrays["customers"], customers, rtol=0, equal_nan=True
        )
        warnings = caveats.report_warnings(arrays["reported_part"], arrays["peak_reported"])
    stamp = replace(stamp, key=key, warnings=(*stamp.warnings, *warnings))
    contract = COUNTIES_AND_WATCH if "watched" in arrays else COUNTIES
    stores.write_store(destination, contract, contract.dataset(arrays, arrays), stamp)


@retried_task("Export the county forecast")
def export_counties(outputs: Outputs) -> None:
    counties = stores.load_store(outputs.counties, holding="customers")
    table = county_exports.county_table(counties)
    county_exports.write_curve_csv(outputs.outage_curve_csv, counties)
    county_exports.write_csv(outputs.counties_csv, table)
    county_exports.write_geopackage(
        outputs.counties_gpkg, table, or_shipped(read_areas(outputs.areas))
    )
