"""What a store holds, and what is wrong with it. Reads only manifests, unless asked to verify."""

from datetime import UTC, datetime

from galeline.operations.inbox.ledger import Ledger, Shown
from galeline.operations.inbox.listing import ledgers_of
from galeline.report.overview import overviews_of
from galeline.schemas.errors import DamagedError
from galeline.schemas.manifest import Manifest, Record
from galeline.storage import pages, publication, ranking
from galeline.storage.arrays.integrity import faults_among
from galeline.storage.files import Address, Location, locate
from galeline.storage.locks import try_lock
from galeline.storage.outbox import unsent_pages
from galeline.storage.pruning import last_write
from galeline.storage.storm_names import folders_of


class WatchStatus(Record):
    name: str
    customers_out: int | None
    customers_out_quantiles: dict[str, int | None]
    change: int | None


class StormStatus(Record):
    storm: str
    title: str
    init: datetime
    run_id: str
    published: datetime
    stale: bool
    cycles: int
    runs: int
    customers_out: int | None
    simulated_members: bool
    report: str | None
    advisory: int | None
    customers_out_quantiles: dict[str, int | None]
    change: int | None
    """In customers out, since the cycle before."""
    watch: WatchStatus | None
    latest_report: str


class ArrivalStatus(Record):
    name: str
    state: Shown
    reason: str


class InboxStatus(Record):
    inbox: str
    scanned: datetime | None
    stale: bool
    arrivals: list[ArrivalStatus]
    feed_failures: list[str]
    fault: str


class UnfinishedRun(Record):
    folder: str
    running_here: bool
    last_write: datetime


class Status(Record):
    store: str
    page: str | None
    storms: list[StormStatus]
    inboxes: list[InboxStatus]
    unfinished: list[UnfinishedRun]
    damage: list[str]
    alerts_owed: list[str]
    """The runs whose pages Prefect has not been seen to receive."""


def store_status(store: Address, *, verify: bool = False, only_storm: str | None = None) -> Status:
    now = datetime.now(UTC)
    storms, unfinished, damage = [], [], []
    for storm in folders_of(store, only_storm):
        runs = []
        for cycle in publication.cycle_folders(storm):
            for folder in publication.run_folders(cycle):
                try:
                    runs.append(publication.read_manifest(folder))
                except FileNotFoundError:
                    unfinished.append(_unfinished(folder))
                except DamagedError as error:
                    damage.append(str(error))
        if runs:
            storms.append(_storm(store, runs, now))
            if publication.latest_run_id(storm) != storms[-1].run_id:
                damage.append(
                    f"{storm / publication.LATEST}: does not name the newest run; "
                    "run that forecast again, or `galeline prune`"
                )
            if verify:
                damage += faults_among(sorted({at for run in runs for at in run.outputs.values()}))
    return Status(
        store=str(locate(store)),
        page=str(index) if (index := pages.index_page(store)).exists() else None,
        storms=sorted(storms, key=lambda storm: storm.init, reverse=True),
        inboxes=[_inbox(ledger, now) for ledger in ledgers_of(store)],
        unfinished=unfinished,
        damage=damage,
        alerts_owed=[
            each.events[0].resource["prefect.resource.name"] for each in unsent_pages(store)
        ],
    )


def _storm(store: Address, runs: list[Manifest], now: datetime) -> StormStatus:
    newest = max(run.init for run in runs)
    cycle = publication.cycle_folder(store, runs[0].storm, newest)
    latest = ranking.in_order(cycle, [run for run in runs if run.init == newest])[-1]
    *watch, whole = overviews_of(latest, publication.previous_cycle(store, latest), {})
    watches = (WatchStatus.model_validate({**each.totals, "change": each.change}) for each in watch)
    return StormStatus(
        **latest.model_dump(include={"storm", "init", "run_id", "published"}),
        title=latest.title,
        stale=bool(latest.stale_from and now > latest.stale_from),
        cycles=len({run.init for run in runs}),
        runs=len(runs),
        customers_out=latest.outage_forecast["customers_out"],
        simulated_members=latest.ensemble.simulated,
        report=latest.paths.report or None,
        advisory=latest.advisory.number if latest.advisory else None,
        customers_out_quantiles=whole.totals["customers_out_quantiles"],
        change=whole.change,
        watch=next(watches, None),
        latest_report=str(pages.latest_report(store, latest.storm)),
    )


def _unfinished(folder: Location) -> UnfinishedRun:
    with try_lock(folder) as is_free:
        return UnfinishedRun(
            folder=str(folder), running_here=not is_free, last_write=last_write(folder)
        )


def _inbox(ledger: Ledger, now: datetime) -> InboxStatus:
    return InboxStatus(
        inbox=ledger.inbox,
        scanned=ledger.scanned,
        stale=ledger.stale_from is None or now > ledger.stale_from,
        arrivals=[
            ArrivalStatus(name=name, state=entry.shown[0], reason=entry.shown[1])
            for name, entry in ledger.entries.items()
        ],
        feed_failures=ledger.feed_failures,
        fault=ledger.fault,
    )
