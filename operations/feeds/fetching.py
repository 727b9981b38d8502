"""Asking a feed that the user has named: one try, in the background, under one deadline."""

import asyncio
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from typing import NamedTuple, TypeVar
from urllib.parse import urlsplit

import httpx

from galeline.schemas.errors import InputError

MAX_FEED_BYTES = 16 * 2**20
LONGEST_WAIT_S = 6 * 3600

Result = TypeVar("Result")


class Answer(NamedTuple):
    content: bytes
    """Empty if it has not changed."""
    etag: str


class BusyError(ConnectionError):
    """The feed has said when to ask again."""

    wait: timedelta


def start_fetching(
    url: str, fetch: Callable[[httpx.AsyncClient], Awaitable[Result]], timeout_s: float
) -> Future[Result]:
    """The limit covers all of it, from looking up the name to the last byte of the last page."""
    answer: Future[Result] = Future()
    place = public_name(url)

    async def in_time() -> None:
        try:
            async with (
                asyncio.timeout(timeout_s),
                httpx.AsyncClient(timeout=None, follow_redirects=True) as client,
            ):
                result = await fetch(client)
            answer.set_result(result)
        except TimeoutError:
            answer.set_exception(
                TimeoutError(f"{place}: gave no whole answer within {timeout_s:g} s")
            )
        except (httpx.TransportError, ImportError) as error:  # A SOCKS proxy needs a package.
            answer.set_exception(ConnectionError(f"{place}: cannot be reached ({error})"))
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            answer.set_exception(InputError(f"{place}: cannot be read ({error})"))
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=lambda: asyncio.run(in_time()), daemon=True).start()
    return answer


async def get(client: httpx.AsyncClient, url: str, etag: str = "") -> Answer:
    place, content = public_name(url), bytearray()
    async with client.stream(
        "GET", url, headers={"If-None-Match": etag} if etag else {}
    ) as response:
        if response.status_code == httpx.codes.NOT_MODIFIED and etag:
            return Answer(b"", etag)
        if not response.is_success:
            raise _refusal(response, place)
        async for piece in response.aiter_bytes():
            content += piece
            if len(content) > MAX_FEED_BYTES:
                raise InputError(f"{place}: sends over {MAX_FEED_BYTES >> 20} MiB")
    if not content:
        raise ConnectionError(f"{place}: answers with nothing")
    new_etag = response.headers.get("ETag", "")
    return Answer(bytes(content), new_etag if new_etag.isascii() else "")


def _refusal(response: httpx.Response, place: str) -> ConnectionError:
    text, now = (
        f"{place}: answers {response.status_code} {response.reason_phrase}",
        datetime.now(UTC),
    )
    asked = response.headers.get("Retry-After", "").strip()
    try:
        wait_s = (
            int(asked)
            if asked.isdecimal()
            else (parsedate_to_datetime(asked) - now).total_seconds()
        )
    except (TypeError, ValueError):
        return ConnectionError(text)
    error = BusyError(f"{text}, and asks us to wait")
    error.wait = timedelta(seconds=min(max(wait_s, 0), LONGEST_WAIT_S))
    return error


def public_name(url: str) -> str:
    """Without a password or a token."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
