"""A known track's winds at whole counties, as its own run would have them but with nothing stored."""

import functools

import geopandas as gpd
import pandas as pd

from galeline.inputs.exposure import county_exposure
from galeline.inputs.forecasts.members import member_tracks
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.places.areas import areas_for
from galeline.model.domain import threatened_bbox
from galeline.model.outage.forecasting.county_winds import county_winds_from_tracks
from galeline.model.outage.forecasting.exposure import Exposure
from galeline.model.risk.cells import AreaCells
from galeline.model.wind.field import TrackMembers
from galeline.model.wind.radii import packed_radii_winds
from galeline.schemas.limits import check_wind_size
from galeline.schemas.settings import CountySettings, GridSettings, Settings


def areas_within(counties: CountySettings, grid: GridSettings) -> gpd.GeoDataFrame:
    areas = areas_for(counties)
    return (
        areas.cx[grid.bbox[0] : grid.bbox[2], grid.bbox[1] : grid.bbox[3]] if grid.bbox else areas
    )


@functools.lru_cache(maxsize=2)
def area_cells(counties: CountySettings, grid: GridSettings, _content: str) -> AreaCells:
    """``_content`` changes with the file of areas."""
    return AreaCells(areas_within(counties, grid), grid.step_degrees, counties.weighting)


def known_exposure(
    track: TrackForecast, cells: AreaCells, settings: Settings, codes: pd.Index | None = None
) -> tuple[pd.Index, Exposure] | None:
    """Of these areas, or else of those that a run's own grid would hold; None if it threatens none."""
    tracks, wind_field, _ = member_tracks(track, settings.forecast)
    if codes is None:
        wind_ms = settings.threatening_wind_ms
        box = threatened_bbox(tracks, wind_field, cells.bounds.to_numpy(), damaging_wind_ms=wind_ms)
        if box is None:
            return None
        codes = cells.areas.cx[box[0] : box[2], box[1] : box[3]].index
    grid, weights = cells.under(codes)
    check_wind_size(
        members=1, times=tracks.sizes["time"], rows=grid.shape[0], columns=grid.shape[1]
    )
    packed_field = packed_radii_winds if settings.forecast.wind == "radii" else None
    members = TrackMembers(tracks, wind_field, grid, packed_field=packed_field)
    winds = county_winds_from_tracks(weights, members, settings.failure.law(), in_bands=True)
    return weights.areas.index, county_exposure(weights.areas, winds, tracks)
