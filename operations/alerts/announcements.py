"""The events that automations hang on, and whether one should page. docs/operating.md lists them."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import NAMESPACE_URL, uuid5

from galeline.report.wording import (
    as_utc,
    cycle_label,
    format_count,
    headline,
    local_time,
    printable,
    watch_lines,
)
from galeline.schemas.manifest import Manifest
from galeline.schemas.settings import AlertSettings, Settings
from galeline.schemas.totals import EVERYDAY_CUSTOMERS_OUT
from galeline.storage import paged, pages, publication, ranking
from galeline.storage.files import Address, digest
from galeline.storage.outbox import NEWLY, Announcement, Event
from galeline.storage.upgrade.pages import current_pages

PUBLISHED = "galeline.run.published"
REJECTED = "galeline.input.rejected"
THRESHOLD_PASSED = "galeline.outage-threshold.passed"
WATCH_THRESHOLD_PASSED = "galeline.watch-threshold.passed"

DRILL = "galeline.drill"
HINDCAST_AFTER = timedelta(hours=24)
UTILITY_ALERT_SHARE = 0.05
PAGES_AGAIN_AT = 2
"""Times the most that anyone has been paged for."""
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
    # Reports of repairs, however fresh, are no news of a storm that is long past.
    top = run.outage_forecast["simultaneous_peak_time_quantiles"]["0.9"]
    newest = min(run.present, as_utc(top) + HINDCAST_AFTER) if top else run.present
    is_old = run.ensemble.kind == "best_track" or now - max(run.issued, newest) > HINDCAST_AFTER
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
        "cause": "reports"
        if superseded and ranking.is_the_same_forecast(run, superseded)
        else "forecast",
        **links_to(run, store, settings.pages.url),
    }
    events = [new_event(PUBLISHED, key, resource, payload)]
    may_page = not drill or settings.alerts.page_on_drills
    thresholds = _thresholds(run, settings.alerts)
    if is_latest:
        earlier = _earlier_pages(store, run, superseded, thresholds)
        for name, count in _passed(run, thresholds).items():
            known = [
                page.customers_out
                for page in earlier
                if page.name == name and page.may_be_known(now)
            ]
            is_new = may_page and count >= PAGES_AGAIN_AT * max(known, default=0)
            facts = {
                "threshold": thresholds[name],
                "customers_out_before": _count(superseded, name) if superseded else 0,
                "customers_out_paged": max(known, default=None),
                "may_page": may_page,
                "message": _message(run, name, payload, max(known, default=0) * is_new),
            }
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
    usual = None
    if utility := run.watched_utility:
        share = round(UTILITY_ALERT_SHARE * (utility["customers"] or 0))
        usual = min(max(share, EVERYDAY_CUSTOMERS_OUT), alerts.customers_out)
    given = {
        WATCH_THRESHOLD_PASSED: alerts.watch_customers_out or usual,
        THRESHOLD_PASSED: alerts.customers_out,
    }
    return {name: count for name, count in given.items() if count}


def _count(run: Manifest, event: str) -> int | None:
    totals = run.outage_forecast if event == THRESHOLD_PASSED else run.outage_forecast.get("watch")
    return totals["customers_out"] if totals else None


def _passed(run: Manifest, thresholds: Mapping[str, int]) -> dict[str, int]:
    counts = {name: _count(run, name) or 0 for name in thresholds}
    return {name: count for name, count in counts.items() if count >= thresholds[name]}


def _earlier_pages(
    store: Address, run: Manifest, superseded: Manifest | None, thresholds: Mapping[str, int]
) -> list[paged.Page]:
    if superseded:
        return current_pages(store, superseded, _passed(superseded, thresholds))
    return paged.pages_of(store, run.storm) or []


def count_paged(event: Event) -> int:
    totals = event.payload if event.name == THRESHOLD_PASSED else event.payload["watch"]
    return int(totals["customers_out"])


def _message(run: Manifest, event: str, payload: dict[str, Any], paged_for: int) -> str:
    """All that a person who is woken needs, as plain text."""
    watch = run.outage_forecast["watch"] if event == WATCH_THRESHOLD_PASSED else None
    whose = printable(watch["name"]) if watch else "the whole storm"
    top = (watch or run.outage_forecast)["simultaneous_peak_time_quantiles"]["0.5"]
    sentences = [
        payload["drill"] and f"DRILL ({payload['drill']}).",
        headline(run),
        watch and not run.watched_utility and watch_lines(run, None)[0],
        paged_for and f"The last page for {whose} said {format_count(paged_for)}.",
        top and f"Most are out about {local_time(top, run.timezone or 'UTC')}.",
        run.ensemble.simulated and "The members are simulated.",
        payload["latest_url"],
    ]
    return " ".join(filter(None, sentences))


def _payload(run: Manifest, drill: str | None) -> dict[str, Any]:
    totals, watch = run.outage_forecast, run.outage_forecast.get("watch")
    warnings = [f"This is a hindcast of {run.issued:%Y-%m-%d %H:%M} UTC, and no live forecast."] * (
        drill == "hindcast"
    )
    warnings += run.warnings_of("result", "assumption")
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
