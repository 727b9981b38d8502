"""The step that updates a county outage forecast from reports."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from galeline.inputs.outage_models import with_restoration
from galeline.inputs.places.areas import described, or_shipped
from galeline.inputs.places.territory import territory_of
from galeline.inputs.shipped import shipped_utilities
from galeline.model.areas import estimated_customers, off_the_grid, stated_customers
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.exposure import Places
from galeline.model.outage.forecasting.felt import widened
from galeline.model.outage.forecasting.off_grid import CALM_INDEX, shown_to_be_hit
from galeline.model.outage.forecasting.outlook import Outlook
from galeline.model.outage.forecasting.store_arrays import forecast_arrays
from galeline.model.outage.forecasting.territory import Territory
from galeline.model.units import HOUR
from galeline.report import caveats
from galeline.report.progress import log_progress
from galeline.schemas.calibration import OutageModelFile
from galeline.schemas.manifest import Manifest
from galeline.schemas.outages import SNAPSHOTS
from galeline.schemas.settings import Settings
from galeline.schemas.stores import COUNTIES, counties_contract
from galeline.storage.arrays import stores
from galeline.storage.files import digest
from galeline.storage.parquet import read_areas, read_table
from galeline.tasks.steps import retried_task

Arrays = dict[str, Any]


@retried_task("Find the watched customers")
def find_territory(run: Manifest, settings: Settings) -> Territory | None:
    """That of the settings, or else the run's own."""
    if settings.watch:
        return territory_of(settings.watch, read_areas(run.paths.areas), settings.outages)
    return Territory.from_json(stores.open_store(run.paths.counties).attrs.get("territory"))


@retried_task("Update the outage forecast from reports")
def write_updated_counties(
    counties: str, snapshots: str, destination: str, watched: Territory | None, areas: str
) -> None:
    stamp, rows = stores.read_stamp(counties), SNAPSHOTS.validate(read_table(snapshots))
    key = digest(
        stamp.key, pd.util.hash_pandas_object(rows).tolist(), watched and watched.to_json()
    )
    if stores.is_finished(destination, key):
        return
    log_progress("Updating the outage forecast")
    before = stores.load_store(counties, holding="member_outage_index", with_members=True)
    arrays: Arrays = {str(name): each.to_numpy() for name, each in before.variables.items()}
    stored = before.attrs.get("territory", "")
    territory = watched or Territory.from_json(stored)
    stamp = replace(stamp, key=key, territory=territory.to_json() if territory else "")

    rows = rows[~rows["simulated"]]
    rows = rows.assign(hour=(rows["time"].dt.tz_convert(None) - arrays["time"][0]) / HOUR)
    arrays = _with_every_county_needed(arrays, rows, territory, or_shipped(read_areas(areas)))
    numbers = pd.Index(arrays["county"].tolist()).get_indexer(rows["county"])
    rows = rows.assign(county=numbers)[numbers >= 0]
    if len(rows) or stamp.territory != stored or np.isnan(arrays["customer_hours"]).all():
        model = with_restoration(OutageModelFile.model_validate_json(stamp.outage_model))
        outlook = _outlook(arrays, model, rows)
        kept = {name: each for name, each in arrays.items() if not name.startswith("district")}
        arrays = kept | forecast_arrays(outlook, arrays, shipped_utilities(), territory)
        given, now = outlook.parts.expected_customers, arrays["customers"]
        arrays["customers_estimated"] &= np.isclose(now, given, rtol=0, equal_nan=True)
        stamp = replace(
            stamp, warnings=(*stamp.warnings, *caveats.report_warnings(arrays, outlook.parts))
        )
    contract = counties_contract(arrays)
    stores.write_store(destination, contract, contract.dataset(arrays, arrays), stamp)


def _outlook(arrays: Arrays, model: OutageModelFile, reports: pd.DataFrame) -> Outlook:
    names = ("member_outage_index", "member_peak_wind", "member_peak_hour", "member_windy_hours")
    index, wind_ms, peak_hour, windy_hours = (arrays[name] for name in names)
    people_per_km2 = arrays["population"].astype(float) / arrays["area"]
    places = Places(arrays["centre_lat"], arrays["centre_lon"], people_per_km2)
    winds = CountyWinds(index, wind_ms, peak_hour, windy_hours, places)
    customers, is_estimate = arrays["customers"].astype(float), arrays["customers_estimated"]
    return Outlook.of(*model.models(), winds, customers, is_estimate, reports)


def _with_every_county_needed(
    arrays: Arrays, reports: pd.DataFrame, territory: Territory | None, areas: gpd.GeoDataFrame
) -> Arrays:
    """Those that are watched, or that reports show to be hit, join the run with no wind."""
    own = pd.Index(arrays["county"].tolist(), dtype=str)
    watched = territory.counties if territory else own
    absent = areas.index.intersection(watched.union(reports["county"].unique())).difference(own)
    if absent.empty:
        return arrays
    others = off_the_grid(areas.loc[absent])
    facts = described(others)
    centres = pd.DataFrame({"lat": facts["centre_lat"], "lon": facts["centre_lon"]}, absent)
    hit = shown_to_be_hit(reports[reports["county"].isin(absent)], centres, arrays)
    stated = stated_customers(others, None)
    facts |= {
        "customers": stated.fillna(estimated_customers(others)).to_numpy(float),
        "customers_estimated": stated.isna().to_numpy(),
        "member_outage_index": np.full(absent.size, CALM_INDEX),
    }
    is_needed = absent.isin(hit) | absent.isin(watched)
    if not is_needed.any():
        return arrays
    every = own.union(absent[is_needed])
    by_county = ["county", *(n for n, each in COUNTIES.variables.items() if "county" in each.dims)]
    wide = {name: widened(name, arrays[name], own, every) for name in by_county}
    for name, values in facts.items():
        wide[name][..., every.get_indexer(absent[is_needed])] = values[is_needed]
    return arrays | wide
