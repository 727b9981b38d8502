"""The paper's wind field: Holland's (1980) profile with B = 1, plus the storm's motion.

    V(r) = V_m P(r),  P = sqrt(x exp(1 - x)),  x = R_m / r

blows round the centre, anticlockwise north of the equator, and the motion is added as a vector.
The paper adds all of it at any distance, which suits its 3 m/s storms. A real one leaves at 20 m/s
and would bring gales to the whole map, so by default the motion fades with P: it is whole at R_m.
"""

from typing import Literal

import numba
import numpy as np
import xarray as xr

from galeline.model.grid import Grid
from galeline.model.kernels import kernel
from galeline.model.sphere import local_frames
from galeline.model.threads import in_threads
from galeline.model.units import EARTH_RADIUS_KM, Singles, f32
from galeline.model.wind.field import Winds

Motion = Literal["fading", "uniform", "none"]

# The share of the motion that is added is a + b P.
_MOTION_SHARE: dict[Motion, tuple[float, float]] = {
    "fading": (0.0, 1.0),
    "uniform": (1.0, 0.0),
    "none": (0.0, 0.0),
}


def holland_winds(tracks: xr.Dataset, grid: Grid, motion: Motion = "fading") -> Winds:
    """|V_m P(r) swirl + share x motion| in m/s, with Holland's (1980) P as above."""
    lat, lon = tracks["lat"].to_numpy().ravel(), tracks["lon"].to_numpy().ravel()
    spin = np.where(lat >= 0, 1, -1)
    storms = np.column_stack(
        [
            tracks["max_wind_ms"].to_numpy().ravel(),
            tracks["radius_of_max_wind_km"].to_numpy().ravel(),
            tracks["motion_east_ms"].to_numpy().ravel() * spin,
            tracks["motion_north_ms"].to_numpy().ravel() * spin,
        ]
    )
    winds = np.empty((len(storms), grid.size), f32)
    in_threads(
        _fill_winds,
        len(storms),
        storms.astype(f32),
        local_frames(lat, lon).astype(f32),
        grid.unit_vectors.astype(f32),
        np.array(_MOTION_SHARE[motion], f32),
        winds,
    )
    return Winds(winds.reshape(tracks.sizes["member"], tracks.sizes["time"], *grid.shape))


@numba.njit(inline="always")
def _exp_of_minus(y: np.float32) -> np.float32:
    """exp(-y) for y >= -1, as a series raised to the 64th power: libm's would not vectorise."""
    z = min(y, f32(40)) * f32(-1 / 64)
    e = f32(1) + z * (f32(1) + z * (f32(1 / 2) + z * (f32(1 / 6) + z * f32(1 / 24))))
    for _ in range(6):
        e *= e
    return e


@kernel
def _fill_winds(
    start: int,
    stop: int,
    storms: Singles,
    frames: Singles,
    cells: Singles,
    motion_share: Singles,
    winds: Singles,
) -> None:
    always, with_profile = motion_share
    for storm in range(start, stop):
        peak, radius, u, v = storms[storm]
        row = winds[storm]
        if peak <= 0:
            row[:] = 0
            continue
        (ex, ey, _), (nx, ny, nz), (cx, cy, cz) = frames[storm]
        for cell in range(row.size):
            dx, dy, dz = cells[0, cell] - cx, cells[1, cell] - cy, cells[2, cell] - cz
            chord2 = max(dx * dx + dy * dy + dz * dz, f32(1e-16))
            arc = np.sqrt(chord2) * (f32(1) + chord2 * (f32(1 / 24) + chord2 * f32(3 / 640)))
            x = radius / (f32(EARTH_RADIUS_KM) * arc)
            profile = np.sqrt(x) * _exp_of_minus(f32(0.5) * (x - f32(1)))

            east, north = dx * ex + dy * ey, dx * nx + dy * ny + dz * nz
            tailwind = (east * v - north * u) / np.sqrt(east * east + north * north + f32(1e-20))
            swirl, share = peak * profile, always + with_profile * profile
            square = swirl * swirl + share * (f32(2) * swirl * tailwind + share * (u * u + v * v))
            row[cell] = np.sqrt(max(square, f32(0)))
