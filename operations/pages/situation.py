"""What the situation page says, derived from the store alone: which storms are active, and what is wrong."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import islice

import pandas as pd

from galeline.operations.inbox.ledger import Ledger, reason_with_name
from galeline.operations.inbox.listing import ledgers_of
from galeline.report import situation as page
from galeline.report import situation_json
from galeline.report.overview import overviews_of
from galeline.report.situation import ActiveStorm, ListedStorm, Notice, Situation
from galeline.report.wording import count_counties, county_label
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.manifest import Manifest
from galeline.storage import pages, publication, reviews
from galeline.storage.arrays import stores
from galeline.storage.county_exports import curve_tables
from galeline.storage.files import Address, Location
from galeline.storage.locks import file_lock

CYCLES_IN_A_TREND, WORST_COUNTIES = 8, 5
SILENT_STORM_KEPT = timedelta(days=3)
ENDED_STORM_KEPT = timedelta(days=1)
REPLAY_KEPT = timedelta(days=1)
JUST_PEAKED = timedelta(days=1)
INBOX_GIVEN_UP_AFTER = timedelta(days=7)
_KINDS = {"rejected": "Rejected", "failing": "Failing"}


def write_pages(store: Address) -> bool:
    """Each storm's latest.html, situation.json, and index.html. False if the user has a page of that name.

    The store is read again afterwards, so writers on two machines end agreed.
    """
    index, shown = pages.index_page(store), None
    with file_lock(index):
        is_ours = not pages.is_someone_elses(index)
        while (latest := _latest_runs(store)) != shown:
            for run in latest.values():
                pages.copy_latest_report(store, run)
            situation = situation_of(latest, ledgers_of(store), datetime.now(UTC))
            pages.write_situation(store, situation_json.fields_of(situation))
            if is_ours:
                pages.write_page(index, page.render(situation))
            shown = latest
    return is_ours


def _latest_runs(store: Address) -> dict[Location, Manifest]:
    runs = {storm: publication.latest_run(storm) for storm in publication.storm_folders(store)}
    return {storm: run for storm, run in runs.items() if run}


def active_until(run: Manifest) -> datetime:
    """While forecasts or reports come, or customers may still be out. A replay gets a day."""
    back = run.outage_forecast["restoration_time_quantiles"]["0.9"]
    restored = datetime.fromisoformat(back) if back else run.present
    has_ended = bool(run.advisory and run.advisory.is_last)
    if run.is_replay:
        return (
            run.published if has_ended and restored <= run.present else run.published + REPLAY_KEPT
        )
    return max(restored, run.present + (ENDED_STORM_KEPT if has_ended else SILENT_STORM_KEPT))


def situation_of(
    latest: dict[Location, Manifest], ledgers: list[Ledger], now: datetime
) -> Situation:
    """Replays and training storms stay off the wall while a real storm is on it."""
    current = {storm: run for storm, run in latest.items() if active_until(run) > now}
    live = {storm: run for storm, run in current.items() if not (run.is_replay or run.is_training)}
    active = sorted(
        (_active(storm, run) for storm, run in (live or current).items()),
        key=partial(_urgency, now=now),
    )
    cards = {storm.folder: storm for storm in active}
    listed = [
        ListedStorm(
            storm.name,
            run.title,
            run,
            active_until(run) if storm.name in cards else None,
            reviews.is_reviewed(storm),
        )
        for storm, run in sorted(latest.items(), key=lambda pair: pair[1].init, reverse=True)
    ]
    scans = [ledger.scanned for ledger in ledgers if ledger.scanned]
    in_use = [
        each
        for each in ledgers
        if each.scanned and max(scans) - each.scanned < INBOX_GIVEN_UP_AFTER
    ]
    notices = [notice for ledger in in_use for notice in _inbox_notices(ledger)]
    newest = sorted(latest.values(), key=lambda run: run.published, reverse=True)
    zones = [*(ledger.timezone for ledger in in_use), *(run.timezone for run in newest)]
    return Situation(
        now=now,
        notices=[*notices, *_storm_notices(active), *_news_notices(latest, in_use)],
        active=active,
        storms=listed,
        scanned=max(scans, default=None),
        timezone=next(filter(None, zones), None),
    )


def _urgency(storm: ActiveStorm, now: datetime) -> tuple[bool, float, float]:
    """One that is only being mended comes after any that is still to peak, or just has."""
    totals = storm.run.outage_forecast
    top = totals["simultaneous_peak_time_quantiles"]["0.9"]
    is_being_mended = bool(top and now - datetime.fromisoformat(top) > JUST_PEAKED)
    return (
        is_being_mended,
        -(totals.get("watch", {}).get("customers_out") or 0),
        -(totals["customers_out"] or 0),
    )


def _active(storm: Location, run: Manifest) -> ActiveStorm:
    before = list(islice(publication.previous_cycles(storm.parent, run), CYCLES_IN_A_TREND - 1))
    curves, worst = {}, pd.DataFrame()
    with suppress(InputError, ValueError):  # A damaged store still has the totals of its manifest.
        counties = stores.open_store(run.paths.counties)
        curves = curve_tables(counties)
        out = "watched_customers_out" if "watched" in counties else "customers_out"
        rows = counties[["name", "state"]].assign(customers_out=counties[out]).to_dataframe()
        worst = rows[rows["customers_out"] >= 1].nlargest(WORST_COUNTIES, "customers_out")
        worst = worst.assign(label=list(map(county_label, worst["name"], worst["state"])))
    return ActiveStorm(
        folder=storm.name,
        title=next((each.title for each in (run, *before) if each.storm_name), run.title),
        cycles=[*reversed(before), run],
        overviews=overviews_of(run, next(iter(before), None), curves),
        worst=worst,
        active_until=active_until(run),
    )


def _storm_notices(active: list[ActiveStorm]) -> Iterator[Notice]:
    for storm in active:
        if stale_from := storm.run.stale_from:
            text = f"No forecast of {storm.title} has come since"
            yield Notice("Stale", text, storm.run.issued, stale_from, storm.active_until)
    if replays := [s for s in active if s.run.is_replay and not s.run.threatens_nobody]:
        names = join_names(storm.title for storm in replays)
        text = (
            f'Not live: {names}. In a replay, "now" is the time of the newest forecast or report.'
        )
        yield Notice("Replay", text, shown_until=max(storm.active_until for storm in replays))


def _news_notices(latest: dict[Location, Manifest], ledgers: list[Ledger]) -> Iterator[Notice]:
    for storm, run in latest.items():
        for news in filter(None, (ledger.reported.get(storm.name) for ledger in ledgers)):
            if news.run_id == run.run_id:
                text = (
                    f"The forecast of {run.title} has yet to take in {news.customers_out:,} reported out "
                    f"in {count_counties(news.counties)}, as of"
                )
                yield Notice("New reports", text, news.time)


def _inbox_notices(ledger: Ledger) -> Iterator[Notice]:
    if ledger.fault:
        yield Notice("Cannot scan", ledger.fault)
    text = "Is galeline serve running? The inbox was last scanned"
    yield Notice("No scan", text, ledger.scanned, shown_from=ledger.stale_from)
    for feed, since in ledger.feeds_silent_since.items():
        cause = next((each for each in ledger.feed_failures if each.startswith(feed)), feed)
        yield Notice("Silent feed", f"{cause}. It has failed since", since)
    for name, entry in sorted(
        ledger.entries.items(), key=lambda pair: pair[1].changed, reverse=True
    ):
        state, reason = entry.shown
        if state in _KINDS:
            cause = reason_with_name(ledger.inbox, name, reason).rstrip(".")
            yield Notice(_KINDS[state], f"{cause}. It arrived", entry.changed)
