"""From a storm's past positions, or its earlier gridded cycles, to the winds that counties felt."""

from collections.abc import Iterable

import pandas as pd
import xarray as xr

from galeline.inputs.forecasts.fix_rows import calm_where_lost
from galeline.inputs.forecasts.members import shaped_tracks
from galeline.inputs.places.areas import areas_for
from galeline.inputs.shipped import shipped_land, shipped_land_cover
from galeline.model.areas import area_weights
from galeline.model.domain import snap_outward, threatened_bbox
from galeline.model.grid import Grid
from galeline.model.outage.forecasting.county_winds import reduced
from galeline.model.outage.forecasting.felt import NOTHING_FELT, felt_winds, joined
from galeline.model.units import HOUR, WINDY_MS, Floats
from galeline.model.wind.field import Winds
from galeline.schemas.settings import Settings


def winds_along(
    fixes: pd.DataFrame, end: pd.Timestamp, settings: Settings
) -> tuple[xr.Dataset | None, list[xr.Dataset]]:
    """The hourly track before ``end``, and its winds if they reach the run's box or any area."""
    if (fixes["time"] < end).sum() == 0:
        return None, []
    # An hour more at the end, so that even one hour has a motion.
    hours = pd.date_range(fixes["time"].min().ceil("h"), end.ceil("h"), freq="h")
    if len(hours) < 2:
        return None, []
    whole = calm_where_lost(fixes, []).sort_values("time", ignore_index=True)
    land = shipped_land() if fixes["cycle"].notna().all() else None
    track, wind_field, _ = shaped_tracks(whole, hours, land, settings.forecast)
    track, bbox, step = track.isel(time=slice(-1)), settings.grid.bbox, settings.grid.step_degrees
    if bbox is None:
        areas = areas_for(settings.counties)
        hit = threatened_bbox(
            track,
            wind_field,
            areas.bounds.to_numpy(),
            damaging_wind_ms=settings.threatening_wind_ms,
        )
        if hit is None:
            return track, []
        near = areas.cx[hit[0] : hit[2], hit[1] : hit[3]]
        bbox = snap_outward(tuple(near.total_bounds), step)
    grid = Grid.spanning(bbox, step)
    winds = wind_field(track, grid)
    arrays = {
        "speed": (("time", "lat", "lon"), winds.speed[0]),
        "peak": (("lat", "lon"), winds.peak[0]),
    }
    return track, [xr.Dataset(arrays, {"time": track["time"], "lat": grid.lat, "lon": grid.lon})]


def felt_in(
    spans: Iterable[xr.Dataset], init: pd.Timestamp, settings: Settings
) -> tuple[pd.DataFrame, list[tuple[Grid, Floats]], bool]:
    """The felt winds, each span's map of failure rates, and whether some county is windy from the start.

    A span has ``speed`` over (time, lat, lon), and its ``peak`` if that is known between the times.
    """
    tables, rates, is_windy = [], [], []
    for span in sorted((s for s in spans if s.sizes["time"]), key=lambda s: s["time"].values[0]):
        grid, speed = Grid(span["lat"].to_numpy(), span["lon"].to_numpy()), span["speed"].to_numpy()
        weights = area_weights(areas_for(settings.counties), grid, settings.counties.weighting)
        winds = Winds(speed[None], span["peak"].to_numpy()[None] if "peak" in span else None)
        maps = list(reduced(winds, settings.failure.law(), span.attrs.get("step_h", 1)))
        rates.append((grid, dict(maps)["member_rate"][0]))
        hours = (span["time"].to_numpy() - init.to_datetime64()) / HOUR
        tables.append(felt_winds(weights, maps, shipped_land_cover().water_share(grid), hours))
        is_windy.append((weights.mean(speed[0]) >= WINDY_MS).any())
    return (joined(tables), rates, bool(is_windy[0])) if tables else (NOTHING_FELT, [], False)
