"""What is due, given the ledger and the store. These functions change neither."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from galeline.model.outage.assumptions import ASSUMED
from galeline.operations.inbox.ledger import Cycle, Ledger, State, is_of_a_feed
from galeline.operations.pages.situation import active_until
from galeline.schemas.errors import DamagedError
from galeline.schemas.manifest import Manifest
from galeline.storage import outage_log, publication, reviews
from galeline.storage.files import Location, digest

BEFORE_THE_FORECAST = timedelta(days=30)
FEEDS_FOLLOWED_FOR = timedelta(days=3)
"""After a storm's last news, and after nine tenths are surely back."""
REVIEWED_AGAIN_AFTER = timedelta(days=1)


class ForecastJob(NamedTuple):
    name: str
    cycle: Cycle


class RefitJob(NamedTuple):
    """A storm whose runs or reports have changed."""

    storm: Location
    files: list[str]
    """The outage files of its days."""


def forecasts_due(ledger: Ledger, now: datetime) -> list[ForecastJob]:
    """Newest first, so that a backlog does not hold up the one that matters. Any that crashed wait."""
    entries = ledger.arrivals
    due = [
        ForecastJob(name, cycle)
        for name, entry in entries.items()
        if entry.is_read and entry.tries.may_repeat(now, ledger.first_pause)
        for cycle in entry.content.due
    ]
    return sorted(
        due, key=lambda job: (entries[job.name].tries.crashes, now - (job.cycle.init or now))
    )


def refits_due(ledger: Ledger, store: str, now: datetime) -> Iterator[RefitJob]:
    """A storm is looked at when the reports of its days have changed, or any storm's forecast."""
    reports = [entry for entry in ledger.arrivals.values() if entry.content.reach]
    if not (all(entry.is_read for entry in reports) and (reports or outage_log.exists(store))):
        return
    for storm in publication.storm_folders(store):
        entry = ledger.refits.get(storm.name)
        if entry and entry.signature == refit_signature(storm, ledger):
            has_ended = entry.content.state in (State.DONE, State.REJECTED)
            if has_ended or not entry.tries.may_repeat(now, ledger.first_pause):
                continue
        yield RefitJob(storm, _of_its_days(storm, ledger))


def reviews_due(ledger: Ledger, store: str, now: datetime) -> Iterator[Manifest]:
    """The latest run of each storm with reports, once nine tenths are surely back or it has fallen silent.

    While the last reports trickle in, its review is written again once a day.
    """
    for storm in publication.storm_folders(store):
        with suppress(DamagedError):
            run = publication.latest_run(storm)
            if not (run and run.outage_forecast["reported_counties"]):
                continue
            back, is_past = (
                run.outage_forecast["restoration_time_quantiles"]["0.9"],
                active_until(run) < now,
            )
            has_ended = is_past or (back and datetime.fromisoformat(back) <= run.present)
            if has_ended and ledger.reviewed.get(storm.name) != run.run_id:
                last = reviews.read_review(storm)
                is_stale = last and (is_past or run.present - last.present >= REVIEWED_AGAIN_AFTER)
                if not last or (is_stale and last.run_id != run.run_id):
                    yield run


def refit_signature(storm: Location, ledger: Ledger) -> str:
    cycles = [
        publication.cycle_folders(each)[-1].name for each in publication.storm_folders(storm.parent)
    ]
    files = {name: ledger.arrivals[name].content.sha256 for name in _of_its_days(storm, ledger)}
    return digest(publication.latest_run_id(storm), cycles, files)


def _of_its_days(storm: Location, ledger: Ledger) -> list[str]:
    """A feed's days after a storm has ended are not its own, so a quiet poll costs it nothing."""
    run = None
    with suppress(DamagedError):
        run = publication.latest_run(storm)
    if not run:
        return []
    back = run.outage_forecast["restoration_time_quantiles"]["0.95"]
    end = max(run.present, datetime.fromisoformat(back) if back else run.init) + FEEDS_FOLLOWED_FOR
    longest = timedelta(days=ASSUMED.passage.reports_after_top_days)
    return [
        name
        for name, entry in ledger.arrivals.items()
        if (reach := entry.content.reach)
        and reach.last >= run.init - BEFORE_THE_FORECAST
        and reach.first <= (end if is_of_a_feed(name) else run.init + longest)
    ]
