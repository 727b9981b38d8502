"""The step that writes counties.zarr."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from galeline.inputs import identity
from galeline.inputs.exposure import county_exposure
from galeline.inputs.network.reading import read_network
from galeline.inputs.outage_models import read_outage_model, with_every_part
from galeline.inputs.places.areas import areas_for, described, given_areas
from galeline.inputs.places.county_tables import given_line_lengths_km, load_customers
from galeline.inputs.places.territory import territory_of
from galeline.inputs.shipped import shipped_land, shipped_utilities
from galeline.model.areas import (
    AreaWeights,
    area_weights,
    off_the_grid,
)
from galeline.model.draws.quantiles import OUTAGE_LEVELS, QUANTILES
from galeline.model.draws.run import draw_run
from galeline.model.grid import Grid
from galeline.model.outage.forecasting.arrivals import arrivals
from galeline.model.outage.forecasting.county_winds import CountyWinds, county_winds
from galeline.model.outage.forecasting.felt import (
    NOTHING_FELT,
    Past,
    areas_hit,
    starts_ashore,
    widened,
)
from galeline.model.threads import mapped, return_free_memory
from galeline.model.units import HOUR, Floats, f32
from galeline.report import caveats
from galeline.report.progress import log_progress
from galeline.schemas.settings import CountySettings, Settings
from galeline.schemas.stores import (
    COUNTY_MEANS,
    COUNTY_TOTALS,
    LAND_WINDS,
    MEMBER_DAMAGE,
)
from galeline.storage.arrays import stores
from galeline.storage.county_store import added_up, is_written, write_forecast
from galeline.storage.parquet import write_areas
from galeline.tasks.steps import retried_task


@retried_task("Save the given areas")
def save_given_areas(address: str, settings: CountySettings) -> None:
    write_areas(address, areas_for(settings))


@retried_task("Forecast each county")
def write_counties(
    damage: str, destination: str, settings: Settings, past: Past | None = None, draws: str = ""
) -> None:
    stamp = stores.read_stamp(damage)
    key = identity.counties_key(stamp.key, past.key if past else None, settings)
    if is_written(destination, draws, key):
        return
    log_progress("Forecasting each county")
    maps = stores.open_store(damage, holding="fd_b")
    times, every_area = maps["time"].to_numpy(), areas_for(settings.counties)
    grid = Grid(maps["lat"].to_numpy(), maps["lon"].to_numpy())
    weights = area_weights(every_area, grid, settings.counties.weighting)
    felt = past.felt if past else NOTHING_FELT
    territory = territory_of(settings.watch, given_areas(settings.counties), settings.outages)
    wanted = set(territory.counties if territory else ()) | set(
        () if settings.grid.bbox else areas_hit(felt)
    )
    beyond = off_the_grid(every_area.loc[sorted(wanted - set(weights.areas.index))])
    areas = pd.concat([weights.areas, beyond]).sort_index() if len(beyond) else weights.areas
    winds = _load_cycle(damage, maps, weights, areas.index)
    tracks = stores.load_tracks(damage, maps)

    warnings = list(past.warnings) if past else []
    first_wind_ms = winds["cumulative_velocity"][0] / ((times[1] - times[0]) / HOUR)
    has_a_past = past or stamp.subject.ensemble.kind == "best_track"
    if not has_a_past and starts_ashore(tracks, first_wind_ms, shipped_land()):
        warnings.append(caveats.missing_past_warning(pd.Timestamp(times[0])))
    warnings += stamp.warnings
    is_fixed = bool(settings.grid.bbox) or stamp.subject.ensemble.kind == "gridded"
    warnings += caveats.coverage_warnings(weights, every_area, is_fixed=is_fixed)

    late_h = (times[0] - np.datetime64(stamp.subject.init.replace(tzinfo=None))) / HOUR
    exposure = county_exposure(areas, winds, tracks, past, late_h)
    winds |= arrivals(winds.pop("member_arrival"), times)
    fitted, pace = read_outage_model(settings.counties.outage_model), settings.restoration.pace
    model = with_every_part(fitted.for_winds(have_a_track=tracks is not None), pace)
    customers, is_estimate, customer_warnings = _load_customers(areas, settings)
    index = CountyWinds.from_exposure(exposure, model.model()).index
    tree_cover = exposure.tree_cover
    del exposure  # It holds two more values for every member and county.
    given_km = _given_lines_km(damage, maps, weights, settings).reindex(areas.index)
    own_km = pd.Series(dtype=float)
    if settings.network.lines and settings.network.replaces_the_estimate:
        network = read_network(settings.network)
        own_km = network.segments.by_area(areas, network.lines["overhead"].to_numpy())
    arrays = {
        **winds,
        **described(areas),
        "member_outage_index": index,
        "customers": customers,
        "customers_estimated": is_estimate,
        "tree_cover": tree_cover,
        "overhead_line": given_km.to_numpy(float),
        "own_overhead_line": own_km.reindex(areas.index).to_numpy(float),
        "overhead_line_given": given_km.notna().to_numpy(),
        "quantile": np.array(QUANTILES),
        "outage_level": np.array(OUTAGE_LEVELS),
        **{dim: maps[dim].to_numpy() for dim in ("member", "time", "threshold")},
    }
    warnings += customer_warnings + caveats.own_length_warnings(own_km, areas, territory)
    warnings += caveats.model_warnings(
        model, stamp.subject, areas["state"], settings.forecast.wind, settings.failure
    )
    stamp = stores.Stamp(
        key,
        stamp.subject,
        tuple(warnings),
        model.model_dump_json(),
        territory.to_json() if territory else "",
    )
    storms, _ = draw_run(arrays, model.models(), shipped_utilities(), territory)
    arrays, outcomes = added_up(storms, arrays, stamp, shipped_utilities())
    write_forecast((destination, draws), storms, arrays, outcomes, stamp)


def _given_lines_km(
    damage: str, maps: xr.Dataset, weights: AreaWeights, settings: Settings
) -> pd.Series:
    """Of the counties for which the user has a length, or a map of lines."""
    if not settings.lines.density_map:
        return given_line_lengths_km(settings)
    density = stores.load_whole(damage, maps["line_density"])
    return weights.mean(density) * weights.areas["area_km2"]


def _load_customers(
    areas: pd.DataFrame, settings: Settings
) -> tuple[Floats, np.ndarray, list[str]]:
    """With whether each is an estimate, and warnings."""
    customers, stated, warnings = load_customers(areas, settings)
    warnings += caveats.customer_warnings(
        stated, customers, areas["population"], has_a_table=bool(settings.counties.customers)
    )
    return customers.to_numpy(float), stated.isna().to_numpy(), warnings


def _load_cycle(
    damage: str, maps: xr.Dataset, weights: AreaWeights, counties: pd.Index
) -> dict[str, Floats]:
    """The cycle's own values. Those of each member are in single precision, as they are stored."""

    def by_county(variable: xr.DataArray) -> Floats:
        if (name := str(variable.name)) not in MEMBER_DAMAGE.variables:
            over_the_area = weights.total if name in COUNTY_TOTALS else weights.mean
            return widen(name, over_the_area(stores.load_whole(damage, variable)))
        values, first = np.empty((maps.sizes["member"], counties.size), f32), 0
        for block in stores.load_by_members(damage, variable):
            own = county_winds(weights, [(name, block)])[name]
            values[first : first + len(own)] = widen(name, own)
            first += len(own)
        return values

    widen = partial(widened, own=weights.areas.index, every=counties)
    names = (*MEMBER_DAMAGE.variables, *COUNTY_MEANS, *LAND_WINDS, *COUNTY_TOTALS)
    values = dict(zip(names, mapped(by_county, [maps[name] for name in names]), strict=True))
    return_free_memory()
    return values
