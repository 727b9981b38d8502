"""STORE/<storm>/review/, which is derived from the storm's runs and is rewritten as they grow."""

from contextlib import suppress

from galeline.schemas.errors import DamagedError
from galeline.schemas.manifest import Manifest
from galeline.schemas.review import ReviewManifest
from galeline.storage import publication
from galeline.storage.files import Location

REVIEW = "review"
FILES = {"review": "review.html", "review_csv": "review.csv", "forecasts_csv": "forecasts.csv"}


def read_review(storm: Location) -> ReviewManifest | None:
    with suppress(FileNotFoundError, DamagedError):
        return publication.read_published(storm / REVIEW, ReviewManifest)
    return None


def is_reviewed(storm: Location) -> bool:
    return publication.is_published(storm / REVIEW)


def reported_run(storm: Location) -> Manifest | None:
    """The newest run that real reports have updated."""
    runs = publication.newest_of_each_cycle(storm)
    return next((r for r in runs if r.paths.outage_snapshots and not r.simulated_outages), None)
