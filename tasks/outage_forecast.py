"""The county outage forecast: updating it from reports, and exporting it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from galeline.inputs.places.areas import or_shipped
from galeline.model.outage.exposure import Places
from galeline.model.outage.prediction import predict
from galeline.model.outage.timing import reports_so_far
from galeline.report.progress import log_progress
from galeline.schemas.calibration import OutageModelFile
from galeline.schemas.manifest import Outputs
from galeline.schemas.outages import SNAPSHOTS
from galeline.schemas.stores import COUNTIES, LAND_WINDS
from galeline.storage import county_exports
from galeline.storage.arrays import stores
from galeline.storage.files import digest
from galeline.storage.parquet import read_areas, read_table
from galeline.tasks.steps import retried_task


@retried_task("Update the outage forecast from reports")
def write_updated_counties(counties: str, snapshots: str, destination: str) -> None:
    stamp, rows = stores.read_stamp(counties), SNAPSHOTS.validate(read_table(snapshots))
    key = digest(stamp.key, pd.util.hash_pandas_object(rows).tolist())
    if stores.is_finished(destination, key):
        return
    log_progress("Updating the outage forecast")
    before = stores.load_store(counties, holding="member_outage_index")
    # A store of model version 1 has no winds over land.
    unknown = ("county", np.full(before.sizes["county"], np.nan))
    before = before.assign({name: unknown for name in LAND_WINDS if name not in before})
    arrays = {name: before[name].to_numpy() for name in COUNTIES.variables}
    reports, warnings = reports_so_far(rows, before), []
    if np.isfinite(reports.highest).any():
        model = OutageModelFile.model_validate_json(stamp.outage_model).model()
        index = stores.load_checked(counties, before["member_outage_index"]).astype(float)
        people_per_km2 = arrays["population"].astype(float) / arrays["area"]
        places = Places(arrays["centre_lat"], arrays["centre_lon"], people_per_km2)
        prediction = predict(model, index, places, reports)
        arrays |= prediction.summary(arrays["customers"].astype(float))
        arrays |= {"reported_fraction": reports.highest, "peak_reported": reports.is_final}
        warnings.append(
            f"The outage forecast is updated by reports: {reports.is_final.sum():,} counties that the "
            "storm has passed show their reported peak, and inform the others."
        )
    updated = COUNTIES.dataset(
        arrays, {dim: before[dim].to_numpy() for dim in COUNTIES.coordinates}
    )
    stores.write_store(
        destination,
        COUNTIES,
        updated,
        replace(stamp, key=key, warnings=(*stamp.warnings, *warnings)),
    )


@retried_task("Export the county forecast")
def export_counties(outputs: Outputs) -> None:
    table = county_exports.county_table(stores.load_store(outputs.counties, holding="customers"))
    county_exports.write_csv(outputs.counties_csv, table)
    county_exports.write_geopackage(
        outputs.counties_gpkg, table, or_shipped(read_areas(outputs.areas))
    )
