"""What flows hand from one task to the next, without looking inside."""

from collections.abc import Sequence
from dataclasses import dataclass

from galeline.inputs.identity import Forecast
from galeline.model.outage.forecasting.felt import Past
from galeline.model.outage.forecasting.territory import Territory
from galeline.operations.inbox.evidence import LoggedNews
from galeline.schemas.manifest import Manifest
from galeline.schemas.settings import Settings
from galeline.schemas.what_if import WhatIf
from galeline.storage.tracks import KnownTrack

__all__ = ["Forecast", "LoggedNews", "Past", "Request", "Territory"]


@dataclass(frozen=True, eq=False)
class Request:
    """What a run is to be made from."""

    cycle: Forecast | Manifest
    """A forecast to work out, or a published run whose winds and damage stand."""
    settings: Settings
    outages: Sequence[str] = ()
    """Files with all the reports so far. With none, the run keeps those that the storm has."""
    past: Past | None = None
    keeps_the_past: bool = False
    """Whether the published run's past stands, whatever ``past`` is."""
    tracks: Sequence[KnownTrack] = ()
    """For the store to remember."""
    news: LoggedNews | None = None
    """What the store's log has for it, in place of ``outages``."""
    what_if: tuple[Manifest, WhatIf] | None = None
    """The forecast that this is to stand beside, and what is changed."""
