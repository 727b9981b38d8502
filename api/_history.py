"""Learning from past storms: the risk in a year, and one storm's review."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from galeline._runs import existing_files
from galeline.schemas.review import ReviewManifest
from galeline.schemas.settings import DEFAULT_STORE, Settings
from galeline.storage.files import Address, locate
from galeline.storage.storm_names import find_storm

if TYPE_CHECKING:
    import xarray as xr

    from galeline.schemas.risk import RiskManifest


@dataclass(frozen=True)
class Risk:
    """A published risk run."""

    manifest: RiskManifest

    @property
    def dataset(self) -> xr.Dataset:
        """risk.zarr, opened lazily."""
        from galeline.storage.arrays.stores import open_store

        return open_store(self.manifest.outputs["risk"])


def risk(
    tracks: Address,
    *,
    store: Address = DEFAULT_STORE,
    years: str | None = None,
    stronger_percent: float = 0,
    return_periods: Sequence[int] = (),
    settings: Settings | None = None,
) -> Risk:
    """Run every storm of a catalogue and publish the risk in a year, as ``galeline risk`` does.

    :param tracks: HURDAT2 or another file of whole tracks, or a folder of them.
    :param years: such as "1975-2024"; by default all of the catalogue's.
    :param stronger_percent: by which every wind is raised.
    :param return_periods: in years; by default those of 10, 25 and 50 that the years can show.
    """
    from galeline.schemas.risk import RiskQuestion

    (catalogue,) = existing_files(tracks)
    RiskQuestion.of(years, stronger_percent, return_periods)
    from galeline.operations.prefect.session import prefect_session

    with prefect_session(flows="risk"):
        from galeline.flows.risk import risk_flow

        periods = list(return_periods)
        return Risk(
            risk_flow(catalogue, str(locate(store)), years, stronger_percent, periods, settings)
        )


def review(
    storm: str, *, store: Address = DEFAULT_STORE, best_track: Address | None = None
) -> ReviewManifest:
    """Write a storm's after-action page, as ``galeline review`` does.

    :param best_track: where the storm really went; by default any that the store has.
    :returns: the review's manifest, whose ``outputs`` name the page and its tables.
    """
    track, storm = existing_files(best_track)[0] if best_track else None, find_storm(store, storm)
    from galeline.operations.prefect.session import prefect_session

    with prefect_session(flows="review"):
        from galeline.flows.review import review_flow

        return review_flow(storm, str(locate(store)), track)
