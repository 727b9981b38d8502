"""What is due, given the ledger and the store. These functions change neither."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from galeline.model.history import LONGEST_PAST
from galeline.operations.inbox.ledger import Cycle, Entry, Ledger, State
from galeline.schemas.manifest import Manifest
from galeline.schemas.settings import Settings
from galeline.storage import publication
from galeline.storage.arrays import stores
from galeline.storage.arrays.integrity import first_fault
from galeline.storage.files import Location, digest

LONGEST_CURVE = timedelta(days=90)
BEFORE_THE_STORM, REPAIRS_GO_ON = timedelta(days=1), timedelta(days=30)
# A weak storm darkens some customers with no damaging wind.
THREATENED_SHARE = 0.05


class ForecastJob(NamedTuple):
    name: str
    cycle: Cycle


class RefitJob(NamedTuple):
    """A storm whose runs or reports have changed."""

    storm: Location
    files: list[str]
    """The outage files that it covers."""
    base: Manifest | None
    """The run to refit, or None if there is nothing to do but note the change."""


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


def refits_due(ledger: Ledger, store: str, settings: Settings, now: datetime) -> Iterator[RefitJob]:
    """A storm is refitted on all the reports that it covers, when they or its runs have changed."""
    reports = {name: entry for name, entry in ledger.arrivals.items() if entry.content.reach}
    if not (reports and all(entry.is_read for entry in reports.values())):
        return
    for storm in publication.storm_folders(store):
        entry = ledger.refits.get(storm.name)
        if entry and entry.signature == refit_signature(storm, ledger):
            has_ended = entry.content.state in (State.DONE, State.REJECTED)
            if has_ended or not entry.tries.may_repeat(now, ledger.first_pause):
                continue
        # An outage file names no storm, so it goes to any that hits its counties.
        names = _covered_by(base, reports) if (base := publication.newest_run(storm)) else []
        is_current = base and _has_joined(base, [reports[name] for name in names], settings)
        is_due = base and names and (not is_current or _has_replaced_reports(base, ledger))
        yield RefitJob(storm, names, base if is_due else None)


def refit_signature(storm: Location, ledger: Ledger) -> str:
    cycles = [cycle.name for cycle in publication.cycle_folders(storm)]
    reports = [entry.content.sha256 for entry in ledger.arrivals.values() if entry.content.reach]
    return digest(publication.latest_run_id(storm), cycles, reports)


def _has_joined(run: Manifest, reports: list[Entry], settings: Settings) -> bool:
    joined = [file.sha256 for file in run.files("outages")]
    same_settings = run.settings["outages"] == settings.outages.model_dump(mode="json")
    same_settings &= not settings.watch or run.watch_settings == settings.watch.model_dump(
        mode="json"
    )
    return same_settings and all(entry.content.sha256 in joined for entry in reports)


def _has_replaced_reports(run: Manifest, ledger: Ledger) -> bool:
    """A file that is removed leaves its reports in the forecast. One that is overwritten does not."""
    names = {name.rpartition("/")[2] for name in ledger.arrivals}
    held = {entry.content.sha256 for entry in ledger.arrivals.values()}
    return any(file.name in names and file.sha256 not in held for file in run.files("outages"))


def _covered_by(run: Manifest, reports: dict[str, Entry]) -> list[str]:
    near = {
        name: reach
        for name, entry in reports.items()
        if (reach := entry.content.reach)
        and reach.first - LONGEST_CURVE <= run.init <= reach.last + LONGEST_PAST
    }
    if not near or first_fault(run.paths.counties):
        return []
    counties = stores.open_store(run.paths.counties)
    times = counties["outage_time"].to_index().tz_localize(UTC)
    start, end = times[0] - BEFORE_THE_STORM, max(times[-1], run.init + REPAIRS_GO_ON)
    is_hit = counties["damaging_wind_probability"].to_numpy() > 0
    is_hit |= counties["outage_fraction"].to_numpy() >= THREATENED_SHARE
    hit = set(counties["county"].to_numpy()[is_hit].tolist())
    return [
        name
        for name, reach in near.items()
        if reach.first <= end and reach.last >= start and reach.counties & hit
    ]
