"""What an arrival holds: forecasts to run, or outage reports."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

import pandas as pd

from galeline.inputs.cf import engine_for
from galeline.inputs.forecasts.gridded import GriddedForecast
from galeline.inputs.forecasts.sources import FORECASTS, is_gridded, read_forecast, storms_in
from galeline.inputs.forecasts.tracks import TrackOptions, choose_forecast, choose_storm
from galeline.inputs.lookalikes import unknown_file
from galeline.inputs.outages.reports import survey_outages
from galeline.inputs.places.areas import given_areas
from galeline.inputs.tables.files import UserFile
from galeline.operations.inbox.evidence import log_file
from galeline.operations.inbox.ledger import OUTAGE_FEEDS, Content, Cycle, Entry, Reach, State
from galeline.schemas.errors import DateOrderError, QuietFeedError, UnknownFormatError
from galeline.schemas.settings import Settings
from galeline.storage.files import Location, content_digest

# Members may come minutes apart, so a folder that does not say how many it holds waits longer.
SETTLINGS_OF_AN_UNCOUNTED_FOLDER = 12


def examine(location: Location, entry: Entry, store: str, settings: Settings) -> Content:
    """Outage reports go into the store's log. Raises InputError for a file that cannot be used."""
    sha256 = content_digest(location)
    if location.is_dir() or is_gridded(location):
        forecast = read_forecast([location], settings)
        is_counted = settings.forecast.members or (
            not isinstance(forecast, GriddedForecast)
            or forecast.states_its_size
            or not location.is_dir()
            or engine_for(location)
        )
        quiet_s = SETTLINGS_OF_AN_UNCOUNTED_FOLDER * settings.inbox.settle_s
        if not is_counted and (datetime.now(UTC) - entry.changed).total_seconds() < quiet_s:
            reason = "more members may come, since it does not state their number"
            return Content(state=State.INCOMPLETE, reason=reason)
        return Content(state=State.DUE, sha256=sha256, due=(Cycle(),))
    try:
        due = tuple(_cycles_due(location, entry.done, TrackOptions.of(settings)))
        return Content(state=State.DUE if due else State.DONE, sha256=sha256, due=due)
    except QuietFeedError:
        return Content(state=State.DONE, sha256=sha256)
    except UnknownFormatError:
        try:
            reach = _logged(file := UserFile(location), store, settings)
        except UnknownFormatError:
            raise unknown_file(file, f"{FORECASTS}, nor a table of outages") from None
    if location.parent.name == OUTAGE_FEEDS or not reach.counties:
        return Content(
            state=State.DONE,
            sha256=sha256,
            reach=reach.model_copy(update={"counties": frozenset()}),
        )
    reason = "no published forecast covers its counties and times"
    return Content(state=State.UNCOVERED, reason=reason, sha256=sha256, reach=reach)


def _cycles_due(
    location: Location, done: Sequence[Cycle], options: TrackOptions
) -> Iterator[Cycle]:
    """Each storm's newest cycle, and any that was added since the file was last seen."""
    storms = storms_in([location], options)
    is_archive = any(storm.whole_track for storm in storms.values())
    if options.storm or is_archive or not storms:
        chosen = choose_storm(storms, options, str(location))
        storms = {chosen: storms[chosen]}
    if len(storms) == 1:
        choose_forecast(storms, options, str(location))
    for storm_id, storm in storms.items():
        if storm.is_unformed and not options.storm:
            continue
        inits = sorted(init.replace(tzinfo=UTC) for init in storm.cycles)
        seen = {cycle.init for cycle in done if cycle.storm == storm_id and cycle.init}
        added = [init for init in inits if seen and init > min(seen) and init not in seen]
        yield from (Cycle(storm=storm_id, init=init) for init in sorted({*added, *inits[-1:]}))
        if not inits:  # A best track, or a storm whose run will say what is wrong with it.
            yield Cycle(storm=storm_id)


def _logged(file: UserFile, store: str, settings: Settings) -> Reach:
    """Dates that read two ways count in both, until a storm's own dates settle them."""
    areas, needs_a_storm = given_areas(settings.counties), file.is_long
    try:
        if needs_a_storm:
            rows = survey_outages(file, settings.outages, areas).by_source
        else:
            rows = log_file(file.location, store, settings)
    except DateOrderError:
        orders = (
            settings.outages.model_copy(update={"date_order": each})
            for each in ("month_first", "day_first")
        )
        rows, needs_a_storm = (
            pd.concat([survey_outages(file, each, areas).by_source for each in orders]),
            True,
        )
    first, last, counties = (
        rows["time"].min(),
        rows["time"].max(),
        frozenset(rows["county"].dropna()),
    )
    return Reach(first=first, last=last, counties=counties, needs_a_storm=needs_a_storm)
