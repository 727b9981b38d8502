"""Seconds for CLIMADA's winds of some whole storms. Run with a Python that has CLIMADA.

python climada_risk.py CELLS.npz TRACK.npz...
"""

import logging
import sys
import time

import numpy as np
from climada.hazard import Centroids, TCTracks, TropCyclone
from climada_winds import track


def main(cells: str, *paths: str) -> None:
    logging.getLogger("climada").setLevel(logging.ERROR)
    tracks = TCTracks([track(dict(np.load(path)), 0) for path in paths])
    centroids, start = Centroids(**np.load(cells)), time.perf_counter()
    hazard = TropCyclone.from_tracks(
        tracks, centroids, model="H1980", ignore_distance_to_coast=True
    )
    print(time.perf_counter() - start)
    assert hazard.intensity.max() > 33, "it should have made a hurricane"


if __name__ == "__main__":
    main(*sys.argv[1:])
