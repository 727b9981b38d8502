"""When damaging wind reaches a county."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from galeline.model.outage.prediction import QUANTILES
from galeline.model.reduction import WINDY_MS
from galeline.model.units import HOUR, Floats


def arrivals(arrival_h: Floats, times: NDArray[np.datetime64]) -> dict[str, Any]:
    """From hours over (member, county). Quantiles are among the members that bring damaging wind."""
    reached_h = pd.DataFrame(arrival_h).where(arrival_h < (times[-1] - times[0]) / HOUR + 1e-3)

    def quantiles(hours: pd.DataFrame) -> Any:
        minutes = np.rint(60 * np.asarray(hours.quantile(list(QUANTILES)), float))
        return times[0] + minutes.reshape(len(QUANTILES), hours.shape[1]).astype("timedelta64[m]")

    return {
        "damaging_wind_probability": reached_h.notna().mean().to_numpy(),
        "arrival_time": quantiles(reached_h),
        "first_arrival_time": quantiles(reached_h.min(axis=1).to_frame())[:, 0],
    }


def timing_of_the_mean(
    counties: Mapping[Any, Any], times: NDArray[np.datetime64]
) -> dict[str, Floats]:
    """For stores of model version 1, which do not say when each member's wind blew."""
    step_h, shape = (times[1] - times[0]) / HOUR, np.shape(counties["member_peak_wind"])
    wind_ms = (
        np.diff(np.asarray(counties["cumulative_velocity"], float), axis=0, prepend=0) / step_h
    )
    hours = {
        "member_peak_hour": wind_ms.argmax(axis=0),
        "member_windy_hours": (wind_ms >= WINDY_MS).sum(axis=0),
    }
    return {name: np.broadcast_to(steps * step_h, shape) for name, steps in hours.items()}
