"""``galeline serve``: a Prefect server, the deployments with a runner, and the inbox's watcher."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

import httpx
import psutil
from prefect import Flow, get_client
from prefect.events.clients import get_events_subscriber
from prefect.events.filters import EventFilter, EventNameFilter
from prefect.runner import Runner
from prefect.settings import PREFECT_API_URL, get_current_settings
from prefect.types.entrypoint import EntrypointType

from galeline.operations.alerts import announcements, delivery
from galeline.operations.inbox.listing import reset_crash_counts
from galeline.operations.inbox.scan import check_setup
from galeline.operations.pages.situation import write_pages
from galeline.operations.prefect.flow_runs import mark_dead_runs_crashed
from galeline.operations.prefect.reaper import end_all, reaping
from galeline.operations.prefect.session import STOP_TIMEOUT_S, prefect_session
from galeline.report.wording import Expected, customers_out, local_time
from galeline.schemas.settings import Settings
from galeline.storage.pages import index_page

POLL_S, RUNNER_POLL_S, HEALTH_POLL_S = 5.0, 15.0, 30.0
WATCHER = "galeline.flows.watcher"
SERVER_SILENCE_S = 120

Flows = Sequence[Flow[..., Any]]
Say = Callable[[str], None]


def serve_until_stopped(
    flows: Flows, inbox: str, store: str, settings: Settings, port: int | None, say: Say
) -> None:
    check_setup(inbox, store, settings)
    if not write_pages(store):
        say(f"{index_page(store)} is not Galeline's. Move it, or there will be no situation page.")
    given = settings.model_dump(mode="json", exclude_unset=True)
    given["inbox"] = settings.inbox.model_dump(mode="json")
    port = get_current_settings().server.api.port if port is None else port
    joins = bool(PREFECT_API_URL.value())
    say(f"Joining {PREFECT_API_URL.value()}" if joins else "Starting Prefect")
    # Runs are other processes, whose logs belong in the UI.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    with (
        suppress(KeyboardInterrupt),
        _signals_interrupt(),
        reaping(),
        prefect_session(ui_port=port),
    ):
        ours = set(psutil.Process().children())
        mark_dead_runs_crashed()
        reset_crash_counts(inbox, store)
        if not joins:
            delivery.post_again(store)
        try:
            asyncio.run(
                _work(flows, {"inbox": inbox, "store": store, "settings": given}, ours, say)
            )
        finally:
            # The next scan resumes the runs that are ended here.
            end_all(lambda: [*{*psutil.Process().children(recursive=True)} - ours], STOP_TIMEOUT_S)
            with suppress(httpx.HTTPError, OSError):
                reset_crash_counts(inbox, store)
                mark_dead_runs_crashed()
                delivery.deliver(store, posts=False)
    say("Stopped")


@contextmanager
def _signals_interrupt() -> Iterator[None]:
    """Also where SIGINT starts out ignored, as it does in a shell's background."""

    def interrupt(_number: int, _frame: FrameType | None) -> None:
        raise KeyboardInterrupt

    before = {
        number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


async def _work(
    flows: Flows, parameters: dict[str, Any], helpers: set[psutil.Process], say: Say
) -> None:
    runner = await _register(flows, parameters)
    say(f"Prefect UI: {str(PREFECT_API_URL.value()).removesuffix('/api')}")
    say(f"Watching {parameters['inbox']}. Ctrl-C stops.")
    working = [asyncio.create_task(each) for each in (runner.start(), _keep_watching(parameters))]
    await asyncio.sleep(0)  # A runner sets a signal handler as it starts, which ours must replace.
    stopping, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(
            number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stopping.set)
        )
    ends = [*working, *map(asyncio.create_task, (stopping.wait(), _server_is_lost(helpers)))]
    relaying = asyncio.create_task(
        _relay_events(say, Settings.checked(parameters["settings"]).shown_timezone)
    )
    await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
    say("Stopping")
    for each in (*ends, relaying):
        each.cancel()
    await asyncio.wait(working, timeout=STOP_TIMEOUT_S)
    if not stopping.is_set():
        raise ConnectionError(f"lost the Prefect server at {PREFECT_API_URL.value()}")


async def _register(flows: Flows, parameters: dict[str, Any]) -> Runner:
    """For runs that someone starts by hand. An earlier release put the inbox's on a schedule."""
    runner = Runner("galeline", query_seconds=RUNNER_POLL_S)
    for flow in flows:
        deployment = await flow.ato_deployment(
            name=flow.name.removeprefix("galeline-"),
            parameters={n: v for n, v in parameters.items() if n in flow.parameters.properties},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        deployment_id = await runner.aadd_deployment(deployment)
        if "inbox" in flow.parameters.properties:
            async with get_client() as client:
                for schedule in await client.read_deployment_schedules(deployment_id):
                    await client.delete_deployment_schedule(deployment_id, schedule.id)
    return runner


async def _keep_watching(parameters: dict[str, Any]) -> None:
    """In a process of its own, so that a run which is killed or crashes takes nothing else with it."""
    environment = os.environ | get_current_settings().to_environment_variables(exclude_unset=True)
    command = [sys.executable, "-P", "-m", WATCHER]
    while True:
        # Its own session keeps Ctrl-C from it. It is stopped with the other runs.
        watcher = subprocess.Popen(
            command, stdin=subprocess.PIPE, env=environment, start_new_session=True
        )
        assert watcher.stdin
        with suppress(BrokenPipeError), watcher.stdin:
            watcher.stdin.write(json.dumps(parameters).encode())
        while watcher.poll() is None:
            await asyncio.sleep(1)


async def _server_is_lost(helpers: set[psutil.Process]) -> None:
    """Returns when it has died or long been silent, so that a supervisor can start everything again."""
    heard = time.monotonic()
    async with get_client() as client:
        while time.monotonic() - heard < SERVER_SILENCE_S and all(map(_is_running, helpers)):
            with suppress(TimeoutError):  # The client itself would try again for a minute.
                is_due = time.monotonic() - heard > HEALTH_POLL_S
                if is_due and not await asyncio.wait_for(client.api_healthcheck(), POLL_S):
                    heard = time.monotonic()
            await asyncio.sleep(POLL_S)


def _is_running(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return bool(process.status() != psutil.STATUS_ZOMBIE)
    return False


def _leading(payload: dict[str, Any]) -> Expected:
    """Return the customers out of a watched utility, or else of the whole storm."""
    watch = payload.get("watch")
    own = watch if watch and watch.get("kind", "places") != "places" else payload
    return Expected.with_quantiles(own["customers_out"], own["customers_out_quantiles"])


async def _relay_events(say: Say, zone: str | None) -> None:
    wanted = EventFilter(
        event=EventNameFilter(name=[announcements.PUBLISHED, announcements.REJECTED])
    )
    while True:
        with suppress(Exception):  # These lines are a courtesy, and must not stop the work.
            async with get_events_subscriber(filter=wanted) as subscriber:
                async for event in subscriber:
                    facts = event.payload
                    line = (
                        f"Rejected {facts['reason']}"
                        if event.event == announcements.REJECTED
                        else f"Published {event.resource.name}: "
                        f"{customers_out(_leading(facts))}. "
                        f"{facts.get('report_url') or facts['report']}"
                    )
                    say(f"{local_time(event.occurred, zone)}: {line}")
        await asyncio.sleep(POLL_S)
