"""The step that updates a county outage forecast from reports."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from galeline.inputs.outage_models import with_every_part
from galeline.inputs.places.areas import described, or_shipped
from galeline.inputs.places.territory import territory_of
from galeline.inputs.shipped import shipped_utilities
from galeline.model.areas import estimated_customers, off_the_grid, stated_customers
from galeline.model.draws.run import Arrays, county_codes, draw_run
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.evidence.counts import ESTIMATE, NO_COUNTS
from galeline.model.outage.forecasting.county_winds import STORED, CountyWinds
from galeline.model.outage.forecasting.felt import widened
from galeline.model.outage.forecasting.territory import Territory
from galeline.report import caveats
from galeline.report.progress import log_progress
from galeline.schemas.calibration import OutageModelFile
from galeline.schemas.manifest import MODEL_VERSION, Manifest, RunPlan
from galeline.schemas.settings import Settings
from galeline.schemas.stores import COUNTIES, LAND_WINDS
from galeline.storage.arrays import stores
from galeline.storage.county_store import added_up, is_written, load_arrays, write_forecast
from galeline.storage.files import digest
from galeline.storage.parquet import read_areas, read_reports
from galeline.storage.storm_winds import load_storm_winds, other_storms
from galeline.tasks.steps import retried_task

_WINDS_OF_THE_WHOLE_STORM = (
    *(name for name in STORED if name.startswith("member_")),
    *(*LAND_WINDS, "damaging_wind_probability", "arrival_time"),
)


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
    destinations: tuple[str, str],
    watched: Territory | None,
    areas: str,
    others: Sequence[str] = (),
    real_storm: str = "",
) -> None:
    """Draw the storms again, given any reports, and write the counties store and the draws."""
    stamp, rows = stores.read_stamp(counties), read_reports(reports) if reports else None
    key = digest(
        stamp.key,
        rows is not None and int(pd.util.hash_pandas_object(rows).sum()),
        watched and watched.to_json(),
        [stores.read_stamp(each).key for each in others],
        MODEL_VERSION,
    )
    if is_written(*destinations, key):
        return
    log_progress("Updating the outage forecast")
    arrays, stored_territory = load_arrays(counties)
    territory = watched or Territory.from_json(stored_territory)
    every_area, counts = or_shipped(read_areas(areas)), NO_COUNTS
    if rows is not None:
        rows = _with_its_own_customers(rows[~rows["simulated"]], territory)
        winds = load_storm_winds(real_storm or counties).among(every_area, rows["county"])
        counts = winds.own_counts(rows, [load_storm_winds(each) for each in others])
    needed = pd.Index(counts.sources["county"]).union(territory.counties if territory else [])
    arrays, warnings = _with_calm_counties(arrays, needed, every_area), []
    if real_storm not in ("", counties) and counts.out.size:
        arrays, settled = _with_the_real_winds_so_far(
            arrays, real_storm, counts.hours[-1], every_area
        )
        warnings = [caveats.settled_winds_warning(winds.time_of(counts.hours[-1]), settled)]

    model = with_every_part(OutageModelFile.model_validate_json(stamp.outage_model))
    stamp = replace(
        stamp,
        key=key,
        outage_model=model.model_dump_json(),
        territory=territory.to_json() if territory else "",
    )
    storms, parts = draw_run(arrays, model.models(), shipped_utilities(), territory, counts)
    updated, outcomes = added_up(storms, arrays, stamp, shipped_utilities())
    warnings += caveats.report_warnings(updated, parts)
    is_unchanged = np.isclose(updated["customers"], parts.expected_customers, 1e-9, equal_nan=True)
    updated["customers_estimated"] = arrays["customers_estimated"] & is_unchanged
    stamp = replace(stamp, warnings=(*stamp.warnings, *warnings))
    write_forecast(destinations, storms, updated, outcomes, stamp)


def _with_the_real_winds_so_far(
    arrays: Arrays, real_storm: str, now_h: int, every_area: gpd.GeoDataFrame
) -> tuple[Arrays, int]:
    """Give a what-if the real forecast's winds in the counties where outages have begun in either.

    The reports are of those winds, and what has been reported cannot be moved. Returns its
    variables, and how many such counties there are.
    """

    def begun_in(own: Arrays) -> pd.Index:
        return county_codes(own)[CountyWinds.stored(own).has_begun_by(now_h).mean(axis=0) >= 0.5]

    real, _ = load_arrays(real_storm)
    settled = begun_in(real).union(begun_in(arrays))
    arrays, real = (_with_calm_counties(each, settled, every_area) for each in (arrays, real))
    ours, theirs = (county_codes(each).get_indexer(settled) for each in (arrays, real))
    winds = {name: arrays[name].copy() for name in _WINDS_OF_THE_WHOLE_STORM}
    for name, values in winds.items():
        values[..., ours] = real[name][..., theirs]
    return arrays | winds, settled.size


def _with_its_own_customers(reports: pd.DataFrame, territory: Territory | None) -> pd.DataFrame:
    """A utility's own table is better than our estimate of the customers that its reports cover."""
    if not territory or territory.kind != "own_table":
        return reports
    key = ["utility", "county"]
    own = reports.join(territory.rows.groupby(key)["customers"].sum().rename("own"), on=key)["own"]
    is_given = (own > 0) & (reports["coverage"] == ESTIMATE)
    return reports.assign(customers=own.where(is_given, reports["customers"]))


def _with_calm_counties(arrays: Arrays, needed: pd.Index, every_area: gpd.GeoDataFrame) -> Arrays:
    """Those that are watched, or that reports show to be hit, join the run with no wind."""
    own = county_codes(arrays)
    if (absent := every_area.loc[every_area.index.intersection(needed).difference(own)]).empty:
        return arrays
    others = off_the_grid(absent)
    stated = stated_customers(others, None)
    facts = described(others) | {
        "customers": stated.fillna(estimated_customers(others)).to_numpy(float),
        "customers_estimated": stated.isna().to_numpy(),
        "member_outage_index": np.full(len(absent), ASSUMED.peaks.calm_index),
    }
    every = own.union(absent.index)
    by_county = ["county", *(n for n, each in COUNTIES.variables.items() if "county" in each.dims)]
    wide = {name: widened(name, arrays[name], own, every) for name in by_county}
    for name, values in facts.items():
        wide[name][..., every.get_indexer(absent.index)] = values
    return arrays | wide
