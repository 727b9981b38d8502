"""The county outage forecast: making it, updating it from reports, and exporting it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from galeline.inputs.places.areas import areas_of_run
from galeline.inputs.places.county_tables import read_customers
from galeline.model.areas import estimated_customers
from galeline.model.outage.exposure import Exposure, Places
from galeline.model.outage.prediction import predict
from galeline.model.outage.timing import reports_so_far
from galeline.report.progress import log_progress
from galeline.schemas.calibration import OutageModelFile
from galeline.schemas.errors import join_names
from galeline.schemas.manifest import Subject
from galeline.schemas.outages import SNAPSHOTS
from galeline.schemas.settings import Settings
from galeline.schemas.stores import COUNTIES, LAND_WINDS
from galeline.storage import county_exports
from galeline.storage.arrays import stores
from galeline.storage.files import digest
from galeline.storage.parquet import read_table
from galeline.tasks.steps import retried_task

PLAUSIBLE_CUSTOMERS_PER_PERSON = (0.02, 5.0)
ISLANDS = ("AS", "GU", "HI", "MP", "PR", "VI")


def forecast_arrays(
    model_file: OutageModelFile, exposure: Exposure, areas: pd.DataFrame, settings: Settings
) -> tuple[dict[str, Any], list[str]]:
    """The forecast's variables before any report, and warnings."""
    model = model_file.model()
    index = model.index(exposure)
    customers, is_estimate, warnings = _customers(areas, settings)
    summary = predict(model, index, exposure.places).summary(customers)
    return {
        **summary,
        "member_outage_index": index,
        "customers": customers,
        "customers_estimated": is_estimate,
        "reported_fraction": np.full(len(areas), np.nan),
        "peak_reported": np.zeros(len(areas), bool),
    }, warnings


def _customers(areas: pd.DataFrame, settings: Settings) -> tuple[np.ndarray, np.ndarray, list[str]]:
    population = areas["population"]
    given, warnings = areas.get("customers", pd.Series(np.nan, areas.index)), list[str]()
    if settings.counties.customers:
        table, warnings = read_customers(settings.counties.customers, settings)
        given = table.reindex(areas.index).fillna(given)
        if given.isna().any():
            warnings.append(
                f"The customer table lacks {given.isna().sum():,} of the grid's counties; "
                "theirs are estimated from population."
            )
        ratio = (given / population).dropna()
        if odd := list(ratio.index[~ratio.between(*PLAUSIBLE_CUSTOMERS_PER_PERSON)]):
            warnings.append(
                f"Customers are far from the population in county {join_names(odd)}, and were used as given."
            )
    customers = given.fillna(estimated_customers(areas))
    if unknown := customers.isna().sum():
        warnings.append(
            f"The customers of {unknown:,} counties are unknown. Totals leave them out, and are "
            "unknown, raising no alert, if most of the outages lie there; give --customers."
        )
    return customers.to_numpy(float), given.isna().to_numpy(), warnings


def model_warnings(
    model: OutageModelFile, subject: Subject, states: pd.Series, settings: Settings
) -> list[str]:
    """Where the model is used outside the conditions of its calibration."""
    warnings = []
    if subject.storm in model.storms:
        warnings.append(
            f"{subject.storm_name or subject.storm} is among the outage model's calibration storms, "
            "so this forecast is no test of its skill."
        )
    fitted_on = model.settings.get("wind")
    if subject.ensemble.kind != "gridded" and settings.forecast.wind != fitted_on:
        warnings.append(
            f"The outage model was fitted on {fitted_on} winds, so its forecast from "
            f"{settings.forecast.wind} winds is biased."
        )
    if (islands := sorted({*states} & {*ISLANDS})) and not {*islands} & {
        *model.settings.get("states", ())
    }:
        warnings.append(
            f"The outage model has seen no storm in {join_names(islands)}. An island's grid can fail as a "
            "whole, so outages there may be far more than forecast."
        )
    if model.without_a_track and not model.needs_a_track:
        warnings.append(
            "These winds come with no track, so the outage model cannot see the storm's core. It is "
            "then less sure, and runs higher on weak storms."
        )
    if "failure_rate" in model.coefficients and settings.failure.model_dump() != model.settings.get(
        "failure"
    ):
        warnings.append(
            "The outage model uses failure rates, and was fitted with other [failure] settings."
        )
    return warnings


def _load(address: str) -> xr.Dataset:
    """A store of model version 1 has no winds over land."""
    counties = stores.load_store(address, holding="member_outage_index")
    unknown = ("county", np.full(counties.sizes["county"], np.nan))
    return counties.assign({name: unknown for name in LAND_WINDS if name not in counties})


@retried_task("Update the outage forecast from reports")
def write_updated_counties(counties: str, snapshots: str, destination: str) -> None:
    stamp, rows = stores.read_stamp(counties), SNAPSHOTS.validate(read_table(snapshots))
    key = digest(stamp.key, pd.util.hash_pandas_object(rows).tolist())
    if stores.is_finished(destination, key):
        return
    log_progress("Updating the outage forecast")
    before = _load(counties)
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
def export_counties(outputs: dict[str, str]) -> None:
    table = county_exports.county_table(_load(outputs["counties"]))
    county_exports.write_csv(outputs["counties_csv"], table)
    county_exports.write_geopackage(outputs["counties_gpkg"], table, areas_of_run(outputs))


def headline(address: str) -> dict[str, Any]:
    """The totals, for the manifest. One that is unknown is None."""
    counties = stores.open_store(address)
    customers = float(counties["total_customers"])
    quantiles = counties["total_customers_out_quantile"].to_series()
    return {
        "customers": None if np.isnan(customers) else customers,
        "customers_estimated": bool(counties["customers_estimated"].any()),
        "customers_out": _count(float(counties["total_customers_out"])),
        "customers_out_quantiles": {
            f"{level:g}": _count(value) for level, value in quantiles.items()
        },
        "calibration_storms": list(
            OutageModelFile.model_validate_json(counties.attrs["outage_model"]).storms
        ),
    }


def _count(total: float) -> int | None:
    return None if np.isnan(total) else round(total)
