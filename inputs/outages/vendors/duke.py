"""Duke Energy's own map. A county's summary is empty when nobody is out, and staff may override it."""

from typing import Any

from galeline.inputs.tables.documents import as_list

HEADERS = {"county": ["countyName"]}
_COUNT, _OVERRIDE = "summary_maxCustomersAffected", "customersAffectedOverride"


def levels(document: Any) -> dict[str, list[dict[str, Any]]]:
    rows = as_list(document.get("data") if isinstance(document, dict) else document)
    is_dukes = any({"areaOfInterestSummary", _COUNT} & {*row} for row in rows)
    return {"counties": [row | {_COUNT: _out(row)} for row in rows if is_dukes]}


def _out(row: dict[str, Any]) -> Any:
    summaries = (
        each.get("maxCustomersAffected") for each in as_list(row.get("areaOfInterestSummary"))
    )
    counts = (row.get(_OVERRIDE), row.get(_COUNT), *summaries)
    return next((count for count in counts if count not in (None, "")), 0)
