"""One pass over the winds, a block of members at a time, for all that later steps need."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from galeline.model.intensity import IntensityLaw
from galeline.model.kernels import in_threads, kernel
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
        self._wind_steps = np.zeros((times, cells), np.uint32)
        self._excess = np.zeros((times, cells))
        # A packed wind has few values, so a table serves every law with one kernel.
        self._nominal = law.nominal_intensity_per_km_h
        self._excess_by_step = law(np.arange(2**16) / WIND_STEPS_PER_MS) - self._nominal

    def add(self, packed_winds: NDArray[np.uint16]) -> MemberSums:
        """Add (member, time, cell) winds."""
        members, times, cells = packed_winds.shape
        excess = np.zeros((members, cells))
        peak_steps, times_reached = np.zeros((2, members, cells), np.uint16)
        in_threads(
            _add_winds,
            cells,
            np.ascontiguousarray(packed_winds),
            self._excess_by_step,
            np.uint16(np.ceil(round(self.law.critical_wind_ms * WIND_STEPS_PER_MS, 6))),
            self._wind_steps,
            self._excess,
            excess,
            peak_steps,
            times_reached,
        )
        self.members += members
        return MemberSums(
            (excess + times * self._nominal) * self.step_h,
            peak_steps / WIND_STEPS_PER_MS,
            (times - times_reached.astype(float)) * self.step_h,
        )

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
    times_reached_by_member: NDArray[np.uint16],
) -> None:
    """The look-up does not vectorise, so it is kept to the hours that have damaging wind."""
    for member in range(winds.shape[0]):
        total, peak = excess_by_member[member, start:stop], peak_by_member[member, start:stop]
        times_reached = times_reached_by_member[member, start:stop]
        for time in range(winds.shape[1]):
            row, wind_now = winds[member, time, start:stop], wind_by_time[time, start:stop]
            strongest = np.uint16(0)
            for cell in range(row.size):
                wind_now[cell] += row[cell]
                peak[cell] = max(peak[cell], row[cell])
                times_reached[cell] += peak[cell] >= critical_step
                strongest = max(strongest, row[cell])
            if strongest < critical_step:
                continue
            excess_now = excess_by_time[time, start:stop]
            for cell in range(row.size):
                excess = excess_by_step[row[cell]]
                excess_now[cell] += excess
                total[cell] += excess
