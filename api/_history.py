"""Learning from past storms: the risk in a year, and one storm's review."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from galeline._runs import existing_files
from galeline.schemas.settings import DEFAULT_STORE, Settings
from galeline.storage.files import Address, locate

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
