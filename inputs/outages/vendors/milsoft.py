"""Milsoft's Web Outage Viewer: ``boundaries.json``. Its "affected" counts those restored too."""

from typing import Any

from galeline.inputs.tables.documents import as_list

HEADERS = {"county": ["name"], "customers_out": ["customersOutNow"]}


def levels(document: Any) -> dict[str, list[dict[str, Any]]]:
    return {
        str(each.get("name")): [
            area for area in as_list(each.get("boundaries")) if "customersOutNow" in area
        ]
        for each in as_list(document)
    }
