"""A review's manifest."""

from datetime import datetime
from typing import Any

from galeline.schemas.manifest import Publication


class ReviewManifest(Publication):
    """``run_id`` is that of the run whose reports are the outcome."""

    storm: str
    title: str
    present: datetime
    """The time of that run's newest forecast or report."""
    simulated_members: bool
    outcomes: list[dict[str, Any]]
    """For the watch list, each district and all reported counties: their totals and forecasts."""
