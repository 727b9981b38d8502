"""Asking a feed that the user has named: one try, in the background, under one deadline."""

import asyncio
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import NamedTuple, TypeVar
from urllib.parse import urlsplit

import httpx

from galeline.schemas.errors import InputError

MAX_FEED_BYTES = 16 * 2**20

Result = TypeVar("Result")


class Answer(NamedTuple):
    content: bytes
    """Empty if it has not changed."""
    etag: str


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
            raise ConnectionError(
                f"{place}: answers {response.status_code} {response.reason_phrase}"
            )
        async for piece in response.aiter_bytes():
            content += piece
            if len(content) > MAX_FEED_BYTES:
                raise InputError(f"{place}: sends over {MAX_FEED_BYTES >> 20} MiB")
    if not content:
        raise ConnectionError(f"{place}: answers with nothing")
    new_etag = response.headers.get("ETag", "")
    return Answer(bytes(content), new_etag if new_etag.isascii() else "")


def public_name(url: str) -> str:
    """Without a password or a token."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
