"""NHC's RSS feed, which carries the text of each active storm's newest forecast/advisory."""

from galeline.inputs.forecasts import advisory
from galeline.operations.feeds.fetching import public_name
from galeline.schemas.errors import InputError
from galeline.storage.files import Location, digest, write_atomic

FOLDER = "nhc"


def checked_text(content: bytes, url: str) -> str:
    text, place = content.decode(errors="replace"), public_name(url)
    if not (advisory.is_a_feed(text) or advisory.is_advisory(text)):
        raise InputError(
            f"{place}: is neither an RSS feed nor an advisory; one of outages goes in --outage-feed"
        )
    if advisory.is_a_feed(text) and "</rss" not in text[-5000:].lower():
        raise ConnectionError(f"{place}: is cut off before its end")
    return text


def save_advisories(feed: str, inbox: Location) -> bool:
    """Each as a file of its own, under NHC's name for it. Returns whether any is new.

    Another text with the same number is saved beside the first, since a cache may send either last.
    """
    is_any_new = False
    for product in (each for each in advisory.products(feed) if each.storm):
        stem = f"{str(product.storm).lower()}.fstadv.{product.number:0>3}"
        content = product.text.encode()
        file = inbox / FOLDER / f"{stem}.txt"
        if file.exists() and file.read_bytes() != content:
            file = file.with_name(f"{stem}.{digest(product.text)[:6]}.txt")
        if not file.exists():
            write_atomic(file, content)
            is_any_new = True
    return is_any_new
