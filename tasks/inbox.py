"""The steps of a scan: which arrivals are ready, what each holds, and which storms need a refit."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from prefect import get_run_logger

from galeline.inputs.forecasts.gridded import GriddedForecast
from galeline.inputs.forecasts.sources import is_gridded, read_forecast, storms_in
from galeline.inputs.forecasts.tracks import choose_forecast, choose_storm
from galeline.inputs.outages.reports import survey_outages
from galeline.operations import feed
from galeline.operations.events import error_message
from galeline.operations.ledger import Cycle, Entry, Reach
from galeline.operations.scan import Scan
from galeline.schemas.errors import IncompleteError, InputError, UnknownFormatError
from galeline.schemas.manifest import Manifest
from galeline.schemas.settings import InboxSettings, Settings
from galeline.storage import publication
from galeline.storage.arrays import stores
from galeline.storage.arrays.integrity import first_fault
from galeline.storage.files import Location, content_digest, digest, locate
from galeline.storage.pruning import prune
from galeline.tasks.steps import retried_task

LONGEST_WAIT_IN_A_SCAN_S = 30
# Members may come minutes apart, so a folder that does not say how many it holds waits longer.
SETTLINGS_OF_AN_UNCOUNTED_FOLDER = 12
LONGEST_FORECAST = timedelta(days=60)
# A weak storm darkens some customers with no damaging wind.
THREATENED_SHARE = 0.05
UNCOVERED = "no published forecast covers its counties and times"


@dataclass(frozen=True)
class Forecast:
    name: str
    cycle: Cycle
    settings: Settings


@dataclass(frozen=True)
class Refit:
    storm: str
    run_id: str
    files: list[str]


def follow_feeds(scan: Scan) -> None:
    """A feed that is down holds up nothing else, and shows in ``galeline status``."""
    scan.ledger.feed_failures = []
    for number, _ in enumerate(scan.settings.inbox.feeds):
        try:
            fetch_advisories(scan.settings.inbox, number, str(scan.inbox))
        except (InputError, OSError) as error:
            scan.ledger.feed_failures.append(error_message(error))


@retried_task("Fetch NHC's advisories")
def fetch_advisories(settings: InboxSettings, number: int, inbox: str) -> None:
    feed.save_advisories(feed.fetch(settings.feeds[number], settings.feed_timeout_s), locate(inbox))


def settled_arrivals(scan: Scan) -> list[str]:
    """New or changed arrivals that have stayed the same for ``inbox.settle_s``."""
    settle = timedelta(seconds=scan.settings.inbox.settle_s)

    def waits() -> dict[str, float]:
        arrivals, now = scan.look(), datetime.now(UTC)
        return {
            name: (entry.changed + settle - now).total_seconds()
            for name, entry in scan.ledger.arrivals.items()
            if not entry.examined and not arrivals[name].in_transit and entry.may_be_tried(now)
        }

    left_s = waits()
    if 0 < (wait_s := max(left_s.values(), default=0)) <= LONGEST_WAIT_IN_A_SCAN_S:
        time.sleep(wait_s)
        left_s = waits()
    return [name for name, seconds in left_s.items() if seconds <= 0]


def examine(scan: Scan, name: str) -> None:
    """Note in the ledger what an arrival holds, and so what is to be run."""
    entry, location = scan.ledger.arrivals[name], scan.inbox / name
    with scan.attempt(entry, [name]):
        sha256 = content_digest(location)
        if sha256 != entry.sha256:
            entry.sha256, entry.rejection, entry.waiting_for = "", "", ""
            entry.due, entry.reach = [], None
            try:
                if not _identify(entry, location, scan.settings):
                    return
            except IncompleteError as error:
                entry.waiting_for = error_message(error)
            except InputError:
                entry.sha256, entry.examined = sha256, True
                raise
            scan.has_news = True
        entry.sha256, entry.examined = sha256, True


def _identify(entry: Entry, location: Location, settings: Settings) -> bool:
    """False if it is too early to tell."""
    if location.is_dir() or is_gridded(location):
        forecast = read_forecast([location], settings)
        is_counted = settings.forecast.members or (
            not isinstance(forecast, GriddedForecast)
            or forecast.states_its_size
            or forecast.files[0].location == location
        )
        quiet_s = SETTLINGS_OF_AN_UNCOUNTED_FOLDER * settings.inbox.settle_s
        is_early = (datetime.now(UTC) - entry.changed).total_seconds() < quiet_s
        if is_early and not is_counted:
            entry.waiting_for = "more members may come, since it does not state their number"
            return False
        entry.due = [Cycle()]
        return True
    try:
        entry.due = list(_cycles_due(location, entry.done, settings))
    except UnknownFormatError as no_forecast:
        try:
            rows = survey_outages(location, settings).snapshots
        except UnknownFormatError:
            raise InputError(f"{no_forecast}, nor a table of outages") from None
        entry.reach = Reach(
            first=rows["time"].min(), last=rows["time"].max(), counties=frozenset(rows["county"])
        )
        entry.waiting_for = UNCOVERED
    return True


def _cycles_due(location: Location, done: list[Cycle], settings: Settings) -> Iterator[Cycle]:
    """Each storm's newest cycle, and any that was added since the file was last seen."""
    storms = storms_in([location], settings)
    is_archive = any(storm.whole_track for storm in storms.values())
    if settings.forecast.storm or is_archive or not storms:
        chosen = choose_storm(storms, settings.forecast, str(location))
        storms = {chosen: storms[chosen]}
    if len(storms) == 1:
        choose_forecast(storms, settings.forecast, str(location))
    for storm_id, storm in storms.items():
        if storm.is_unformed and not settings.forecast.storm:
            continue
        inits = sorted(init.replace(tzinfo=UTC) for init in storm.cycles)
        seen = {cycle.init for cycle in done if cycle.storm == storm_id and cycle.init}
        added = [init for init in inits if seen and init > min(seen) and init not in seen]
        yield from (Cycle(storm=storm_id, init=init) for init in sorted({*added, *inits[-1:]}))
        if not inits:  # A best track, or a storm whose run will say what is wrong with it.
            yield Cycle(storm=storm_id)


def forecasts_due(scan: Scan) -> Iterator[Forecast]:
    """Newest first, so that a backlog does not hold up the forecast that matters."""
    now = datetime.now(UTC)
    due = [
        (name, entry, cycle)
        for name, entry in scan.ledger.arrivals.items()
        if entry.examined and entry.may_be_tried(now)
        for cycle in entry.due
    ]
    due.sort(key=lambda job: (-job[1].crashes, job[2].init or now), reverse=True)
    for name, _, cycle in due:
        yield Forecast(name, cycle, scan.settings.updated({"forecast": cycle.model_dump()}))


def refits_due(scan: Scan) -> Iterator[Refit]:
    """A storm is refitted on all the reports that it covers, when they or its runs have changed."""
    reports = {name: entry for name, entry in scan.ledger.arrivals.items() if entry.reach}
    if not all(entry.examined for entry in reports.values()):
        return
    now = datetime.now(UTC)
    for storm in publication.storm_folders(scan.store) if reports else []:
        entry = scan.ledger.refits.get(storm.name)
        state = _state(storm, reports)
        if entry and entry.signature == state and (entry.examined or not entry.may_be_tried(now)):
            continue
        if not (entry and entry.signature == state):
            entry = scan.ledger.refits[storm.name] = Entry(signature=state, changed=now)
        base, names = _newest_run_covering(storm, reports)
        for name in names:
            reports[name].waiting_for = ""
        if base and not _has_joined(base, [reports[name] for name in names], scan.settings):
            yield Refit(base.storm, base.run_id, names)
        else:
            entry.examined = True
        entry.signature = _state(storm, reports)


def _state(storm: Location, reports: dict[str, Entry]) -> str:
    cycles = [cycle.name for cycle in publication.cycle_folders(storm)]
    return digest(publication.latest_run_id(storm), cycles, [e.sha256 for e in reports.values()])


def _has_joined(run: Manifest, reports: list[Entry], settings: Settings) -> bool:
    joined = [file.sha256 for file in run.inputs if file.role == "outages"]
    same_settings = run.settings["outages"] == settings.outages.model_dump(mode="json")
    return same_settings and all(entry.sha256 in joined for entry in reports)


def _newest_run_covering(
    storm: Location, reports: dict[str, Entry]
) -> tuple[Manifest | None, list[str]]:
    """An outage file names no storm, so it goes to any that threatens its counties."""
    for run in publication.newest_of_each_cycle(storm):
        near = {
            name: entry.reach
            for name, entry in reports.items()
            if entry.reach and entry.reach.first - LONGEST_FORECAST <= run.init <= entry.reach.last
        }
        if not near or first_fault(run.outputs["counties"]):
            continue
        counties = stores.open_store(run.outputs["counties"])
        end = counties["time"].to_index()[-1].tz_localize(UTC)
        is_hit = counties["damaging_wind_probability"].to_numpy() > 0
        is_hit |= counties["outage_fraction"].to_numpy() >= THREATENED_SHARE
        hit = set(counties["county"].to_numpy()[is_hit].tolist())
        if names := [n for n, reach in near.items() if reach.first <= end and reach.counties & hit]:
            return run, names
    return None, []


@retried_task("Prune old winds")
def prune_store(store: str, days: float) -> None:
    for cleared in prune(store, older_than_days=days):
        get_run_logger().info("Cleared %s: %s", cleared.what, cleared.address)
