"""One pass over the winds, a block of members at a time, for all that later steps need."""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from galeline.model.intensity import IntensityLaw
from galeline.model.threads import in_threads
from galeline.model.units import WIND_STEPS_PER_MS, Floats


class MemberSums(NamedTuple):
    """Over (member, cell)."""

    rate_per_km: Floats
    peak_ms: Floats
    arrival_h: Floats
    """Hours from the first time until the critical wind; one step past the last if it never comes."""


class WindSums:
    """Running sums over members, for each time and cell.

    Members are added in order within each cell, so the result does not depend on the size of the
    blocks or the number of threads.
    """

    def __init__(self, law: IntensityLaw, *, times: int, cells: int, step_h: float) -> None:
        self.law = law
        self.step_h = step_h
        self.members = 0
        self._wind_steps = np.zeros((times, cells), np.int64)
        self._intensity = np.zeros((times, cells))
        # A packed wind has few values, so a table serves every law with one kernel.
        self._intensity_by_step = law(np.arange(2**16) / WIND_STEPS_PER_MS)

    def add(self, packed_winds: NDArray[np.uint16]) -> MemberSums:
        """Add (member, time, cell) winds."""
        members, _, cells = packed_winds.shape
        intensity_sum = np.zeros((members, cells))
        peak_steps, calm_times = np.zeros((2, members, cells), np.uint16)
        in_threads(
            _add_winds,
            cells,
            np.ascontiguousarray(packed_winds),
            self._intensity_by_step,
            np.uint16(np.ceil(round(self.law.critical_wind_ms * WIND_STEPS_PER_MS, 6))),
            self._wind_steps,
            self._intensity,
            intensity_sum,
            peak_steps,
            calm_times,
        )
        self.members += members
        return MemberSums(
            intensity_sum * self.step_h,
            peak_steps / WIND_STEPS_PER_MS,
            calm_times.astype(float) * self.step_h,
        )

    @property
    def mean_wind_ms(self) -> Floats:
        return self._wind_steps / (WIND_STEPS_PER_MS * self.members)

    @property
    def mean_intensity_per_km_h(self) -> Floats:
        return self._intensity / self.members


@numba.njit(nogil=True, cache=True)
def _add_winds(
    start: int,
    stop: int,
    winds: NDArray[np.uint16],
    intensity_by_step: Floats,
    critical_step: np.uint16,
    wind_by_time: NDArray[np.int64],
    intensity_by_time: Floats,
    intensity_by_member: Floats,
    peak_by_member: NDArray[np.uint16],
    calm_times_by_member: NDArray[np.uint16],
) -> None:
    for time in range(winds.shape[1]):
        wind_now, intensity_now = (
            wind_by_time[time, start:stop],
            intensity_by_time[time, start:stop],
        )
        for member in range(winds.shape[0]):
            row = winds[member, time, start:stop]
            total, peak = (
                intensity_by_member[member, start:stop],
                peak_by_member[member, start:stop],
            )
            calm_times = calm_times_by_member[member, start:stop]
            for cell in range(row.size):
                wind_now[cell] += row[cell]
                peak[cell] = max(peak[cell], row[cell])
                calm_times[cell] += peak[cell] < critical_step
            for cell in range(row.size):
                intensity = intensity_by_step[row[cell]]
                intensity_now[cell] += intensity
                total[cell] += intensity
