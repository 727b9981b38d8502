"""The events that automations hang on, and whether one should page. docs/operating.md lists them."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import NAMESPACE_URL, uuid5

from galeline.report.caveats import changes_the_meaning
from galeline.report.wording import cycle_label, headline, printable
from galeline.schemas.manifest import EVERYDAY_CUSTOMERS_OUT, Manifest
from galeline.schemas.settings import AlertSettings, Settings
from galeline.storage import outbox, pages, publication
from galeline.storage.files import Address, digest
from galeline.storage.outbox import NEWLY, Announcement, Event

PUBLISHED = "galeline.run.published"
REJECTED = "galeline.input.rejected"
THRESHOLD_PASSED = "galeline.outage-threshold.passed"
WATCH_THRESHOLD_PASSED = "galeline.watch-threshold.passed"

DRILL = "galeline.drill"
HINDCAST_AFTER = timedelta(hours=24)
UTILITY_ALERT_SHARE = 0.05
_MOST_WARNINGS, _LONGEST_WARNING = 20, 500


def new_event(name: str, key: str, resource: dict[str, str], payload: dict[str, Any]) -> Event:
    event_id = uuid5(NAMESPACE_URL, f"{name}/{key}")
    return Event(
        id=event_id, name=name, resource=resource, payload=payload | {"event_id": str(event_id)}
    )


def links_to(run: Manifest, store: Address, pages_url: str | None) -> dict[str, str | None]:
    places: dict[str, Address] = {
        "report_url": run.paths.report,
        "latest_url": pages.latest_report(store, run.storm),
        "page_url": pages.index_page(store),
    }
    return {name: pages.web_address(pages_url, store, each) for name, each in places.items()}


def drill_of(run: Manifest, now: datetime) -> str | None:
    """Why nobody should be woken for this run, if there is a reason."""
    if run.is_training:
        return "training"
    is_old = run.ensemble.kind == "best_track" or now - run.present > HINDCAST_AFTER
    return "hindcast" if is_old else None


def announcement_of(
    run: Manifest,
    store: Address,
    settings: Settings,
    superseded: Manifest | None,
    occasion: object = None,
    *,
    is_latest: bool,
) -> Announcement:
    """``occasion`` tells apart the times that a run returns as the latest. It is then not published anew."""
    now, key = datetime.now(UTC), digest(run.run_id, run.published, occasion)[:12]
    drill = drill_of(run, now)
    whose = f"{printable(utility['name'])}: " if (utility := run.watched_utility) else ""
    resource = {
        "prefect.resource.id": f"galeline.run.{run.run_id}",
        "prefect.resource.name": whose + cycle_label(run) + (f" ({drill})" if drill else ""),
        "galeline.storm": printable(run.storm)[:200],
        DRILL: drill or "false",
    }
    payload = _payload(run, drill) | {
        "is_latest": is_latest,
        **links_to(run, store, settings.pages.url),
    }
    events = [new_event(PUBLISHED, key, resource, payload)]
    may_page = not drill or settings.alerts.page_on_drills
    for name, threshold in _thresholds(run, settings.alerts).items() if is_latest else ():
        if (_count(run, name) or 0) >= threshold:
            is_new = may_page and not (
                superseded and _has_alerted(superseded, store, name, threshold)
            )
            before = _count(superseded, name) if superseded else 0
            facts = {"threshold": threshold, "customers_out_before": before, "may_page": may_page}
            events.append(
                new_event(name, key, resource | {NEWLY: str(is_new).lower()}, payload | facts)
            )
    manifest = publication.manifest_path(store, run)
    return Announcement(
        subject=run.run_id,
        key=key,
        slot=key if occasion else "published",
        events=events,
        manifest=manifest,
        owed=now,
    )


def _thresholds(run: Manifest, alerts: AlertSettings) -> Mapping[str, int]:
    """A watched utility has one even if none is set."""
    usual = (utility := run.watched_utility) and min(
        max(round(UTILITY_ALERT_SHARE * utility["customers"]), EVERYDAY_CUSTOMERS_OUT),
        alerts.customers_out,
    )
    given = {
        WATCH_THRESHOLD_PASSED: alerts.watch_customers_out or usual,
        THRESHOLD_PASSED: alerts.customers_out,
    }
    return {name: count for name, count in given.items() if count}


def _count(run: Manifest, event: str) -> int | None:
    totals = run.outage_forecast
    count: int | None = (totals if event == THRESHOLD_PASSED else totals.get("watch", {})).get(
        "customers_out"
    )
    return count


def _has_alerted(run: Manifest, store: Address, event: str, threshold: int) -> bool:
    """Whether the on-call knows of its count. A drill told them nothing, nor did a higher threshold."""
    is_over = (_count(run, event) or 0) >= threshold
    told = outbox.announcements_of(store, run.run_id)
    if not told:  # The store has no record of its events.
        return is_over
    return is_over and any(
        each.name == event and each.payload["may_page"] for each in told[-1].events
    )


def _payload(run: Manifest, drill: str | None) -> dict[str, Any]:
    totals, watch = run.outage_forecast, run.outage_forecast.get("watch")
    warnings = [
        f"This is a hindcast of {run.present:%Y-%m-%d %H:%M} UTC, and no live forecast."
    ] * (drill == "hindcast")
    warnings += filter(changes_the_meaning, run.warnings)
    return {
        **run.model_dump(mode="json", include={"storm", "storm_name", "init", "run_id"}),
        "advisory": run.advisory and run.advisory.number,
        "customers_out": totals["customers_out"],
        "customers_out_quantiles": totals["customers_out_quantiles"],
        "watch": watch,
        "headline": headline(run),
        "simulated_members": run.ensemble.simulated,
        "drill": drill,
        "warnings": [printable(each)[:_LONGEST_WARNING] for each in warnings[:_MOST_WARNINGS]],
        "report": run.paths.report or None,
    }
