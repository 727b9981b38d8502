"""More members from a supplied ensemble, with its mean and spread.

Each new member is a supplied one drawn toward the mean, plus a random mix of all the members'
departures from it (a smoothed bootstrap with shrinkage). The mix is whole tracks, so it is as
smooth, and as correlated between position, intensity and size, as the ensemble itself.
"""

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from galeline.model.ensemble.errors import MEMBER_WIND_RANGE_MS
from galeline.model.sphere import wrap_longitude
from galeline.model.tracks import TRACK_DIMS, with_motion
from galeline.model.units import Floats

MIXED_SHARE_OF_SPREAD = 0.5
SMOOTHING_H = 2


def enlarge(supplied: xr.Dataset, *, members: int, seed: int) -> xr.Dataset:
    """Parents take turns. A new member forms and dissipates when its parent does."""
    count = supplied.sizes["member"]
    rounds = -(-members // count)
    # Each round's mixes are centred, so that the mean is kept exactly.
    mixes = np.random.default_rng(seed).standard_normal((rounds, count, count))
    mixes = (mixes - mixes.mean(axis=1, keepdims=True)) * np.sqrt(count / (count - 1))
    mixes = mixes.reshape(-1, count)[:members]
    parents = np.arange(members) % count
    alive = supplied["max_wind_ms"].to_numpy() > 0
    living = np.maximum(alive.sum(axis=0), 1)

    def spread_out(values: Floats) -> Floats:
        departures = (values - (values * alive).sum(axis=0) / living) * alive
        mixed = np.einsum("nm,mt->nt", mixes, departures) / np.sqrt(living)
        shrinkage = np.sqrt(1 - MIXED_SHARE_OF_SPREAD**2) - 1
        change = shrinkage * departures[parents] + MIXED_SHARE_OF_SPREAD * mixed
        # The mean jumps whenever a member dissipates; the new tracks must not.
        return np.asarray(
            values[parents] + gaussian_filter1d(change, SMOOTHING_H, axis=1, mode="nearest")
        )

    lon = supplied["lon"].to_numpy()
    lon = np.unwrap(lon, period=360, axis=1)
    lon -= 360 * np.rint((lon[:, :1] - lon[0, 0]) / 360)
    wind = np.clip(spread_out(supplied["max_wind_ms"].to_numpy()), *MEMBER_WIND_RANGE_MS)
    changed = {
        "lat": spread_out(supplied["lat"].to_numpy()).clip(-89, 89),
        "lon": wrap_longitude(spread_out(lon)),
        "max_wind_ms": wind * alive[parents],
        "radius_of_max_wind_km": np.exp(
            spread_out(np.log(supplied["radius_of_max_wind_km"].to_numpy()))
        ),
    }
    enlarged = supplied.isel(member=parents).assign_coords(member=np.arange(members))
    return with_motion(
        enlarged.assign({name: (TRACK_DIMS, values) for name, values in changed.items()})
    )
