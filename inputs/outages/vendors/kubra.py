"""Kubra's Storm Center: a tree of areas, or a flat list of titled ones, under ``file_data``."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from galeline.inputs.place_names import is_a_state
from galeline.inputs.tables.document_sheets import OF_COUNTIES
from galeline.inputs.tables.documents import as_list
from galeline.inputs.tables.headers import header_key

HEADERS = {
    "county": ["name", "area_name", "title"],
    "customers_out": ["cust_a", "custs_out"],
    "customers": ["cust_s", "total_custs"],
    "part": ["within"],
}
_BRANCHES = ("file_data", "curr_custs_aff", "areas", "area")


def levels(document: Any) -> dict[str, list[dict[str, Any]]]:
    found = defaultdict(list)
    if isinstance(document, dict) and {*_BRANCHES[:2]} & {*document}:
        for label, area in _walk(_children(document), {}, 1):
            found[label].append(area)
    return found


def _children(node: dict[str, Any]) -> list[dict[str, Any]]:
    """Through any objects that only wrap them."""
    below = [each for key in _BRANCHES for each in as_list(node.get(key))]
    return [area for each in below for area in ([each] if _name(each) else _children(each))]


def _name(area: dict[str, Any]) -> str:
    return str(next((area[key] for key in HEADERS["county"] if key in area), ""))


def _walk(
    areas: list[dict[str, Any]], above: dict[str, str], depth: int
) -> Iterator[tuple[str, dict[str, Any]]]:
    """A county may lie in several of a utility's regions, and is then listed within each."""
    are_states = "state" not in above and 2 * sum(is_a_state(_name(a)) for a in areas) >= len(areas)
    for area in areas:
        key, name = str(area.get("key", "level")), _name(area)
        is_of_counties = bool(OF_COUNTIES.search(key))
        own = {field: value for field, value in area.items() if field not in (*_BRANCHES, "desc")}
        for counts in as_list(area.get("desc")) or [{}]:
            if {*HEADERS["customers_out"]} & {*own, *counts}:
                yield (
                    "county" if is_of_counties else f"{header_key(key)} {depth}",
                    above | counts | own,
                )
        within = f"{above.get('within', '')} {name}"
        place = {"state": name} if are_states and not is_of_counties else {"within": within}
        yield from _walk(_children(area), above | place, depth + 1)
