"""Reaching a Prefect server through whatever proxy and password the user's environment sets."""

import ipaddress
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import httpx
from prefect import get_client
from prefect.settings import (
    PREFECT_API_AUTH_STRING,
    PREFECT_API_URL,
    get_current_settings,
    temporary_settings,
)

from galeline.schemas.errors import SetupError


@contextmanager
def connected_to(url: str, *, is_ours: bool) -> Iterator[None]:
    """A server on this machine is reached directly, and knows the password of this machine's servers."""
    host, settings = urlsplit(url).hostname or "", get_current_settings()
    is_local, changes = _is_loopback(host), {PREFECT_API_URL: url}
    password = settings.server.api.auth_string
    if password and (is_ours or (is_local and not settings.api.auth_string)):
        changes[PREFECT_API_AUTH_STRING] = password.get_secret_value()
    with _without_a_proxy(host if is_local else None), temporary_settings(changes):
        _check_answers(url)
        yield


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


@contextmanager
def _without_a_proxy(host: str | None) -> Iterator[None]:
    """Prefect's clients can be told this only through the environment."""
    before = {name: os.environ.get(name) for name in ("no_proxy", "NO_PROXY")}
    listed = before["no_proxy"] or before["NO_PROXY"] or ""
    if host is None or listed == "*" or host in listed.split(","):
        yield
        return
    os.environ.update(dict.fromkeys(before, f"{listed},{host}".lstrip(",")))
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})


def _check_answers(url: str) -> None:
    """With a request that needs the password, as the check of health does not."""
    try:
        client = get_client(sync_client=True)
    except (ImportError, ValueError) as error:
        raise SetupError(f"the proxy that the environment names cannot be used: {error}") from None
    if fault := client.api_healthcheck():
        raise SetupError(
            f"the Prefect server at {url} does not answer ({fault}); start it, or unset "
            "PREFECT_API_URL to run without one"
        )
    try:
        client.request("POST", "/flows/count", json={})
    except httpx.HTTPStatusError as error:
        if error.response.status_code in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
            raise SetupError(
                f"the Prefect server at {url} refuses us ({error.response.reason_phrase}); set "
                "PREFECT_API_AUTH_STRING, or PREFECT_API_KEY for Prefect Cloud"
            ) from None
