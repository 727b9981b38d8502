"""When damaging wind reaches a county."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from galeline.model.draws.quantiles import QUANTILES
from galeline.model.units import HOUR, Floats


def arrivals(arrival_h: Floats, times: NDArray[np.datetime64]) -> dict[str, Any]:
    """From hours over (member, county). Quantiles are among the members that bring damaging wind."""
    last_h = (times[-1] - times[0]) / HOUR + 1e-3

    def quantiles(hours: Floats) -> Any:
        reached = hours[hours < last_h].astype(float)
        return np.quantile(reached, QUANTILES) if reached.size else np.full(len(QUANTILES), np.nan)

    def as_times(hours: Any) -> Any:
        return times[0] + np.rint(60 * hours).astype("timedelta64[m]")

    by_county = np.reshape(list(map(quantiles, arrival_h.T)), (-1, len(QUANTILES))).T
    return {
        "damaging_wind_probability": (arrival_h < last_h).mean(axis=0),
        "arrival_time": as_times(by_county),
        "first_arrival_time": as_times(quantiles(arrival_h.min(axis=1, initial=np.inf))),
    }
