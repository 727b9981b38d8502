"""The commands of those who keep Galeline running."""

import json as json_text
from typing import Annotated

from cyclopts import Parameter, validators

from galeline.cli.console import new_console
from galeline.cli.options import (
    OUTAGE_OPTIONS,
    WATCH_OPTIONS,
    KeepWinds,
    OutageOptions,
    WatchOptions,
    settings_from,
)
from galeline.cli.run_choice import RUN_CHOICE, RunChoice, existing_store
from galeline.report.wording import printable
from galeline.schemas.errors import InputError
from galeline.schemas.settings import ABANDONED_AFTER_H, DEFAULT_STORE, KEEP_WINDS_DAYS
from galeline.storage.files import as_input_error, locate, write_atomic

DAMAGE_FOUND = 1

Port = Annotated[int | None, Parameter(validator=validators.Number(gte=0, lte=65_535))]
Span = Annotated[float, Parameter(validator=validators.Number(gte=0, lte=36_500))]


def serve(
    *,
    inbox: str,
    store: str = DEFAULT_STORE,
    port: Port = None,
    page_port: Port = None,
    every: float | None = None,
    feed: list[str] | None = None,
    outage_feed: list[str] | None = None,
    members: int | None = None,
    keep_winds: KeepWinds = None,
    config: str | None = None,
    watch_options: WatchOptions = WATCH_OPTIONS,
    outage_options: OutageOptions = OUTAGE_OPTIONS,
) -> None:
    """Watch an inbox and run what arrives, with the situation page and the Prefect UI, until Ctrl-C.

    Parameters
    ----------
    inbox
        The folder or URL in which forecasts and outage files arrive.
    store
        Where to publish the runs.
    port
        The Prefect UI's port on 127.0.0.1: by default Prefect's own, 4200; 0 takes a free one.
        Not used if PREFECT_API_URL is set.
    page_port
        The situation page's port on 127.0.0.1: by default 4280, or a free one if that is taken.
    every
        Seconds between asking the feeds; 60 by default. A new file is noticed sooner.
    feed
        An NHC feed to follow, such as https://www.nhc.noaa.gov/index-at.xml. May be repeated.
    outage_feed
        A feed of outage counts to follow: odin, a URL, or UTILITY=URL. May be repeated.
    members
        How many members to simulate round a forecast, or to expect in a gridded one.
    keep_winds
        --no-keep-winds gives the same results sooner and in far less space, without winds.zarr.
    config
        A TOML settings file, read once. Options given here override it.
    """
    settings = settings_from(
        config,
        forecast={"members": members},
        inbox={"every_s": every, "feeds": feed, "outage_feeds": outage_feed},
        outages=vars(outage_options),
        watch=vars(watch_options),
        pages={"port": page_port},
        storage={"keep_winds": keep_winds},
    )
    from galeline.operations.inbox.listing import check_inbox

    if "://" not in inbox and not locate(inbox).exists() and locate(inbox).parent.is_dir():
        locate(inbox).mkdir()
    check_inbox(inbox, store)
    from galeline.operations.pages.server import serving_pages

    def say(line: str) -> None:
        new_console(stderr=True).print(printable(line), soft_wrap=True)

    with serving_pages(store, settings.pages) as address:
        say(f"Situation page: {address}")
        from galeline.flows.deployments import DEPLOYED
        from galeline.operations.serve import serve_until_stopped

        settings = settings.updated({"pages": {"url": settings.pages.url or address}})
        serve_until_stopped(DEPLOYED, str(locate(inbox)), str(locate(store)), settings, port, say)


def status(
    *,
    store: str = DEFAULT_STORE,
    storm: str | None = None,
    verify: bool = False,
    json: bool = False,
) -> None:
    """Show what is published, stale, waiting or rejected. Exits 1 if anything is damaged.

    Parameters
    ----------
    store
        The store to look at.
    storm
        Only this storm, such as michael or AL142018.
    verify
        Also check every chunk against its checksum.
    json
        Print it as JSON.
    """
    from galeline.cli.status_summary import print_status
    from galeline.operations.status import store_status

    found = store_status(existing_store(store), verify=verify, only_storm=storm)
    if json:
        print(json_text.dumps(found.model_dump(), indent=2, default=lambda time: time.isoformat()))
    else:
        print_status(found)
    if found.damage:
        raise SystemExit(DAMAGE_FOUND)


def report(*, choice: RunChoice = RUN_CHOICE, output: str | None = None) -> None:
    """Print where a run's report.html is, or copy it out.

    Parameters
    ----------
    output
        Copy the report to this file, for instance out of S3.
    """
    run = choice.run()
    if not run.paths.report:
        raise InputError(f"run {run.run_id} has no report; run its forecast again")
    location = locate(run.paths.report)
    with as_input_error(location):
        content = location.read_bytes()
    if output:
        location = locate(output) / location.name if locate(output).is_dir() else locate(output)
        write_atomic(location, content)
    print(location)


def prune(
    *,
    store: str = DEFAULT_STORE,
    storm: str | None = None,
    older_than: Span = KEEP_WINDS_DAYS,
    abandoned_after: Span = ABANDONED_AFTER_H,
    all_updates: bool = False,
    dry_run: bool = False,
) -> None:
    """Clear old winds, old updates from the log, and abandoned work. Every forecast keeps its other results.

    Parameters
    ----------
    store
        The store to prune.
    storm
        Only this storm, such as michael or AL142018.
    older_than
        Days for which a run keeps its winds. A storm's latest run always does.
    abandoned_after
        Hours without a write after which unpublished work counts as abandoned.
    all_updates
        Also clear old, superseded updates that you made by hand, or an earlier release made.
    dry_run
        Only list what would go.
    """
    from galeline.storage import pruning

    cleared = pruning.prune(
        existing_store(store),
        older_than_days=older_than,
        abandoned_after_h=abandoned_after,
        dry_run=dry_run,
        only_storm=storm,
        all_updates=all_updates,
    )
    for each in cleared:
        print(f"{each.size_bytes / 1e6:9,.1f} MB  {each.what:<15} {printable(each.address)}")
    total_mb = sum(each.size_bytes for each in cleared) / 1e6
    print(f"{'Would clear' if dry_run else 'Cleared'} {total_mb:,.1f} MB.")
