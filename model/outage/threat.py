"""All that a storm's outage forecast needs of its winds, and when outages follow them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from galeline.model.outage.exposure import Exposure, Places
from galeline.model.outage.peak_model import PeakOutageModel
from galeline.model.threads import by_rows
from galeline.model.units import Floats

# From EAGLE-I's times of peak, and the rises in Florida's and Duke's reports.
PEAK_LAG_H, LAG_BY_WINDY_HOUR, PEAK_TIME_SD_H = 4.0, 0.2, 5.0
SHORTEST_RISE_H, RISE_BY_WINDY_HOUR = 6.0, 0.5
# Outages that are reported where no wind is known to blow are taken to be of the day before.
CALM_MS, CALM_PEAK_HOUR = 1.0, -24.0


@dataclass(frozen=True)
class Threat:
    """Winds are over (member, county), and hours count from the forecast's first time."""

    index: Floats
    """The peak model's."""
    peak_wind_ms: Floats
    peak_hour: Floats
    windy_hours: Floats
    places: Places

    @classmethod
    def of(cls, exposure: Exposure, model: PeakOutageModel) -> "Threat":
        assert exposure.peak_hour is not None and exposure.windy_hours is not None
        winds = (exposure.peak_wind_ms, exposure.peak_hour, exposure.windy_hours)
        wind_ms, peak_hour, windy_hours = map(np.atleast_2d, winds)
        index = by_rows(
            lambda members: model.index(exposure.of_members(members)), wind_ms.shape, wind_ms.dtype
        )
        return cls(index, wind_ms, peak_hour, windy_hours, exposure.places)

    def at(self, counties: NDArray[np.intp]) -> "Threat":
        """Itself, and no copy, if those are all its counties."""
        if np.array_equal(counties, range(self.places.lat.size)):
            return self
        return self._picked(lambda winds: winds.take(counties, axis=1), self.places[counties])

    def of_members(self, members: NDArray[np.intp]) -> "Threat":
        return self._picked(lambda winds: winds[members], self.places)

    def _picked(self, pick: Callable[[Floats], Floats], places: Places) -> "Threat":
        winds = (self.index, self.peak_wind_ms, self.peak_hour, self.windy_hours)
        index, wind_ms, peak_hour, windy_hours = map(pick, winds)
        return Threat(index, wind_ms, peak_hour, windy_hours, places)

    @property
    def windiest_hour(self) -> Floats:
        return np.where(self.peak_wind_ms < CALM_MS, CALM_PEAK_HOUR, self.peak_hour)

    @property
    def top_hour(self) -> Floats:
        """When most are out: some hours after the highest wind, and more in a slow storm."""
        return self.windiest_hour + PEAK_LAG_H + LAG_BY_WINDY_HOUR * self.windy_hours

    @property
    def rise_hours(self) -> Floats:
        """From the first outages to that top."""
        return SHORTEST_RISE_H + RISE_BY_WINDY_HOUR * self.windy_hours
