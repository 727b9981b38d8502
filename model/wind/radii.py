"""Winds that pass through a storm's wind radii and peak at its maximum wind.

Along any bearing the wind rises linearly to the eyewall, then falls through 64, 50 and 34 kt at
their radii to 0 at four times the last. Between those it is linear in s = sqrt(R_m / r).

A storm is sampled several times in each hour, more often the faster it crosses its own eye, so
that it leaves no beads along its track. The hour's wind is the steady one that would do the same
damage under the default law: the root mean square of the samples, with those below the critical
wind raised to it if any is above. The peak is followed between the samples.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial import KDTree

from galeline.model.grid import Grid
from galeline.model.sphere import local_frames, unit_vectors
from galeline.model.threads import in_threads
from galeline.model.units import EARTH_RADIUS_KM, KM_PER_H_PER_MS, WINDY_MS, Floats, Singles, f32
from galeline.model.wind.field import MemberWinds, PackedWinds, Winds
from galeline.model.wind.radii_kernel import PATCH_COLUMNS, PATCH_ROWS, fill_winds
from galeline.model.wind.shape import wind_radii_km

SAMPLES_IN_AN_EYEWALL_RADIUS = 2.5
MOST_SAMPLES_IN_AN_HOUR = 24
_MEMBERS_AT_A_TIME = 1000


def radii_winds(tracks: xr.Dataset, grid: Grid) -> Winds:
    """For tracks that have a shape."""
    return Winds(*_Storms.of(tracks).fill(slice(None), grid, packs=False))


def packed_radii_winds(tracks: xr.Dataset) -> MemberWinds:
    """The same in whole steps, for many pieces of the map. Calm values are never touched."""
    return _Storms.of(tracks).packed_winds


class Points:
    """Places laid out as the rows of a grid, with neighbours in one patch."""

    def __init__(self, lat: Floats, lon: Floats) -> None:
        directions = unit_vectors(lat, lon)
        order, patch = KDTree(directions).indices, PATCH_ROWS * PATCH_COLUMNS
        self.cell_of_each = np.argsort(order)
        self.unit_vectors = directions[np.pad(order, (0, -order.size % patch), "edge")].T.copy()
        self.shape = (self.unit_vectors.shape[1] // PATCH_COLUMNS, PATCH_COLUMNS)

    def peaks_and_windy_hours(self, tracks: xr.Dataset) -> tuple[NDArray[Any], NDArray[Any]]:
        """Over (member, place)."""
        speed, peak = _Storms.of(tracks).fill(slice(None), self, packs=False)
        windy_hours = (speed >= f32(WINDY_MS)).sum(axis=1, dtype=np.int16)
        peak, windy_hours = (
            each.reshape(len(each), -1)[:, self.cell_of_each] for each in (peak, windy_hours)
        )
        return peak, windy_hours.astype(f32)


class _Storms(NamedTuple):
    """What the kernel needs of the tracks, over (member, time, ...)."""

    motions: Singles
    knots: Singles
    frames: Singles

    @classmethod
    def of(cls, tracks: xr.Dataset) -> "_Storms":
        """Some members at a time, since the way there takes more memory than its result."""
        firsts = range(0, tracks.sizes["member"], _MEMBERS_AT_A_TIME)
        some = (tracks.isel(member=slice(at, at + _MEMBERS_AT_A_TIME)) for at in firsts)
        return cls(*map(np.concatenate, zip(*map(cls._of_some, some), strict=True)))

    @classmethod
    def _of_some(cls, tracks: xr.Dataset) -> "_Storms":
        eyewall_km, radii_km = tracks["radius_of_max_wind_km"].to_numpy(), wind_radii_km(tracks)
        peaks = tracks["peak_share"].to_numpy() * tracks["max_wind_ms"].to_numpy()[..., np.newaxis]
        knots = np.empty((*eyewall_km.shape, 4, 8), f32)
        knots[:, :, 0], knots[:, :, 1:] = peaks, np.sqrt(eyewall_km[..., None, None] / radii_km)
        east_km, north_km = (
            tracks[n].to_numpy() * KM_PER_H_PER_MS for n in ("motion_east_ms", "motion_north_ms")
        )
        travel_km = np.hypot(east_km, north_km)
        samples = np.clip(
            np.ceil(SAMPLES_IN_AN_EYEWALL_RADIUS * travel_km / eyewall_km),
            1,
            MOST_SAMPLES_IN_AN_HOUR,
        ) * (tracks["max_wind_ms"].to_numpy() > 0)
        motions = np.stack([eyewall_km, east_km, north_km, samples], axis=-1)
        frames = local_frames(tracks["lat"].to_numpy().ravel(), tracks["lon"].to_numpy().ravel())
        return cls(motions.astype(f32), knots, frames.reshape(*eyewall_km.shape, 3, 3).astype(f32))

    def packed_winds(self, members: slice, grid: Grid) -> PackedWinds:
        return PackedWinds(*self.fill(members, grid, packs=True))

    def fill(
        self, members: slice, grid: Grid | Points, *, packs: bool
    ) -> tuple[NDArray[Any], Singles]:
        motions, knots, frames = (each[members] for each in self)
        shape, nothing = (*motions.shape[:2], *grid.shape), (0, 0, 0, 0)
        speed = np.zeros(nothing if packs else shape, f32)
        steps = np.zeros(shape if packs else nothing, np.uint16)
        peak = np.empty((len(motions), *grid.shape), f32)
        corners = np.mgrid[: grid.shape[0] : PATCH_ROWS, : grid.shape[1] : PATCH_COLUMNS]
        in_threads(
            fill_winds,
            len(motions) * corners[0].size,
            motions,
            knots,
            frames,
            (EARTH_RADIUS_KM * grid.unit_vectors).astype(f32).reshape(3, *grid.shape),
            corners.reshape(2, -1).T.copy(),
            speed,
            steps,
            peak,
        )
        return steps if packs else speed, peak
