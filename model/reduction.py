"""One pass over the winds, a block of members at a time, for all that later steps need."""

import numpy as np
from numpy.typing import NDArray

from galeline.model.intensity import IntensityLaw
from galeline.model.kernels import kernel
from galeline.model.threads import in_threads
from galeline.model.units import WIND_STEPS_PER_MS, WINDY_MS, Floats

_WINDY_STEP = np.uint16(WINDY_MS * WIND_STEPS_PER_MS)
_MEMBERS_IN_THE_CACHE = 8


class WindSums:
    """Running sums over members, for each time and cell.

    Members are added in order within each cell, so the result does not depend on the size of the
    blocks or the number of threads.
    """

    def __init__(self, law: IntensityLaw, *, times: int, cells: int, step_h: float) -> None:
        self.law = law
        self.step_h = step_h
        self.members = 0
        self._wind_steps = np.zeros((times, cells), np.uint32)
        self._excess = np.zeros((times, cells))
        # A packed wind has few values, so a table serves every law with one kernel.
        self._nominal = law.nominal_intensity_per_km_h
        self._excess_by_step = law(np.arange(2**16) / WIND_STEPS_PER_MS) - self._nominal

    def add(
        self, packed_winds: NDArray[np.uint16], true_peak_ms: NDArray[np.floating] | None
    ) -> dict[str, Floats]:
        """Add (member, time, lat, lon) winds, and return the MEMBER_DAMAGE maps of those members.

        A member's rate is the sum of lambda(v) dt over time. ``true_peak_ms`` is its highest wind,
        where that is known between the samples too.
        """
        (members, times, *shape), cells = packed_winds.shape, self._excess.shape[1]
        excess = np.zeros((members, cells))
        peak_steps = np.zeros((members, cells), np.uint16)
        arrival = np.full((members, cells), times, np.uint16)
        peak_time = np.zeros((members, cells), np.uint16)
        windy_times = np.zeros((members, cells), np.uint16)
        in_threads(
            _add_winds,
            cells,
            np.ascontiguousarray(packed_winds).reshape(members, times, cells),
            self._excess_by_step,
            np.uint16(np.ceil(round(self.law.critical_wind_ms * WIND_STEPS_PER_MS, 6))),
            self._wind_steps,
            self._excess,
            excess,
            peak_steps,
            peak_time,
            arrival,
            windy_times,
        )
        self.members += members
        peak_time[peak_steps == 0] = times
        peak_ms = peak_steps / WIND_STEPS_PER_MS
        if true_peak_ms is not None:
            peak_ms = np.maximum(peak_ms, true_peak_ms.reshape(members, cells))
        sums = {
            "member_rate": (excess + times * self._nominal) * self.step_h,
            "member_peak_wind": peak_ms,
            "member_peak_hour": peak_time.astype(float) * self.step_h,
            "member_arrival": arrival.astype(float) * self.step_h,
            "member_windy_hours": windy_times.astype(float) * self.step_h,
        }
        return {name: values.reshape(members, *shape) for name, values in sums.items()}

    @property
    def mean_wind_ms(self) -> Floats:
        return self._wind_steps / float(WIND_STEPS_PER_MS * self.members)

    @property
    def mean_intensity_per_km_h(self) -> Floats:
        return self._excess / self.members + self._nominal


@kernel
def _add_winds(
    start: int,
    stop: int,
    winds: NDArray[np.uint16],
    excess_by_step: Floats,
    critical_step: np.uint16,
    wind_by_time: NDArray[np.uint32],
    excess_by_time: Floats,
    excess_by_member: Floats,
    peak_by_member: NDArray[np.uint16],
    peak_time_by_member: NDArray[np.uint16],
    arrival_by_member: NDArray[np.uint16],
    windy_by_member: NDArray[np.uint16],
) -> None:
    """Most hours are calm or do no damage, and take the less work for it."""
    members, times, _ = winds.shape
    # A few members at a time, so that their rows and the hour's stay in the cache together.
    for first in range(0, members, _MEMBERS_IN_THE_CACHE):
        for time in range(times):
            wind_now, excess_now = wind_by_time[time, start:stop], excess_by_time[time, start:stop]
            for member in range(first, min(first + _MEMBERS_IN_THE_CACHE, members)):
                row, strongest = winds[member, time, start:stop], np.uint16(0)
                for cell in range(row.size):
                    strongest = max(strongest, row[cell])
                if strongest == 0:
                    continue
                peak = peak_by_member[member, start:stop]
                peak_time = peak_time_by_member[member, start:stop]
                for cell in range(row.size):
                    # As a maximum, since a store on a condition does not vectorise.
                    now = np.uint16(time if row[cell] > peak[cell] else 0)
                    peak_time[cell] = max(peak_time[cell], now)
                for cell in range(row.size):
                    wind_now[cell] += row[cell]
                    peak[cell] = max(peak[cell], row[cell])
                if strongest >= _WINDY_STEP:
                    windy = windy_by_member[member, start:stop]
                    for cell in range(row.size):
                        windy[cell] += np.uint16(row[cell] >= _WINDY_STEP)
                if strongest < critical_step:
                    continue
                arrival = arrival_by_member[member, start:stop]
                total = excess_by_member[member, start:stop]
                for cell in range(row.size):
                    now = np.uint16(time if row[cell] >= critical_step else times)
                    arrival[cell] = min(arrival[cell], now)
                for cell in range(row.size):
                    excess = excess_by_step[row[cell]]
                    excess_now[cell] += excess
                    total[cell] += excess
