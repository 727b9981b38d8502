"""A wind that follows the storm's core, whatever its reported radii say.

    core wind = the highest, over time, of S / sqrt(1 + (d / 200 km)^2)

S is the storm's maximum wind. Ashore it keeps the strength that it landed with, fading over a week:
a dying hurricane does far more harm than a tropical storm with the same wind at the ground. d is the
distance from a point 100 km poleward of the centre, where outages gather. The three constants were
chosen by the scores of storms left out.
"""

import numpy as np
import xarray as xr

from galeline.model.kernels import kernel, larger
from galeline.model.landfall import LandMask
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.sphere import unit_vectors
from galeline.model.threads import in_threads
from galeline.model.units import EARTH_RADIUS_KM, HOUR, KM_PER_DEGREE, Floats


def core_wind_ms(tracks: xr.Dataset, land: LandMask, lat: Floats, lon: Floats) -> Floats:
    """Over (member, place), from tracks with ``lat``, ``lon`` and ``max_wind_ms``."""
    centre_lat, centre_lon = tracks["lat"].to_numpy(), tracks["lon"].to_numpy()
    strength_ms, is_ashore = tracks["max_wind_ms"].to_numpy().copy(), land(centre_lat, centre_lon)
    for time, step_h in enumerate(np.diff(tracks["time"].to_numpy()) / HOUR, start=1):
        kept_ms = strength_ms[:, time - 1] * np.exp(-step_h / ASSUMED.core_wind.decay_ashore_h)
        now_ms = strength_ms[:, time]
        np.maximum(now_ms, kept_ms, out=now_ms, where=is_ashore[:, time] & (now_ms > 0))

    shift_deg = np.sign(centre_lat) * ASSUMED.core_wind.poleward_shift_km / KM_PER_DEGREE
    cores = unit_vectors(centre_lat + shift_deg, centre_lon)
    squares = np.zeros((len(cores), lat.size))
    places = unit_vectors(lat, lon).T.copy()
    scale = (EARTH_RADIUS_KM / ASSUMED.core_wind.radius_km) ** 2
    in_threads(_fill_squares, len(cores), strength_ms, cores, places, scale, squares)
    return np.sqrt(squares, out=squares)


@kernel
def _fill_squares(
    start: int,
    stop: int,
    strength_ms: Floats,
    cores: Floats,
    places: Floats,
    scale: float,
    squares: Floats,
) -> None:
    for member in range(start, stop):
        row = squares[member]
        for time in range(cores.shape[1]):
            (x, y, z), square = cores[member, time], strength_ms[member, time] ** 2
            for place in range(row.size):
                chord2 = 2 - 2 * (
                    x * places[0, place] + y * places[1, place] + z * places[2, place]
                )
                row[place] = larger(row[place], square / (1 + scale * chord2))
