"""CPU seconds a member for CLIMADA's winds. Run with a Python that has CLIMADA; it needs no Galeline.

python climada_winds.py TRACKS.npz

It prints its version, and then times a round for each line of standard input.
"""

import logging
import sys
import time
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr
from climada.hazard import Centroids, TCTracks, TropCyclone

MS_PER_KNOT, KM_PER_NAUTICAL_MILE, AMBIENT_HPA = 1852 / 3600, 1.852, 1010.0


def track(saved: Any, member: int) -> xr.Dataset:
    knots, hours = saved["max_wind_ms"][member] / MS_PER_KNOT, saved["time"].size
    series = {
        "time_step": np.ones(hours),
        "max_sustained_wind": knots,
        "radius_max_wind": saved["radius_of_max_wind_km"][member] / KM_PER_NAUTICAL_MILE,
        # Its profile needs a pressure: Atkinson and Holliday's (1977) for this wind.
        "central_pressure": AMBIENT_HPA - (knots / 6.7) ** (1 / 0.644),
        "environmental_pressure": np.full(hours, AMBIENT_HPA),
        "basin": np.full(hours, "NA"),
    }
    return xr.Dataset(
        {name: ("time", values) for name, values in series.items()},
        {"time": saved["time"], **{n: ("time", saved[n][member]) for n in ("lat", "lon")}},
        {
            "max_sustained_wind_unit": "kn",
            "central_pressure_unit": "mb",
            "name": str(member),
            "sid": str(member),
            "orig_event_flag": True,
            "data_provider": "simulated",
            "id_no": member,
            "category": 3,
        },
    )


def main(path: str) -> None:
    logging.getLogger("climada").setLevel(logging.ERROR)
    saved = dict(np.load(path))
    lon, lat = np.meshgrid(saved["grid_lon"], saved["grid_lat"])
    centroids = Centroids(lat=lat.ravel(), lon=lon.ravel())
    tracks = TCTracks([track(saved, member) for member in range(len(saved["lat"]))])
    print(version("climada"), flush=True)
    for _ in sys.stdin:
        start = time.process_time()
        hazard = TropCyclone.from_tracks(
            tracks, centroids, model="H1980", store_windfields=True, ignore_distance_to_coast=True
        )
        seconds = time.process_time() - start
        assert hazard.intensity.max() > 33, "it should have made a hurricane"
        print(seconds / tracks.size, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
