"""NHC's RSS feed, which carries the text of each active storm's newest forecast/advisory."""

import time
from urllib.parse import urlsplit

import httpx

from galeline.inputs.forecasts import advisory
from galeline.schemas.errors import InputError
from galeline.storage.files import Location, write_atomic

FOLDER = "nhc"
MAX_FEED_BYTES = 16 * 2**20


def fetch(url: str, timeout_s: float) -> str:
    """A fault that may pass is raised as a ConnectionError or a TimeoutError."""
    place, deadline, content = public_name(url), time.monotonic() + timeout_s, bytearray()
    try:
        with httpx.stream("GET", url, timeout=timeout_s, follow_redirects=True) as response:
            if not response.is_success:
                may_pass = response.is_server_error or response.status_code in (408, 429)
                kind = ConnectionError if may_pass else InputError
                raise kind(f"{place}: answers {response.status_code} {response.reason_phrase}")
            for piece in response.iter_bytes():
                content += piece
                if len(content) > MAX_FEED_BYTES:
                    raise InputError(f"{place}: sends over {MAX_FEED_BYTES >> 20} MiB")
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("a trickle")
    except httpx.TimeoutException:
        raise TimeoutError(f"{place}: gave no whole answer within {timeout_s:g} s") from None
    except httpx.TransportError as error:
        raise ConnectionError(f"{place}: cannot be reached ({error})") from None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise InputError(f"{place}: cannot be read ({error})") from None
    text = content.decode(errors="replace")
    if "<rss" not in text[:5000].lower() and not advisory.is_advisory(text):
        raise InputError(f"{place}: is neither an RSS feed nor an advisory; check inbox.feeds")
    return text


def public_name(url: str) -> str:
    """Without a password or a token."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def save_advisories(feed: str, inbox: Location) -> None:
    """Each as a file of its own, under NHC's name for it. A correction replaces the file."""
    for product in advisory.products(feed):
        if product.storm:
            file = inbox / FOLDER / f"{product.storm.lower()}.fstadv.{product.number:0>3}.txt"
            content = product.text.encode()
            if not (file.exists() and file.read_bytes() == content):
                write_atomic(file, content)
