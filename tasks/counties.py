"""The step that writes counties.zarr."""

from dataclasses import replace

import numpy as np

from galeline.inputs import identity
from galeline.inputs.outage_models import read_outage_model
from galeline.inputs.places.areas import areas_for, given_areas
from galeline.inputs.places.county_tables import given_customers
from galeline.inputs.shipped import full_names, shipped_land, shipped_land_cover
from galeline.model.areas import area_weights, estimated_customers, stated_customers
from galeline.model.grid import Grid
from galeline.model.outage.county_winds import county_exposure, county_winds
from galeline.model.outage.prediction import OUTAGE_LEVELS, QUANTILES, predict
from galeline.model.outage.timing import arrivals
from galeline.report import caveats
from galeline.report.progress import log_progress
from galeline.schemas.settings import CountySettings, Settings
from galeline.schemas.stores import COUNTIES, COUNTY_MEANS, COUNTY_TOTALS, LAND_WINDS, MEMBER_DAMAGE
from galeline.storage.arrays import stores
from galeline.storage.parquet import write_areas
from galeline.tasks.steps import retried_task


@retried_task("Save the given areas")
def save_given_areas(address: str, settings: CountySettings) -> None:
    write_areas(address, areas_for(settings))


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
    stored = [name for name in MEMBER_DAMAGE.variables if name in maps]
    winds = county_winds(
        weights,
        ((name, block) for name in stored for block in stores.load_by_members(damage, name)),
    )
    tracks = stores.load_tracks(damage, maps)
    exposure = county_exposure(areas, winds, tracks, shipped_land_cover(), shipped_land())
    model = read_outage_model(settings.counties.outage_model)
    model = model.for_winds(have_a_track=tracks is not None)
    table = given_customers(
        settings.counties.customers, given_areas(settings.counties), settings.outages
    )
    stated = stated_customers(areas, table.values if table else None)
    customers, index = stated.fillna(estimated_customers(areas)), model.model().index(exposure)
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
            **arrivals(winds["member_arrival"], maps["time"].to_numpy()),
            **predict(model.model(), index, exposure.places).summary(customers.to_numpy(float)),
            "member_outage_index": index,
            "customers": customers.to_numpy(float),
            "customers_estimated": stated.isna().to_numpy(),
            "reported_fraction": np.full(len(areas), np.nan),
            "peak_reported": np.zeros(len(areas), bool),
        },
        {
            "county": areas.index.to_numpy(str),
            "quantile": np.array(QUANTILES),
            "outage_level": np.array(OUTAGE_LEVELS),
            **{dim: maps[dim].to_numpy() for dim in ("member", "time", "threshold")},
        },
    )
    warnings = [
        *caveats.coverage_warnings(weights, every_area),
        *(table.warnings if table else []),
        *caveats.customer_warnings(stated, customers, areas["population"], has_a_table=bool(table)),
        *caveats.model_warnings(
            model, stamp.subject, areas["state"], settings.forecast.wind, settings.failure
        ),
    ]
    stamp = replace(
        stamp, key=key, warnings=(*stamp.warnings, *warnings), outage_model=model.model_dump_json()
    )
    stores.write_store(destination, COUNTIES, counties, stamp)
