"""A run's maps. Each is one PNG, small enough for a phone."""

import functools
from dataclasses import dataclass
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator

from galeline.model.grid import BoundingBox, cell_edges
from galeline.model.units import MS_PER_MPH
from galeline.report.drawing import INK, MUTED, as_png
from galeline.report.map_shapes import states_within

SEA, LAND, COUNTY_LINE = "#eef4f8", "#f7f5ef", "#8d969e"
WIDTH_IN, DPI = 5.0, 150

_SHARES = [0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1.0]
_CHANCES = [0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1.0]
_RATES_PER_KM = [0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20]
_GUSTS_MPH = [30.0, 40, 50, 60, 70, 80, 100, 120, 150]
_MARGINS_IN = {"left": 0.45, "right": 0.15, "top": 0.08, "ticks": 0.28, "scale": 0.62}


@dataclass(frozen=True, eq=False)
class Backdrop:
    """The lines and land that every map of one extent shares."""

    bbox: BoundingBox
    counties: Path
    states: Path
    land: xr.DataArray
    caption: str

    @classmethod
    def of(
        cls, bbox: BoundingBox, areas: gpd.GeoDataFrame, land: xr.DataArray, caption: str
    ) -> Self:
        west, south, east, north = bbox
        near = areas.cx[west:east, south:north]
        states = list(states_within(bbox, areas).values())
        window = land.sel(lon=slice(west - 1, east + 1), lat=slice(south - 1, north + 1))
        return cls(bbox, _path(near.geometry.to_numpy()), _path(states), window, caption)


def grid_bbox(maps: xr.Dataset) -> BoundingBox:
    lon, lat = cell_edges(maps["lon"].to_numpy()), cell_edges(maps["lat"].to_numpy())
    return lon[0], lat[0], lon[-1], lat[-1]


def outage_map(backdrop: Backdrop, shares: pd.Series, shapes: gpd.GeoSeries) -> bytes:
    figure, axes = _new_map(backdrop)
    scale = _scale(figure, "YlOrRd", _SHARES, "Expected peak share of customers out", "{:.0%}")
    paths = list(map(_outline, shapes.loc[shares.index]))
    axes.add_collection(PathCollection(paths, facecolors=scale.to_rgba(shares.to_numpy()), lw=0))
    return _finish(figure, axes, backdrop)


def rate_map(backdrop: Backdrop, rate: xr.DataArray, label: str) -> bytes:
    return _field_map(backdrop, rate, "magma_r", _RATES_PER_KM, label, "{:g}")


def chance_map(backdrop: Backdrop, chance: xr.DataArray, label: str) -> bytes:
    return _field_map(backdrop, chance, "YlGnBu", _CHANCES, label, "{:.0%}")


def gust_map(backdrop: Backdrop, gust_ms: xr.DataArray) -> bytes:
    """Over land alone."""
    is_land = backdrop.land.sel(lat=gust_ms["lat"], lon=gust_ms["lon"], method="nearest").to_numpy()
    gust_mph = gust_ms.where(is_land) / MS_PER_MPH
    return _field_map(backdrop, gust_mph, "PuRd", _GUSTS_MPH, "Expected peak gust, mph", "{:g}")


def _field_map(
    backdrop: Backdrop,
    field: xr.DataArray,
    colours: str,
    levels: list[float],
    label: str,
    form: str,
) -> bytes:
    figure, axes = _new_map(backdrop)
    scale = _scale(figure, colours, levels, label, form)
    lon, lat = cell_edges(field["lon"].to_numpy()), cell_edges(field["lat"].to_numpy())
    axes.pcolormesh(
        lon,
        lat,
        field.to_numpy(),
        cmap=scale.cmap,
        norm=BoundaryNorm(levels, scale.cmap.N),
        zorder=2,
    )
    return _finish(figure, axes, backdrop)


def _new_map(backdrop: Backdrop) -> tuple[Figure, Axes]:
    """Laid out by hand: matplotlib's layout engines draw everything twice."""
    west, south, east, north = backdrop.bbox
    margin = _MARGINS_IN
    shape = (north - south) / ((east - west) * np.cos(np.radians((north + south) / 2)))
    room_in = WIDTH_IN - margin["left"] - margin["right"]
    map_height_in = min(room_in * shape, 1.25 * room_in)
    map_width_in = map_height_in / shape
    below_in = margin["ticks"] + margin["scale"]
    height_in = below_in + map_height_in + margin["top"]
    figure = Figure(figsize=(WIDTH_IN, height_in))
    axes = figure.add_axes(
        (
            (margin["left"] + (room_in - map_width_in) / 2) / WIDTH_IN,
            below_in / height_in,
            map_width_in / WIDTH_IN,
            map_height_in / height_in,
        ),
        facecolor=SEA,
    )
    land = backdrop.land
    if min(land.shape) > 1 and land.any():
        axes.contourf(land["lon"], land["lat"], land.astype(float), [0.5, 2], colors=LAND, zorder=0)
    axes.add_artist(PathPatch(backdrop.counties, fc=LAND, lw=0, zorder=0.5))
    return figure, axes


def _scale(
    figure: Figure, colours: str, levels: list[float], label: str, form: str
) -> ScalarMappable:
    """Values below the first level are left clear."""
    palette = ListedColormap(colormaps[colours](np.linspace(0.08, 0.88, len(levels) - 1)))
    scale = ScalarMappable(BoundaryNorm(levels, palette.N), palette.with_extremes(under="none"))
    height_in = figure.get_figheight()
    bar = figure.colorbar(
        scale,
        figure.add_axes((0.12, 0.44 / height_in, 0.8, 0.11 / height_in)),
        orientation="horizontal",
    )
    bar.set_ticks(levels, labels=[form.format(level) for level in levels])
    bar.ax.tick_params(labelsize=9, length=0, colors=INK)
    bar.set_label(label, fontsize=9.5, color=INK, labelpad=2)
    return scale


def _finish(figure: Figure, axes: Axes, backdrop: Backdrop) -> bytes:
    west, south, east, north = backdrop.bbox
    county_width = 0.35 if east - west < 12 else 0.15
    axes.add_artist(
        PathPatch(backdrop.counties, fill=False, ec=COUNTY_LINE, lw=county_width, zorder=3)
    )
    axes.add_artist(PathPatch(backdrop.states, fill=False, ec=INK, lw=0.7, zorder=3))
    axes.set(xlim=(west, east), ylim=(south, north))
    for axis, letters in ((axes.xaxis, "EW"), (axes.yaxis, "NS")):
        axis.set_major_locator(MaxNLocator(4, integer=True))
        axis.set_major_formatter(
            FuncFormatter(lambda x, _, ew=letters: f"{abs(x):g}°{ew[int(x < 0)]}")
        )
    axes.tick_params(colors=MUTED, labelsize=8, length=2, pad=2)
    axes.spines[:].set_color(MUTED)
    box = {"fc": "white", "ec": "none", "alpha": 0.8, "pad": 1.5}
    axes.text(
        0.012,
        0.015,
        backdrop.caption,
        transform=axes.transAxes,
        va="bottom",
        size=7.5,
        color=MUTED,
        bbox=box,
        zorder=6,
    )
    return as_png(figure, dpi=DPI)


@functools.lru_cache(maxsize=4096)
def _outline(shape: Any) -> Path:
    return _path([shape])


def _path(shapes: Any) -> Path:
    """Every ring of the polygons, wound so that holes stay empty."""
    parts = shapely.get_parts(
        shapely.get_parts(shapely.orient_polygons(np.asarray(shapes, object)))
    )
    points, ring = shapely.get_coordinates(shapely.get_rings(parts), return_index=True)
    starts = np.diff(ring, prepend=-1) != 0
    return Path(points, np.where(starts, Path.MOVETO, Path.LINETO))
