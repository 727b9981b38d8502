"""Build inputs/data/land.npz from NOAA's GLOBE elevation data (public domain).

    python scripts/build_land_mask.py globe_combined_mask_compressed.npz

That file is GLOBE's 30-arc-second ocean mask, as the `global-land-mask` wheel on PyPI carries it.
A cell of 0.1 degree is land when most of it is.
"""

import argparse
from pathlib import Path

import numpy as np

DESTINATION = Path(__file__).parent.parent / "inputs" / "data" / "land.npz"

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ocean_mask", type=Path)
    from_the_north = np.load(parser.parse_args().ocean_mask)["mask"]
    ocean_share = from_the_north.reshape(1800, 12, 3600, 12).mean(axis=(1, 3))
    np.savez_compressed(DESTINATION, is_land=ocean_share[::-1] < 0.5)
