"""Kubra puts each new report at a new address, and leaves the old ones as they were."""

import re
from typing import Any

import httpx

from galeline.inputs.tables.document_sheets import OF_COUNTIES
from galeline.inputs.tables.documents import as_list, parse_document
from galeline.operations.feeds.fetching import get, public_name
from galeline.schemas.errors import InputError, join_names

_DATED_FOLDER = re.compile(r"(.*/interval_generation_data)/\d{4}(?:_\d\d){5}/(.+)")
_ONE_INTERVAL = re.compile(r"/data/[0-9a-f-]{36}/public/reports/.+")


async def current_report(client: httpx.AsyncClient, address: httpx.URL) -> httpx.URL:
    """Any address that is not Kubra's is left as it is."""
    place = public_name(str(address))
    if _ONE_INTERVAL.fullmatch(address.path):
        raise InputError(
            f"{place}: is one moment's report, which never changes; give the map's address that "
            "ends in currentState"
        )
    try:
        if address.path.endswith("/currentState"):
            return await _by_its_state(client, address)
        if dated := _DATED_FOLDER.fullmatch(address.path):
            index = "metadata.json" if dated[2].endswith(".json") else "metadata.xml"
            folder = (await _read(client, address.copy_with(path=f"{dated[1]}/{index}")))[
                "directory"
            ]
            return address.copy_with(path=f"{dated[1]}/{folder}/{dated[2]}")
    except (KeyError, TypeError) as error:
        raise InputError(f"{place}: does not say where Kubra's report is ({error})") from None
    return address


async def _by_its_state(client: httpx.AsyncClient, address: httpx.URL) -> httpx.URL:
    state, view = await _read(client, address), address.path.removesuffix("/currentState")
    setup = address.copy_with(path=f"{view}/configuration/{state['stormcenterDeploymentId']}")
    listed = (await _read(client, setup))["config"]["reports"]["data"]["interval_generation_data"]
    reports = {str(each["areaType"]): each["source"] for each in as_list(listed)}
    chosen = [kind for kind in reports if kind == address.fragment]
    if not address.fragment:
        chosen = list(filter(OF_COUNTIES.search, reports)) or list(reports)
    if len(chosen) != 1:
        raise InputError(
            f"{public_name(str(address))}: end the address with # and one of its reports: "
            f"{join_names(reports) or 'it has none'}"
        )
    path = f"/{state['data']['interval_generation_data']}/{reports[chosen[0]]}"
    return address.copy_with(path=path, query=None, fragment=None)


async def _read(client: httpx.AsyncClient, address: httpx.URL) -> Any:
    text = (await get(client, str(address))).content.decode("utf-8-sig", errors="replace")
    return parse_document(text, public_name(str(address)))
