"""The whole of a feed's answer, from the services that give it in pages."""

import asyncio
import json
import re
from typing import Any

import httpx

from galeline.inputs.tables.documents import NEXT_LINKS, as_list, is_cut_by_arcgis, parse_json
from galeline.operations.feeds import kubra
from galeline.operations.feeds.fetching import get, public_name
from galeline.schemas.errors import InputError

# Opendatasoft's Explore API, which serves ODIN, gives 100 records a request and 10,000 in all.
PAGE_RECORDS, MOST_PAGED_RECORDS, PAGES_AT_A_TIME = 100, 10_000, 5
_ODIN_FIELDS = "communitydescriptor,name,utility_id,metersaffected"  # Each record's shape is 4 kB.
MOST_PAGES = 200
_ARCGIS_LAYER = re.compile(r"(.*/(?:Feature|Map)Server/\d+)(/query)?/?", re.I)
_ARCGIS_QUERY = {"where": "1=1", "outFields": "*", "outSR": "4326", "f": "json"}


async def fetch_table(client: httpx.AsyncClient, url: str) -> bytes:
    address = _first_page(await kubra.current_report(client, httpx.URL(url)))
    content = (await get(client, str(address))).content
    if b'"total_count"' in content and (first := _page(content, url)):
        return await _counted_pages(client, address, first, url)
    if re.search(rb'"(exceededTransferLimit|@?odata\.nextLink)"', content):
        return await _pages_in_turn(client, address, content, url)
    return content


def _first_page(address: httpx.URL) -> httpx.URL:
    if re.search(r"/api/(explore/)?v2.*/records/?$", address.path):
        address = address.copy_remove_param("offset").copy_set_param("limit", PAGE_RECORDS)
        if "odin" in address.path and "select" not in address.params:
            address = address.copy_set_param("select", _ODIN_FIELDS)
    if layer := _ARCGIS_LAYER.fullmatch(address.path):
        query = _ARCGIS_QUERY | dict(address.copy_remove_param("resultOffset").params)
        query["f"] = query["f"] if "json" in query["f"].lower() else "json"
        address = address.copy_with(path=f"{layer[1]}/query", params=query)
    return address


async def _pages_in_turn(
    client: httpx.AsyncClient, address: httpx.URL, content: bytes, url: str
) -> bytes:
    """ArcGIS says only that more records follow, and OData says where they are."""
    place, seen = public_name(url), set[str]()
    records: list[dict[str, Any]] = []
    for _ in range(MOST_PAGES):
        page = next(iter(as_list(parse_json(content.decode(errors="replace"), place))), {})
        key = "features" if "features" in page else "value"
        own = as_list(page.get(key))
        texts = set(map(json.dumps, own))
        if key not in page or texts & seen:
            raise ConnectionError(f"{place}: changed while its pages were read, or gives only one")
        records, seen = records + own, seen | texts
        if link := next(filter(None, map(page.get, NEXT_LINKS)), None):
            following = address.join(str(link))
            if (following.scheme, following.netloc) != (address.scheme, address.netloc):
                raise InputError(
                    f"{place}: names another server for its next page, which is not asked"
                )
        elif is_cut_by_arcgis(page):
            following = address.copy_set_param("resultOffset", len(records))
        else:
            return json.dumps(page | {key: records}).encode()
        content = (await get(client, str(following))).content
    raise InputError(f"{place}: has over {MOST_PAGES} pages; select fewer records in its address")


async def _counted_pages(
    client: httpx.AsyncClient, address: httpx.URL, first: tuple[int, list[Any]], url: str
) -> bytes:
    total, records = first
    if total > MOST_PAGED_RECORDS and address.path.rstrip("/").endswith("/records"):
        export = address.copy_with(path=re.sub(r"records/?$", "exports/json", address.path))
        records = parse_json(
            (await get(client, str(export.copy_remove_param("limit")))).content.decode(
                errors="replace"
            ),
            public_name(url),
        )
    elif 0 < len(records) < total <= MOST_PAGED_RECORDS:
        offsets = range(len(records), total, len(records))
        for start in range(0, len(offsets), PAGES_AT_A_TIME):
            pages = (
                get(client, str(address.copy_set_param("offset", at)))
                for at in offsets[start : start + PAGES_AT_A_TIME]
            )
            for answer in await asyncio.gather(*pages):
                if not (page := _page(answer.content, url)) or page[0] != total:
                    raise ConnectionError(f"{public_name(url)}: changed while its pages were read")
                records += page[1]
    if not isinstance(records, list) or len(records) != total:
        raise ConnectionError(
            f"{public_name(url)}: its pages do not add up to the {total:,} records that it counts"
        )
    return json.dumps(records).encode()


def _page(content: bytes, url: str) -> tuple[int, list[Any]] | None:
    page = parse_json(content.decode(errors="replace"), public_name(url))
    is_a_page = (
        isinstance(page, dict)
        and type(page.get("total_count")) is int
        and isinstance(page.get("results"), list)
    )
    return (page["total_count"], page["results"]) if is_a_page else None
