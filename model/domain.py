"""The land that an ensemble threatens."""

import math

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from galeline.model.grid import BoundingBox, Grid
from galeline.model.sphere import unit_vectors
from galeline.model.units import EARTH_RADIUS_KM, VALUES_IN_MEMORY, Floats
from galeline.model.wind.field import WindField

THREAT_PROBABILITY = 0.05
SURVEY_MEMBERS = 200
SURVEY_STEP_DEGREES = 0.25
REACH_KM = 1000.0


def threatened_bbox(
    tracks: xr.Dataset, wind_field: WindField, area_bounds: Floats, *, damaging_wind_ms: float
) -> BoundingBox | None:
    """The box round every area to which 5% of members bring damaging wind; None if there is none.

    ``area_bounds`` has a row of west, south, east and north for each area. The winds are those of
    a coarse survey with the first members.
    """
    tracks = tracks.isel(member=slice(SURVEY_MEMBERS))
    near = area_bounds[within_reach(tracks, area_bounds)]
    if near.size == 0:
        return None
    survey = Grid.spanning(snap_outward(_envelope(near), SURVEY_STEP_DEGREES), SURVEY_STEP_DEGREES)
    members = tracks.sizes["member"]
    hits = np.zeros(survey.shape)
    at_a_time = max(1, VALUES_IN_MEMORY // (tracks.sizes["time"] * survey.size))
    for first in range(0, members, at_a_time):
        winds = wind_field(tracks.isel(member=slice(first, first + at_a_time)), survey)
        hits += (winds.peak >= damaging_wind_ms).sum(axis=0)
    threatened = hits / members >= THREAT_PROBABILITY

    corner = np.array([survey.lon[0], survey.lat[0]] * 2)
    spans = np.rint((near - corner) / SURVEY_STEP_DEGREES).astype(int)
    chosen = near[[threatened[s : n + 1, w : e + 1].any() for w, s, e, n in spans]]
    return _envelope(chosen) if chosen.size else None


def snap_outward(bbox: BoundingBox, step_degrees: float) -> BoundingBox:
    """Grow a box to whole steps, so that the grids of successive forecasts line up."""
    west, south, east, north = (edge / step_degrees for edge in bbox)
    return (
        max(math.floor(west) * step_degrees, -180),
        max(math.floor(south) * step_degrees, -90),
        min(math.ceil(east) * step_degrees, 180),
        min(math.ceil(north) * step_degrees, 90),
    )


def _envelope(bounds: Floats) -> BoundingBox:
    return bounds[:, 0].min(), bounds[:, 1].min(), bounds[:, 2].max(), bounds[:, 3].max()


def within_reach(tracks: xr.Dataset, bounds: Floats) -> np.ndarray:
    """Whether some member's centre comes within REACH_KM of each box's."""
    west, south, east, north = bounds.T
    centres = KDTree(
        unit_vectors(tracks["lat"].to_numpy().ravel(), tracks["lon"].to_numpy().ravel())
    )
    distance, _ = centres.query(
        unit_vectors((south + north) / 2, (west + east) / 2),
        distance_upper_bound=REACH_KM / EARTH_RADIUS_KM,
    )
    straddles_dateline = east - west > 180
    return np.asarray(np.isfinite(distance) & ~straddles_dateline)
