"""From members' maps to the winds at each county, for a run and for a calibration alike."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from galeline.model.areas import AreaWeights
from galeline.model.intensity import IntensityLaw
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.forecasting.exposure import Exposure, Places
from galeline.model.outage.forecasting.peak_model import PeakOutageModel
from galeline.model.packing import pack_wind
from galeline.model.reduction import WindSums
from galeline.model.threads import by_rows
from galeline.model.units import VALUES_IN_MEMORY, Floats, f32
from galeline.model.wind.field import PackedWinds, TrackMembers, Winds

TIMES = ("member_arrival", "member_peak_hour")
STORED = (
    *("member_outage_index", "member_peak_wind", "member_peak_hour", "member_windy_hours"),
    *("centre_lat", "centre_lon", "population", "area"),
)
VALUES_IN_A_BAND = 2_000_000

MemberMaps = Iterable[tuple[str, Floats]]
"""Blocks over (member, lat, lon), in order, each with its name in damage.zarr."""


def rise_hours_of(windy_hours: Floats) -> Floats:
    return ASSUMED.timing.shortest_rise_h + ASSUMED.timing.rise_h_per_windy_h * windy_hours


def county_winds(weights: AreaWeights, maps: MemberMaps) -> dict[str, Floats]:
    """Over (member, county): the earliest time in any cell, and the area mean of the others."""
    parts = defaultdict(list)
    for name, block in maps:
        parts[name].append((weights.least if name in TIMES else weights.mean)(block))
    return {name: np.concatenate(blocks) for name, blocks in parts.items()}


def county_winds_from_tracks(
    weights: AreaWeights, members: TrackMembers, law: IntensityLaw, *, in_bands: bool = False
) -> dict[str, Floats]:
    """Return the ``county_winds`` that a run of these members would have, without writing a store.

    Making them in bands of rows bounds the memory on a wide map, but changes how peaks are rounded.
    """
    grid, winds_of, hours = members.grid, members.in_pieces(), members.times.size
    in_a_block = max(1, VALUES_IN_MEMORY // (hours * grid.size))
    rows = max(1, VALUES_IN_A_BAND // (hours * grid.lon.size)) if in_bands else grid.lat.size
    bands = [
        grid.part(slice(top, top + rows), slice(None)) for top in range(0, grid.lat.size, rows)
    ]

    def maps() -> MemberMaps:
        for start in range(0, members.tracks.sizes["member"], in_a_block):
            block = slice(start, start + in_a_block)
            parts = [dict(reduced(winds_of(block, band), law, step_h=1)) for band in bands]
            for name in parts[0]:
                yield name, np.concatenate([part[name] for part in parts], axis=1)

    return county_winds(weights, maps())


def reduced(
    winds: Winds | PackedWinds, law: IntensityLaw, step_h: float
) -> Iterator[tuple[str, Floats]]:
    steps = winds.steps if isinstance(winds, PackedWinds) else pack_wind(winds.speed)
    _, times, rows, columns = steps.shape
    sums = WindSums(law, times=times, cells=rows * columns, step_h=step_h)
    for name, block in sums.add(steps, winds.between_samples).items():
        yield name, block.astype(np.float32)


@dataclass(frozen=True)
class CountyWinds:
    """All that the outage forecast needs of the winds, and when outages follow them.

    They are over (member, county), and hours count from the forecast's first time.
    """

    index: Floats
    """The peak model's."""
    peak_wind_ms: Floats
    peak_hour: Floats
    windy_hours: Floats
    places: Places

    @classmethod
    def from_exposure(cls, exposure: Exposure, model: PeakOutageModel) -> "CountyWinds":
        """Return the exposure's winds, with the index of outages that the model gives them."""
        assert exposure.peak_hour is not None and exposure.windy_hours is not None
        winds = (exposure.peak_wind_ms, exposure.peak_hour, exposure.windy_hours)
        wind_ms, peak_hour, windy_hours = map(np.atleast_2d, winds)
        index = by_rows(
            lambda members: model.index(exposure.of_members(members)), wind_ms.shape, wind_ms.dtype
        )
        return cls(index, wind_ms, peak_hour, windy_hours, exposure.places)

    @classmethod
    def stored(cls, arrays: Mapping[str, Any]) -> "CountyWinds":
        """From the variables of a counties store that are named in STORED."""
        index, wind_ms, peak_hour, windy_hours, lat, lon, people, km2 = (arrays[n] for n in STORED)
        # In the store's precision, so that storms are drawn alike before and after it is written.
        density = people.astype(f32).astype(float) / km2.astype(f32)
        return cls(index, wind_ms, peak_hour, windy_hours, Places(lat, lon, density))

    def at(self, counties: NDArray[np.intp]) -> "CountyWinds":
        """Itself, and no copy, if those are all its counties."""
        if np.array_equal(counties, range(self.places.lat.size)):
            return self
        return self._picked(lambda winds: winds.take(counties, axis=1), self.places[counties])

    def of_members(self, members: NDArray[np.intp]) -> "CountyWinds":
        return self._picked(lambda winds: winds[members], self.places)

    def _picked(self, pick: Callable[[Floats], Floats], places: Places) -> "CountyWinds":
        winds = (self.index, self.peak_wind_ms, self.peak_hour, self.windy_hours)
        index, wind_ms, peak_hour, windy_hours = map(pick, winds)
        return CountyWinds(index, wind_ms, peak_hour, windy_hours, places)

    @property
    def windiest_hour(self) -> Floats:
        is_calm = self.peak_wind_ms < ASSUMED.timing.calm_wind_ms
        return np.where(is_calm, ASSUMED.timing.calm_peak_hour, self.peak_hour)

    @property
    def top_hour(self) -> Floats:
        """Return when most are out, which is some hours after the highest wind, or more in a slow storm."""
        slow_storm_lag_h = ASSUMED.timing.peak_lag_h_per_windy_h * self.windy_hours
        return self.windiest_hour + ASSUMED.timing.peak_lag_h + slow_storm_lag_h

    @property
    def rise_hours(self) -> Floats:
        """Return the hours from the first outages to that top."""
        return rise_hours_of(self.windy_hours)

    def has_begun_by(self, hour: float) -> NDArray[np.bool_]:
        """Return whether each member's wind has begun to cause outages in each county by then."""
        has_wind = self.peak_wind_ms >= ASSUMED.exposure.light_wind_ms
        return np.asarray(has_wind & (self.top_hour - self.rise_hours <= hour))
