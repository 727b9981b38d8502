"""JSON or XML as sheets of rows: one for each place in the document that holds records."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from galeline.inputs.place_names import is_a_state
from galeline.inputs.tables.documents import too_deep
from galeline.inputs.tables.excel import Sheets, cell_text, sheet_headers
from galeline.inputs.tables.headers import INHERITED, Columns, header_key
from galeline.schemas.errors import InputError
from galeline.schemas.limits import MAX_DOCUMENT_CELLS, MAX_DOCUMENT_DEPTH

Record = dict[str, str]

# What a record may take from the objects round it. Never a count: theirs are totals.
_OF_THE_WHOLE = re.compile(
    r".*(time|date|updated|asof|generated).*|(state|utility|provider|company)(name|code|abbr)?|simulated"
)
_GROUPS = {
    "states": "state",
    "state": "state",
    "utility": "utility",
    "utilities": "utility",
    "providers": "utility",
    "companies": "utility",
}
OF_COUNTIES = re.compile(r"count(y|ies)|parish|municipio", re.I)
_NAMES = ("name", "areaname", "title", "abbr")
_SHAPES = {"geom", "geometry", "coordinates", "geoshape", "bbox"}


def document_sheets(document: Any, source: str) -> Sheets:
    """Each is named by its path. Its first record counts as line 2, as it would in text."""
    by_path: dict[str, list[Record]] = defaultdict(list)
    for path, record in _records(
        document if isinstance(document, list) else [document], "", {}, source, 0
    ):
        by_path[path or "top"].append(record)
    sheets = {}
    for path, records in by_path.items():
        header = list(dict.fromkeys(key for record in records for key in record))
        if len(header) * len(records) > MAX_DOCUMENT_CELLS:
            raise InputError(
                f"{source}: its records are past the limit of {MAX_DOCUMENT_CELLS:,} cells"
            )
        rows = [header, *([record.get(key, "") for key in header] for record in records)]
        sheets[path] = list(enumerate(rows, start=1))
    return sheets or {"top": []}


def likeliest(sheets: Sheets, columns: Columns) -> Sheets:
    """Of several that would do, those named for counties; and never one whose records hold another's."""
    headers = sheet_headers(sheets, columns)
    fitting = [path for path, header in headers.items() if not columns.lacks(set(header.roles))]
    fitting = [path for path in fitting if OF_COUNTIES.search(path.rpartition(".")[2])] or fitting
    inner = [
        p for p in fitting if not any(p in ("top", o.rpartition(".")[0]) for o in fitting if o != p)
    ]
    return {path: sheets[path] for path in inner} or sheets


def _records(
    group: Any, path: str, round_it: Record, source: str, depth: int
) -> Iterator[tuple[str, Record]]:
    """From a list or a mapping of objects: each object, and then the groups within it."""
    if depth > MAX_DOCUMENT_DEPTH:
        raise too_deep(source)
    entries, last = _entries(group), path.rpartition(".")[2]
    are_states = not OF_COUNTIES.search(last) and all(is_a_state(_name(*each)) for each in entries)
    role = _GROUPS.get(header_key(last), "state" if are_states else None)
    for label, entry in entries:
        leaves = list(_leaves(entry, (), source, depth))
        own = _flattened(
            [(keys, value) for keys, value in leaves if not isinstance(value, dict | list)]
        )
        if label and "name" not in map(header_key, own):
            own["name"] = label
        yield path, {INHERITED + key: value for key, value in round_it.items()} | own
        passed_on = round_it | {
            key: value for key, value in own.items() if _OF_THE_WHOLE.fullmatch(header_key(key))
        }
        if role and (name := _name(label, own)):
            passed_on[role] = name
        groups = [(keys, value) for keys, value in leaves if isinstance(value, dict | list)]
        is_by_state = all(is_a_state(keys[-1]) for keys, _ in groups)
        for keys, value in groups:
            inner = ".".join(filter(None, [path, *(keys[:-1] if is_by_state else keys)]))
            yield from _records(
                value,
                inner or "by state",
                passed_on | {"state": keys[-1]} if is_by_state else passed_on,
                source,
                depth + len(keys) + 1,
            )


def _name(label: str, entry: dict[str, Any]) -> Any:
    by_key = {header_key(key): value for key, value in entry.items()}
    return next((by_key[key] for key in _NAMES if by_key.get(key)), label)


def _entries(group: Any) -> list[tuple[str, dict[str, Any]]]:
    if isinstance(group, dict):
        return list(group.items())
    if (
        group
        and all(isinstance(row, list) for row in group)
        and all(isinstance(cell, str) for cell in group[0])
    ):
        return [("", dict(zip(group[0], row, strict=False))) for row in group[1:]]
    return [("", each) for each in group if isinstance(each, dict)]


def _leaves(
    entry: dict[str, Any], above: tuple[str, ...], source: str, depth: int
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Its plain values and its groups, through any objects that only wrap them."""
    if depth + len(above) > MAX_DOCUMENT_DEPTH:
        raise too_deep(source)
    if (rows := _rows_of_columns(entry)) is not None:
        yield (*above, "rows"), rows
    elif _is_a_group(entry):
        yield above or ("records",), entry
        return
    for key, value in entry.items():
        if header_key(key) in _SHAPES:
            continue
        if isinstance(value, dict):
            yield from _leaves(value, (*above, key), source, depth)
        else:
            yield (*above, key), value


def _is_a_group(entry: dict[str, Any]) -> bool:
    """Objects by name, which share most of their keys."""
    if not entry or not all(isinstance(each, dict) for each in entry.values()):
        return False
    first, *others = map(set, entry.values())
    if not others:
        return "name" in map(header_key, first) and not {
            "properties",
            "attributes",
            "fields",
        } & set(entry)
    return all(2 * len(first & keys) > max(len(first), len(keys)) for keys in others[:3])


def _rows_of_columns(entry: dict[str, Any]) -> list[Any] | None:
    """As pandas and R write a table: a header beside its rows, or each column by itself."""
    if isinstance(entry.get("columns"), list) and isinstance(entry.get("data"), list):
        return [entry["columns"], *entry["data"]]
    columns = {
        key: list(value.values()) if isinstance(value, dict) else value
        for key, value in entry.items()
        if isinstance(value, list) or (isinstance(value, dict) and "0" in value)
    }
    is_plain = not any(
        isinstance(cell, dict | list) for cells in columns.values() for cell in cells
    )
    if len(columns) < 2 or not is_plain or len(set(map(len, columns.values()))) > 1:
        return None
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _flattened(leaves: list[tuple[tuple[str, ...], Any]]) -> Record:
    """Each value goes by its own key, unless that says too little or another value has it too."""
    counts = Counter(header_key(keys[-1]) for keys, _ in leaves)

    def name(keys: tuple[str, ...]) -> str:
        key = header_key(keys[-1])
        is_vague = key in ("val", "value", "count") or (
            key in ("name", "code") and header_key(keys[-2:][0]) in ("county", "state", "utility")
        )
        if key in ("val", "value") and len(keys) > 1:
            return keys[-2]
        return " ".join(keys[-2:]) if is_vague or counts[key] > 1 else keys[-1]

    return {cell_text(name(keys), None): cell_text(value, None) for keys, value in leaves}
