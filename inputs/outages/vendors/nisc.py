"""NISC's outage map, which many co-ops use: ``summary.json``."""

from typing import Any

from galeline.inputs.tables.documents import as_list

HEADERS = {"county": ["id"], "customers_out": ["numberOut"], "customers": ["numberServed"]}


def levels(document: Any) -> dict[str, list[dict[str, Any]]]:
    lists = as_list(document.get("regionDataSets")) if isinstance(document, dict) else []
    return {
        str(each.get("description") or each.get("id")): as_list(each.get("regions"))
        for each in lists
    }
