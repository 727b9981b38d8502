"""The shapes of the report's county map, as SVG paths in whole units of a Mercator sheet."""

import functools
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from contourpy import FillType, contour_generator
from numpy.typing import ArrayLike

from galeline.model.grid import BoundingBox
from galeline.model.units import Floats
from galeline.report.overview import epoch_ms

SHEET_UNITS, SIMPLIFIED_UNITS = 20_000, 5
STATES_WITHIN_DEGREES, LAND_WITHIN_DEGREES = 3, 20
MEMBERS_DRAWN = 40


@dataclass(frozen=True)
class Sheet:
    """Its units follow the size of ``bbox``, so that small areas of one's own keep their shapes."""

    bbox: BoundingBox

    def points(self, lon_lat: ArrayLike) -> Floats:
        west, south, east, north = self.bbox
        lon, lat = np.moveaxis(np.asarray(lon_lat, float), -1, 0)
        scale = SHEET_UNITS / max(east - west, _mercator(north) - _mercator(south))
        # Longitudes run on past 180 degrees, so that no track jumps across the sheet.
        x = (lon - (west + east) / 2 + 180) % 360 - 180
        return np.asarray(scale * np.stack([x, _mercator(north) - _mercator(lat)], axis=-1))

    def project(self, shapes: Any) -> Any:
        return shapely.simplify(shapely.transform(shapes, self.points), SIMPLIFIED_UNITS)

    def outline(self, shapes: Any) -> str:
        return _area_path(self.project(_merged(tuple(shapes))))


def states_within(bbox: BoundingBox, areas: gpd.GeoDataFrame) -> dict[str, Any]:
    """The whole shape of each state that reaches into the box. One's own areas count as one."""
    west, south, east, north = bbox
    near = areas[areas["state"].isin(areas.cx[west:east, south:north]["state"])]
    return {state: _merged(tuple(own)) for state, own in near.geometry.groupby(near["state"])}


@functools.lru_cache(maxsize=128)
def _merged(shapes: tuple[Any, ...]) -> Any:
    return shapely.union_all(shapely.make_valid(np.array(shapes, object)))


def _mercator(lat: Any) -> Any:
    return np.degrees(np.arcsinh(np.tan(np.radians(np.clip(lat, -85, 85)))))


def _line_path(points: Floats) -> str:
    if len(whole := np.rint(points).astype(int)) < 2:
        return ""
    steps = " ".join(map(str, np.diff(whole, axis=0).ravel().tolist())).replace(" -", "-")
    return f"M{whole[0, 0]} {whole[0, 1]}l{steps}"


def _area_path(shape: Any) -> str:
    rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(shape)))
    return "".join(f"{_line_path(shapely.get_coordinates(ring)[:-1])}z" for ring in rings)


@functools.lru_cache(maxsize=2)
def county_shapes(sheet: Sheet, shapes: tuple[Any, ...]) -> list[dict[str, Any]]:
    """Each one's path, and its box as left, top, right and bottom."""
    projected = sheet.project(np.array(shapes, object))
    boxes = np.rint(shapely.bounds(projected)).astype(int).tolist()
    return [
        {"path": _area_path(each), "box": box} for each, box in zip(projected, boxes, strict=True)
    ]


@functools.lru_cache(maxsize=128)
def _state(sheet: Sheet, shape: Any) -> dict[str, Any]:
    """Its path, and where its name goes. Each outage report draws the same sheet again."""
    projected = sheet.project(shape)
    middle = np.rint(projected.representative_point().coords[0]).tolist()
    return {"path": _area_path(projected), "at": middle}


def backdrop(sheet: Sheet, areas: gpd.GeoDataFrame, land: xr.DataArray) -> dict[str, Any]:
    """The land round the counties, and the states with their names."""
    outward = np.array([-1, -1, 1, 1])
    near = states_within(tuple(sheet.bbox + STATES_WITHIN_DEGREES * outward), areas)
    states = [{"name": name, **_state(sheet, shape)} for name, shape in near.items()]
    west, south, east, north = sheet.bbox + LAND_WITHIN_DEGREES * outward
    window = land.sel(lon=slice(west, east), lat=slice(south, north))
    contours = contour_generator(
        window["lon"], window["lat"], window.astype(float), fill_type=FillType.OuterOffset
    )
    filled: Any = contours.filled(0.5, 2)
    rings = [np.split(points, offsets[1:-1]) for points, offsets in zip(*filled, strict=True)]
    shores = shapely.MultiPolygon([(shell, holes) for shell, *holes in rings])
    return {"states": states, "land": _area_path(sheet.project(shapely.simplify(shores, 0.04)))}


def track_shapes(
    sheet: Sheet, tracks: xr.Dataset | None, past: pd.DataFrame | None
) -> dict[str, Any]:
    """Where the storm has been, some members, and their median while most have a storm."""
    times, centres, paths = [], np.empty((0, 2)), {"past": "", "members": "", "middle": ""}
    if tracks is not None:
        points = sheet.points(np.stack([tracks["lon"], tracks["lat"]], axis=-1))
        is_alive = tracks["max_wind_ms"].to_numpy() > 0
        points[~is_alive] = np.nan
        most_live = 2 * is_alive.sum(axis=0) >= len(points)
        times = epoch_ms(tracks["time"].to_numpy()[most_live])
        centres = np.nanmedian(points[:, most_live], axis=0).reshape(-1, 2)
        some = (each[np.isfinite(each[:, 0])][::3] for each in points[:MEMBERS_DRAWN])
        paths |= {"members": "".join(map(_line_path, some)), "middle": _line_path(centres)}
    if past is not None:
        earlier = past[np.array(epoch_ms(past["time"])) < (times[0] if times else np.inf)]
        been = sheet.points(earlier[["lon", "lat"]])
        paths["past"] = _line_path(np.concatenate([been, centres[:1]]))
        times, centres = epoch_ms(earlier["time"]) + times, np.concatenate([been, centres])
    return paths | {"times": times, "centres": np.rint(centres).astype(int).tolist()}
