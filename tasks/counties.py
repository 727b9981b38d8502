"""The step that writes counties.zarr."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import xarray as xr

from galeline.inputs import identity
from galeline.inputs.outage_models import read_outage_model
from galeline.inputs.places.areas import areas_for, save_areas
from galeline.inputs.shipped import full_names, shipped_land, shipped_land_cover
from galeline.model.areas import AreaWeights, area_weights
from galeline.model.grid import Grid
from galeline.model.outage.exposure import Exposure
from galeline.model.outage.prediction import OUTAGE_LEVELS, QUANTILES
from galeline.model.outage.timing import arrival_quantiles_h
from galeline.model.units import HOUR, Floats
from galeline.report.progress import log_progress
from galeline.schemas.errors import join_names
from galeline.schemas.settings import CountySettings, Settings
from galeline.schemas.stores import (
    CENTRES,
    COUNTIES,
    COUNTY_MEANS,
    COUNTY_TOTALS,
    LAND_WINDS,
    TRACK_PREFIX,
)
from galeline.storage.arrays import stores
from galeline.tasks.outage_forecast import forecast_arrays, model_warnings
from galeline.tasks.steps import retried_task

WHOLE_COVERAGE = 0.99


@retried_task("Save the given areas")
def save_given_areas(address: str, settings: CountySettings) -> None:
    save_areas(address, areas_for(settings))


@retried_task("Forecast each county")
def write_counties(damage: str, destination: str, settings: Settings) -> None:
    stamp = stores.read_stamp(damage)
    key = identity.counties_key(stamp.key, settings)
    if stores.is_finished(destination, key):
        return
    log_progress("Forecasting each county")
    maps = stores.open_store(damage, holding="fd_b")
    grid = Grid(maps["lat"].to_numpy(), maps["lon"].to_numpy())
    every_area = areas_for(settings.counties)
    weights = area_weights(every_area, grid, settings.counties.weighting)
    areas = weights.areas
    exposure = _exposure(damage, maps, weights)
    model = read_outage_model(settings.counties.outage_model)
    model = model.for_winds(have_a_track=exposure.core_wind_ms is not None)
    forecast, customer_warnings = forecast_arrays(model, exposure, areas, settings)
    counties = COUNTIES.dataset(
        {
            "name": np.array(full_names(areas), dtype=str),
            "state": areas["state"].to_numpy(str),
            "population": areas["population"].to_numpy(float),
            "area": areas["area_km2"].to_numpy(),
            "coverage": areas["coverage"].to_numpy(),
            "centre_lat": exposure.lat,
            "centre_lon": exposure.lon,
            "member_rate": exposure.rate_per_km,
            "member_peak_wind": exposure.peak_wind_ms,
            **dict.fromkeys(LAND_WINDS, np.full(len(areas), np.nan)),
            **{
                name: weights.mean(stores.load_checked(damage, maps[name]))
                for name in (*COUNTY_MEANS, *LAND_WINDS)
                if name in maps
            },
            **{
                name: weights.total(stores.load_checked(damage, maps[name]))
                for name in COUNTY_TOTALS
            },
            **_arrivals(damage, maps, weights),
            **forecast,
        },
        {
            "county": areas.index.to_numpy(str),
            "quantile": np.array(QUANTILES),
            "outage_level": np.array(OUTAGE_LEVELS),
            **{dim: maps[dim].to_numpy() for dim in ("member", "time", "threshold")},
        },
    )
    warnings = [
        *_coverage_warnings(weights, every_area),
        *customer_warnings,
        *model_warnings(model, stamp.subject, areas["state"], settings),
    ]
    stamp = replace(
        stamp, key=key, warnings=(*stamp.warnings, *warnings), outage_model=model.model_dump_json()
    )
    stores.write_store(destination, COUNTIES, counties, stamp)


def _exposure(damage: str, maps: xr.Dataset, weights: AreaWeights) -> Exposure:
    def means(name: str) -> Floats:
        return np.concatenate([weights.mean(b) for b in stores.load_by_members(damage, name)])

    exposure = Exposure.of_areas(
        weights.areas, shipped_land_cover(), means("member_peak_wind"), means("member_rate")
    )
    if (centres := stores.load_contract(damage, maps, CENTRES)) is None:
        return exposure
    tracks = centres.rename({name: name.removeprefix(TRACK_PREFIX) for name in CENTRES.variables})
    return exposure.with_tracks(tracks, shipped_land(), means("member_windy_hours"))


def _arrivals(damage: str, maps: xr.Dataset, weights: AreaWeights) -> dict[str, Any]:
    times = maps["time"].to_numpy()
    never_h = (times[-1] - times[0]) / HOUR + 1e-3
    blocks = stores.load_by_members(damage, "member_arrival")
    arrival_h = np.concatenate([weights.least(block) for block in blocks])

    def as_times(hours: Floats) -> np.ndarray:
        return np.asarray(
            times[0] + np.rint(60 * arrival_quantiles_h(hours, never_h)).astype("timedelta64[m]")
        )

    return {
        "damaging_wind_probability": (arrival_h < never_h).mean(axis=0),
        "arrival_time": as_times(arrival_h),
        "first_arrival_time": as_times(arrival_h.min(axis=1, keepdims=True, initial=np.inf))[:, 0],
    }


def _coverage_warnings(weights: AreaWeights, every_area: gpd.GeoDataFrame) -> list[str]:
    def named(codes: list[str]) -> str:
        counties = every_area.loc[codes]
        return join_names((counties["name"] + " " + counties["state"]).str.strip(), 4)

    warnings = []
    if weights.areas.empty:
        warnings.append(
            "No given area lies on the grid."
            if "customers" in every_area
            else "No US county lies on the grid; --areas takes areas of your own."
        )
    if partial := list(weights.areas.index[weights.areas["coverage"] < WHOLE_COVERAGE]):
        warnings.append(
            f"The grid covers only part of {named(partial)}. Their values describe that part; "
            "`coverage` in counties.zarr gives its share."
        )
    if weights.left_without_a_cell:
        warnings.append(
            f"The majority rule gives no cell to {named(weights.left_without_a_cell)}, "
            "so they are left out."
        )
    return warnings
