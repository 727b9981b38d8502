"""When each storm in a store strikes each county."""

import functools
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC

import pandas as pd

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.evidence.passage import county_passages
from galeline.model.outage.evidence.storm import StormWinds
from galeline.model.outage.forecasting.county_winds import STORED, CountyWinds
from galeline.schemas.errors import InputError
from galeline.schemas.manifest import Manifest, Subject
from galeline.storage import publication
from galeline.storage.arrays import stores
from galeline.storage.files import Address


def load_storm_winds(counties: str) -> StormWinds:
    """From a counties store."""
    return _load(counties, stores.read_stamp(counties).key)


def load_county_winds(address: str) -> tuple[CountyWinds, pd.Index]:
    """From a counties store, with its counties' codes."""
    stored = stores.open_store(address, holding="member_outage_index")
    winds = CountyWinds.stored({name: stores.load_whole(address, stored[name]) for name in STORED})
    return winds, pd.Index(stored["county"].to_numpy().tolist(), dtype=str)


@functools.lru_cache(maxsize=32)
def _load(address: str, _key: str) -> StormWinds:
    winds, codes = load_county_winds(address)
    first_time = stores.open_store(address)["time"].to_index()[0].tz_localize(UTC)
    return StormWinds(first_time, county_passages(winds).set_axis(codes), codes)


def other_storms(store: Address, run: Subject) -> Iterator[Manifest]:
    """The latest run of each real storm whose outages may overlap this one's."""
    longest = pd.Timedelta(days=ASSUMED.passage.reports_after_top_days)
    for folder in publication.storm_folders(store):
        with suppress(InputError):  # A damaged storm holds up no other.
            other = publication.latest_run(folder)
            is_near = other and other.storm != run.storm and abs(other.init - run.init) < longest
            if other and is_near and not (other.is_training or other.threatens_nobody):
                load_storm_winds(other.paths.county_forecast)
                yield other
