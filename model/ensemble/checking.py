"""Members beside the best track, in county winds and in one model's outages. It needs no outage record."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from galeline.model.landfall import LandMask
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.forecasting.core_wind import core_wind_ms
from galeline.model.outage.forecasting.exposure import Exposure
from galeline.model.outage.forecasting.peak_model import PeakOutageModel
from galeline.model.outage.scoring.scores import crps
from galeline.model.units import Floats
from galeline.model.wind.radii import Points

WINDS_MS = (17, 25)
FEWEST_OUT = 1000
"""Totals below it count as equal."""


@dataclass(frozen=True, eq=False)
class Coast:
    """Counties, whose winds are taken at their centres."""

    calm: Exposure
    customers: Floats
    model: PeakOutageModel
    land: LandMask

    @cached_property
    def _points(self) -> Points:
        return Points(self.calm.lat, self.calm.lon)

    def outcome(self, tracks: xr.Dataset) -> tuple[Floats, Floats]:
        """The peak wind and the expected share out, over (member, county)."""
        peak_ms, windy_hours = self._points.peaks_and_windy_hours(tracks)
        shares, hit = (
            np.zeros_like(peak_ms),
            np.flatnonzero(peak_ms.max(axis=0) >= ASSUMED.exposure.light_wind_ms / 2),
        )
        near = replace(self.calm, peak_wind_ms=peak_ms, windy_hours=windy_hours).at(hit)
        near = replace(near, core_wind_ms=core_wind_ms(tracks, self.land, near.lat, near.lon))
        shares[:, hit] = self.model.expected_share(self.model.index(near))
        return peak_ms, shares

    def compared(self, members: xr.Dataset, truth: xr.Dataset) -> dict[str, Any]:
        (peak_ms, shares), (true_ms, true_shares) = self.outcome(members), self.outcome(truth)
        out, true_out = ((each @ self.customers).clip(FEWEST_OUT) for each in (shares, true_shares))
        return {
            "below": (out < true_out).mean(),
            "tied": (out == true_out).mean(),
            "members": len(out),
            "out": out.mean(),
            "true_out": true_out[0],
            "crps_total": float(crps(out, true_out[0])),
            "crps_counties": crps(shares, true_shares[0]) @ self.customers,
            **{f"over_{ms}": (peak_ms >= ms).sum() / len(out) for ms in WINDS_MS},
            **{f"true_over_{ms}": (true_ms >= ms).sum() for ms in WINDS_MS},
            **{f"chances_{ms}": _by_chance(peak_ms >= ms, true_ms[0] >= ms) for ms in WINDS_MS},
        }


def _by_chance(members: np.ndarray, came: np.ndarray) -> Floats:
    """In each tenth of the chance: the counties, the sum of their chances, and those where it came."""
    chance = members.mean(axis=0)
    tenth = np.minimum(10 * chance, 9).astype(int)
    return np.array(
        [np.bincount(tenth, weights, 10) for weights in (np.ones_like(chance), chance, came)]
    )


def reliability(rows: pd.DataFrame) -> dict[int, pd.DataFrame]:
    sums = {ms: np.sum(rows[f"chances_{ms}"].tolist(), axis=0) for ms in WINDS_MS}
    return {
        ms: pd.DataFrame({"forecast": s[1] / s[0], "came": s[2] / s[0]}) for ms, s in sums.items()
    }


def rank_shares(rows: pd.DataFrame) -> Floats:
    """How often the outcome falls in each tenth of the members. One that ties is spread over its ties."""
    count = rows["members"].to_numpy()[:, np.newaxis]
    low, width = (
        rows[name].to_numpy()[:, np.newaxis] * count / (count + 1) for name in ("below", "tied")
    )
    reached = ((np.linspace(0, 1, 11) - low) / (width + 1 / (count + 1))).clip(0, 1)
    return np.asarray(np.diff(reached).mean(axis=0))


def summary(rows: pd.DataFrame) -> dict[str, float]:
    tenths, sums = rank_shares(rows), rows.sum(numeric_only=True)
    return {
        "forecasts": len(rows),
        "lowest_tenth": tenths[0],
        "highest_tenth": tenths[-1],
        **{
            name: sums[name] / sums[f"true_{name}"]
            for name in (*(f"over_{ms}" for ms in WINDS_MS), "out")
        },
        **rows[["crps_total", "crps_counties"]].mean(),
    }
