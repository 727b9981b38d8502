"""NHC's RSS feed, which carries the text of each active storm's newest forecast/advisory."""

import asyncio
import threading
from concurrent.futures import Future
from typing import NamedTuple
from urllib.parse import urlsplit

import httpx

from galeline.inputs.forecasts import advisory
from galeline.schemas.errors import InputError
from galeline.storage.files import Location, digest, write_atomic

FOLDER = "nhc"
MAX_FEED_BYTES = 16 * 2**20


class Answer(NamedTuple):
    text: str
    """Empty if the feed has not changed."""
    etag: str


def start_fetching(url: str, etag: str, timeout_s: float) -> Future[Answer]:
    """One try, in the background. The limit covers all of it, from looking up the name to the last byte."""
    answer: Future[Answer] = Future()

    async def fetch() -> None:
        try:
            async with asyncio.timeout(timeout_s):
                answer.set_result(await _fetch(url, etag))
        except TimeoutError:
            answer.set_exception(
                TimeoutError(f"{public_name(url)}: gave no whole answer within {timeout_s:g} s")
            )
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=lambda: asyncio.run(fetch()), daemon=True).start()
    return answer


async def _fetch(url: str, etag: str) -> Answer:
    place, content = public_name(url), bytearray()
    try:
        async with (
            httpx.AsyncClient(timeout=None, follow_redirects=True) as client,
            client.stream("GET", url, headers={"If-None-Match": etag} if etag else {}) as response,
        ):
            if response.status_code == httpx.codes.NOT_MODIFIED and etag:
                return Answer("", etag)
            if not response.is_success:
                raise ConnectionError(
                    f"{place}: answers {response.status_code} {response.reason_phrase}"
                )
            async for piece in response.aiter_bytes():
                content += piece
                if len(content) > MAX_FEED_BYTES:
                    raise InputError(f"{place}: sends over {MAX_FEED_BYTES >> 20} MiB")
    except (httpx.TransportError, ImportError) as error:  # A SOCKS proxy needs a package.
        raise ConnectionError(f"{place}: cannot be reached ({error})") from None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise InputError(f"{place}: cannot be read ({error})") from None
    text = content.decode(errors="replace")
    is_rss = "<rss" in text[:5000].lower()
    if not is_rss and not advisory.is_advisory(text):
        raise InputError(f"{place}: is neither an RSS feed nor an advisory; check inbox.feeds")
    if is_rss and "</rss" not in text[-5000:].lower():
        raise ConnectionError(f"{place}: is cut off before its end")
    new_etag = response.headers.get("ETag", "")
    return Answer(text, new_etag if new_etag.isascii() else "")


def public_name(url: str) -> str:
    """Without a password or a token."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def save_advisories(feed: str, inbox: Location) -> bool:
    """Each as a file of its own, under NHC's name for it. Returns whether any is new.

    Another text with the same number is saved beside the first, since a cache may send either last.
    """
    is_any_new = False
    for product in (each for each in advisory.products(feed) if each.storm):
        stem, content = (
            f"{str(product.storm).lower()}.fstadv.{product.number:0>3}",
            product.text.encode(),
        )
        file = inbox / FOLDER / f"{stem}.txt"
        if file.exists() and file.read_bytes() != content:
            file = file.with_name(f"{stem}.{digest(product.text)[:6]}.txt")
        if not file.exists():
            write_atomic(file, content)
            is_any_new = True
    return is_any_new
