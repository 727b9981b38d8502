"""The step that updates a county outage forecast from reports."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from galeline.inputs.outage_models import with_every_part
from galeline.inputs.places.areas import described, or_shipped
from galeline.inputs.places.territory import territory_of
from galeline.inputs.shipped import shipped_utilities
from galeline.model.areas import estimated_customers, off_the_grid, stated_customers
from galeline.model.outage.evidence.counts import ESTIMATE
from galeline.model.outage.forecasting.county_winds import CALM_INDEX, CountyWinds
from galeline.model.outage.forecasting.felt import widened
from galeline.model.outage.forecasting.outlook import Outlook
from galeline.model.outage.forecasting.store_arrays import forecast_arrays
from galeline.model.outage.forecasting.territory import Territory
from galeline.report import caveats
from galeline.report.progress import log_progress
from galeline.schemas.calibration import OutageModelFile
from galeline.schemas.manifest import Manifest, RunPlan
from galeline.schemas.settings import Settings
from galeline.schemas.stores import COUNTIES, counties_contract
from galeline.storage.arrays import stores
from galeline.storage.files import digest
from galeline.storage.parquet import read_areas, read_reports
from galeline.storage.storm_winds import load_storm_winds, other_storms
from galeline.tasks.steps import retried_task

Arrays = dict[str, Any]


@retried_task("Find the watched customers")
def find_territory(run: Manifest, settings: Settings) -> Territory | None:
    """That of the settings, or else the run's own."""
    if settings.watch:
        return territory_of(settings.watch, read_areas(run.paths.areas), settings.outages)
    return Territory.from_json(stores.open_store(run.paths.counties).attrs.get("territory"))


@retried_task("Find the other storms")
def find_other_storms(plan: RunPlan, store: str) -> list[str]:
    """The county forecast of each with which the run's reports are shared."""
    return [
        each.paths.county_forecast
        for each in other_storms(store, plan)
        if each.storm in plan.other_storms
    ]


@retried_task("Update the outage forecast from reports")
def write_updated_counties(
    counties: str,
    reports: str,
    destination: str,
    watched: Territory | None,
    areas: str,
    others: Sequence[str] = (),
) -> None:
    stamp, rows = stores.read_stamp(counties), read_reports(reports)
    contents = int(pd.util.hash_pandas_object(rows).sum())
    key = digest(
        stamp.key,
        contents,
        watched and watched.to_json(),
        [stores.read_stamp(each).key for each in others],
    )
    if stores.is_finished(destination, key):
        return
    log_progress("Updating the outage forecast")
    before = stores.load_store(counties, holding="member_outage_index", with_members=True)
    arrays: Arrays = {str(name): each.to_numpy() for name, each in before.variables.items()}
    stored = before.attrs.get("territory", "")
    territory = watched or Territory.from_json(stored)
    stamp = replace(stamp, key=key, territory=territory.to_json() if territory else "")

    rows, every_area = (
        _with_its_own_customers(rows[~rows["simulated"]], territory),
        or_shipped(read_areas(areas)),
    )
    winds = load_storm_winds(counties).among(every_area, rows["county"])
    counts = winds.own_counts(rows, [load_storm_winds(each) for each in others])
    needed = pd.Index(counts.sources["county"]).union(territory.counties if territory else [])
    arrays = _with_calm_counties(
        arrays, every_area.loc[every_area.index.intersection(needed).difference(winds.held)]
    )
    if counts.out.size or stamp.territory != stored or np.isnan(arrays["customer_hours"]).all():
        model = with_every_part(OutageModelFile.model_validate_json(stamp.outage_model))
        outlook = Outlook.of(
            *model.models(),
            CountyWinds.stored(arrays),
            arrays["customers"].astype(float),
            arrays["customers_estimated"],
            counts.numbered(pd.Index(arrays["county"].tolist(), dtype=str)),
        )
        kept = {name: each for name, each in arrays.items() if not name.startswith("district")}
        arrays = kept | forecast_arrays(
            outlook, model.repair_laws(), arrays, shipped_utilities(), territory
        )
        given, now = outlook.parts.expected_customers, arrays["customers"]
        arrays["customers_estimated"] &= np.isclose(now, given, rtol=1e-9, equal_nan=True)
        stamp = replace(
            stamp, warnings=(*stamp.warnings, *caveats.report_warnings(arrays, outlook.parts))
        )
    contract = counties_contract(arrays)
    stores.write_store(destination, contract, contract.dataset(arrays, arrays), stamp)


def _with_its_own_customers(reports: pd.DataFrame, territory: Territory | None) -> pd.DataFrame:
    """A utility's own table is better than our estimate of the customers that its reports cover."""
    if not territory or territory.kind != "own_table":
        return reports
    key = ["utility", "county"]
    own = reports.join(territory.rows.groupby(key)["customers"].sum().rename("own"), on=key)["own"]
    is_given = (own > 0) & (reports["coverage"] == ESTIMATE)
    return reports.assign(customers=own.where(is_given, reports["customers"]))


def _with_calm_counties(arrays: Arrays, absent: gpd.GeoDataFrame) -> Arrays:
    """Those that are watched, or that reports show to be hit, join the run with no wind."""
    if absent.empty:
        return arrays
    others, own = off_the_grid(absent), pd.Index(arrays["county"].tolist(), dtype=str)
    stated = stated_customers(others, None)
    facts = described(others) | {
        "customers": stated.fillna(estimated_customers(others)).to_numpy(float),
        "customers_estimated": stated.isna().to_numpy(),
        "member_outage_index": np.full(len(absent), CALM_INDEX),
    }
    every = own.union(absent.index)
    by_county = ["county", *(n for n, each in COUNTIES.variables.items() if "county" in each.dims)]
    wide = {name: widened(name, arrays[name], own, every) for name in by_county}
    for name, values in facts.items():
        wide[name][..., every.get_indexer(absent.index)] = values
    return arrays | wide
