"""The one place that assembles what the outage model knows of each county."""

import geopandas as gpd
import shapely
import xarray as xr

from galeline.inputs.shipped import shipped_land, shipped_land_cover
from galeline.model.history import after_the_past
from galeline.model.outage.forecasting.core_wind import core_wind_ms
from galeline.model.outage.forecasting.exposure import Exposure
from galeline.model.outage.forecasting.felt import Past, add_the_past
from galeline.model.units import Floats


def county_exposure(
    areas: gpd.GeoDataFrame,
    winds: dict[str, Floats],
    tracks: xr.Dataset | None,
    past: Past | None = None,
    late_h: float = 0.0,
) -> Exposure:
    """Return each area's exposure to the whole storm: its winds, people and trees.

    ``areas`` have ``area_km2``, and ``winds`` are their ``county_winds``, in the same order.
    ``tracks`` are the members', or None for winds that come with no track.

    The winds already felt in ``past`` are added to ``winds`` in place, since those can be large;
    only their failure rates stay the cycle's own. The members start ``late_h`` after the cycle.
    """
    rate_per_km = winds["member_rate"]
    if past:
        rate_per_km = add_the_past(winds, past.felt.reindex(areas.index), late_h)
        if tracks is not None and past.track is not None:
            tracks = after_the_past(past.track, tracks)
    shapes = areas.geometry.to_numpy()
    lon, lat = shapely.get_coordinates(shapely.centroid(shapes)).T
    return Exposure(
        peak_wind_ms=winds["member_peak_wind"],
        rate_per_km=rate_per_km,
        people_per_km2=(areas["population"] / areas["area_km2"]).to_numpy(float),
        lat=lat,
        lon=lon,
        tree_cover=shipped_land_cover().tree_cover(shapes),
        core_wind_ms=None if tracks is None else core_wind_ms(tracks, shipped_land(), lat, lon),
        windy_hours=winds["member_windy_hours"],
        peak_hour=winds["member_peak_hour"],
    )
