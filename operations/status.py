"""What a store holds, and what is wrong with it. Reads only manifests, unless asked to verify."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from galeline.operations.inbox import ledgers_of
from galeline.operations.ledger import Ledger, Shown
from galeline.schemas.errors import DamagedError
from galeline.schemas.manifest import Manifest, Record
from galeline.storage import publication
from galeline.storage.arrays.integrity import first_fault
from galeline.storage.files import Address, Location, locate
from galeline.storage.locks import try_lock
from galeline.storage.pruning import last_write

# Cycles are 6 h apart and are issued 3 h late, so by now one has been missed.
STALE_AFTER = timedelta(hours=12)
MISSED_SCANS = 5
LONGEST_RUN = timedelta(minutes=15)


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


class UnfinishedRun(Record):
    folder: str
    running_here: bool
    last_write: datetime


class Status(Record):
    store: str
    storms: list[StormStatus]
    inboxes: list[InboxStatus]
    unfinished: list[UnfinishedRun]
    damage: list[str]


def store_status(store: Address, *, verify: bool = False) -> Status:
    now = datetime.now(UTC)
    storms, unfinished, damage = [], [], []
    for storm in publication.storm_folders(store):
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
            storms.append(_storm(runs, now))
            if publication.latest_run_id(storm) != storms[-1].run_id:
                damage.append(
                    f"{storm / publication.LATEST}: does not name the newest run; "
                    "run that forecast again, or `galeline prune`"
                )
            damage += _faults(runs) if verify else []
    return Status(
        store=str(locate(store)),
        storms=sorted(storms, key=lambda storm: storm.init, reverse=True),
        inboxes=[_inbox(ledger, now) for ledger in ledgers_of(store)],
        unfinished=unfinished,
        damage=damage,
    )


def _storm(runs: list[Manifest], now: datetime) -> StormStatus:
    latest = max(runs, key=lambda run: (run.init, run.published, run.run_id))
    return StormStatus(
        **latest.model_dump(include={"storm", "init", "run_id", "published"}),
        title=latest.title,
        stale=now - latest.init > STALE_AFTER,
        cycles=len({run.init for run in runs}),
        runs=len(runs),
        customers_out=latest.outage_forecast["customers_out"],
        simulated_members=latest.ensemble.simulated,
        report=latest.paths.report or None,
    )


def _unfinished(folder: Location) -> UnfinishedRun:
    with try_lock(folder) as is_free:
        return UnfinishedRun(
            folder=str(folder), running_here=not is_free, last_write=last_write(folder)
        )


def _faults(runs: list[Manifest]) -> Iterator[str]:
    for address in sorted({address for run in runs for address in run.outputs.values()}):
        if not locate(address).exists():
            yield f"{address}: is missing"
        elif address.endswith(".zarr") and (fault := first_fault(address)):
            yield fault


def _inbox(ledger: Ledger, now: datetime) -> InboxStatus:
    entries = ledger.arrivals | {f"refit of {s}": entry for s, entry in ledger.refits.items()}
    patience = max(MISSED_SCANS * timedelta(seconds=ledger.every_s), LONGEST_RUN)
    return InboxStatus(
        inbox=ledger.inbox,
        scanned=ledger.scanned,
        stale=ledger.scanned is None or now - ledger.scanned > patience,
        arrivals=[
            ArrivalStatus(name=name, state=entry.shown[0], reason=entry.shown[1])
            for name, entry in entries.items()
        ],
        feed_failures=ledger.feed_failures,
    )
