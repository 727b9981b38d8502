"""A Prefect API for the length of one call: the user's own, or else a temporary server.

Prefect's own temporary server shares the terminal, prints tracebacks as it stops, and stops before
the last task events are recorded. This one has a log file, and is kept until they are. A server
migrates its database and trims its events, so a temporary one has a home and settings of its own.
That of ``galeline serve`` is the user's lasting server, and uses theirs.
"""

import importlib
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import IO

import httpx
from filelock import FileLock
from prefect import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker, PrefectConsoleHandler
from prefect.settings import PREFECT_API_URL, get_current_settings

from galeline.operations.prefect.connection import connected_to
from galeline.report.progress import log_progress
from galeline.schemas.errors import SetupError

START_TIMEOUT_S = 180
RECORDING_TIMEOUT_S = 30
STOP_TIMEOUT_S = 10
TEMPORARY_HOME = "galeline-temporary"
TEMPORARY_URLS: set[str] = set()


@contextmanager
def prefect_session(*, ui_port: int | None = None, flows: str | None = None) -> Iterator[None]:
    """Run flows inside this, with Prefect's console logging silenced. Its UI still gets the logs.

    With ``ui_port``, a server started here is a whole one, with its scheduler and UI. The module
    named in ``flows`` is imported while that server starts, since each takes seconds.
    """
    with _quiet_console():
        if url := PREFECT_API_URL.value():
            with connected_to(url, is_ours=False):
                yield
            return
        with _own_server(ui_port, flows) as url, connected_to(url, is_ours=True):
            started = datetime.now(UTC)
            if ui_port is None:
                TEMPORARY_URLS.add(url)
            try:
                yield
            finally:
                TEMPORARY_URLS.discard(url)
                _send_what_is_queued()
                _wait_until_recorded(started)


def is_temporary() -> bool:
    return PREFECT_API_URL.value() in TEMPORARY_URLS


@contextmanager
def _quiet_console() -> Iterator[None]:
    def refuse(_record: logging.LogRecord) -> bool:
        return False

    consoles = [h for h in logging.getLogger().handlers if isinstance(h, PrefectConsoleHandler)]
    for handler in consoles:
        handler.addFilter(refuse)
    try:
        yield
    finally:
        for handler in consoles:
            handler.removeFilter(refuse)


@contextmanager
def _own_server(ui_port: int | None, flows: str | None) -> Iterator[str]:
    log_progress("Starting Prefect")
    settings = get_current_settings()
    home = (settings.home / TEMPORARY_HOME if ui_port is None else settings.home).absolute()
    home.mkdir(parents=True, exist_ok=True)
    environment = os.environ | settings.to_environment_variables(exclude_unset=True)
    if ui_port is None:
        environment = _without_the_users_settings(environment, home)
    ui_arguments = [] if ui_port is None else [str(ui_port)]
    with tempfile.TemporaryFile() if ui_port is None else _server_log(home) as log:
        server = subprocess.Popen(
            # -P keeps the user's folder off the path. Its own session keeps Ctrl-C from reaching
            # it while the last states are still to be sent.
            [
                sys.executable,
                "-P",
                "-m",
                "galeline.operations.prefect.server_process",
                *ui_arguments,
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment,
            cwd=home if ui_port is None else None,  # Prefect reads settings from its folder too.
            start_new_session=True,
        )
        with server:
            try:
                # Two servers that create the database at once would trip over each other.
                with FileLock(home / "galeline-start.lock"):
                    url = _start(server, log, flows)
                yield url
            finally:
                server.terminate()
                with suppress(subprocess.TimeoutExpired):
                    server.wait(STOP_TIMEOUT_S)
                server.kill()


def _without_the_users_settings(environment: dict[str, str], home: Path) -> dict[str, str]:
    """They may name a database or a Redis that a real server uses. Only its password is kept."""
    kept = {
        name: value
        for name, value in environment.items()
        if not name.upper().startswith("PREFECT_")
    }
    kept |= {"PREFECT_HOME": str(home), "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
    if password := get_current_settings().server.api.auth_string:
        kept["PREFECT_SERVER_API_AUTH_STRING"] = password.get_secret_value()
    return kept


def _server_log(home: Path) -> IO[bytes]:
    return (home / "galeline-server.log").open("w+b")


def _start(server: subprocess.Popen[bytes], log: IO[bytes], flows: str | None) -> str:
    assert server.stdin and server.stdout
    port = server.stdout.readline().decode().strip()
    if port and not port.isdigit():
        raise SetupError(
            f"cannot listen on {port}; choose another --port, or set PREFECT_API_URL to join "
            "the Prefect server that is there"
        )
    url = f"http://127.0.0.1:{port}/api"
    with suppress(BrokenPipeError):
        os.write(server.stdin.fileno(), b"start\n")
    if flows:
        importlib.import_module(f"galeline.flows.{flows}")
    deadline = time.monotonic() + START_TIMEOUT_S
    with httpx.Client(trust_env=False) as client:
        while server.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                if client.get(f"{url}/health").is_success:
                    return url
            time.sleep(0.05)
    log.seek(0)
    raise RuntimeError(f"Prefect's temporary server did not start:\n{log.read().decode()[-4000:]}")


def _send_what_is_queued() -> None:
    # On another thread: inside a notebook's event loop these would return coroutines.
    with ThreadPoolExecutor(1) as pool:
        for worker in (EventsWorker, APILogWorker):
            pool.submit(worker.drain_all, RECORDING_TIMEOUT_S).result()


def _wait_until_recorded(since: datetime) -> None:
    """Task runs reach the database by way of events, so wait until their counts settle."""
    ours = {"expected_start_time": {"after_": since.isoformat()}}
    unfinished = {**ours, "state": {"type": {"any_": ["PENDING", "RUNNING"]}}}
    history: list[list[int]] = []
    deadline = time.monotonic() + RECORDING_TIMEOUT_S
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            history.append(
                [
                    client.request("POST", "/task_runs/count", json={"task_runs": which}).json()
                    for which in (ours, unfinished)
                ]
            )
            # Tasks that stay unfinished belong to another run on the same database.
            polls = 3 if history[-1][1] == 0 else 12
            if history[-polls:] == [history[-1]] * polls:
                return
            time.sleep(0.15)
