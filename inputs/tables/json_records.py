"""JSON and JSON Lines as sheets of rows: one for each place in the document that holds records."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from galeline.inputs.tables.excel import Sheets, cell_text, sheet_headers
from galeline.inputs.tables.headers import INHERITED, Columns, header_key
from galeline.schemas.errors import InputError
from galeline.schemas.limits import MAX_JSON_CELLS, MAX_JSON_CHARACTERS, MAX_JSON_DEPTH

Record = dict[str, str]

_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')
# What a record may take from the objects round it. Never a count: theirs are totals.
_OF_THE_WHOLE = re.compile(
    r".*(time|date|updated|asof|generated).*|(state|utility|provider|company)(name|code|abbr)?|simulated"
)
_GROUPS = {
    "states": "state",
    "utilities": "utility",
    "providers": "utility",
    "companies": "utility",
}
_OF_COUNTIES = re.compile(r"count(y|ies)|parish|municipio", re.I)
_SHAPES = {"geom", "geometry", "coordinates", "geoshape", "bbox"}
_STATED_COUNTS = ("total_count", "numberMatched", "@odata.count", "nhits")


def is_json(opening: str) -> bool:
    return _START.match(opening) is not None


def parse_json(text: str, source: str) -> Any:
    """Several documents in a row, as in JSON Lines, are one list."""
    if len(text) > MAX_JSON_CHARACTERS:
        raise InputError(f"{source}: is past the limit of {MAX_JSON_CHARACTERS >> 20} MiB for JSON")

    def without_twins(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            twin = Counter(key for key, _ in pairs).most_common(1)[0][0]
            if any(value != found[key] for key, value in pairs):
                raise InputError(f"{source}: one object gives {twin!r} twice; keep one")
        return found

    decoder = json.JSONDecoder(
        object_pairs_hook=without_twins, parse_constant=lambda _: None, strict=False
    )
    documents, at, between = [], 0, re.compile(r"[\s\x1e]*")
    try:
        while (gap := between.match(text, at)) and gap.end() < len(text):
            document, at = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}: is broken or cut JSON ({error.msg}); save it again"
        ) from None
    except RecursionError:
        raise _too_deep(source) from None
    except ValueError as error:
        raise (
            error
            if isinstance(error, InputError)
            else InputError(f"{source}: holds a number of vast length")
        ) from None
    return documents[0] if len(documents) == 1 else documents


def _too_deep(source: str) -> InputError:
    return InputError(f"{source}: nests past the limit of {MAX_JSON_DEPTH} levels")


def json_sheets(text: str, source: str) -> Sheets:
    """Each is named by its path. Its first record counts as line 2, as it would in text."""
    document = parse_json(text, source)
    by_path: dict[str, list[Record]] = defaultdict(list)
    for path, record in _records(
        document if isinstance(document, list) else [document], "", {}, source, 0
    ):
        by_path[path or "top"].append(record)
    _refuse_a_single_page(document, source)
    sheets = {}
    for path, records in by_path.items():
        header = list(dict.fromkeys(key for record in records for key in record))
        if len(header) * len(records) > MAX_JSON_CELLS:
            raise InputError(
                f"{source}: its records are past the limit of {MAX_JSON_CELLS:,} cells"
            )
        rows = [header, *([record.get(key, "") for key in header] for record in records)]
        sheets[path] = list(enumerate(rows, start=1))
    return sheets or {"top": []}


def likeliest(sheets: Sheets, columns: Columns) -> Sheets:
    """Of several that would do, those named for counties; and never one whose records hold another's."""
    headers = sheet_headers(sheets, columns)
    fitting = [path for path, header in headers.items() if not columns.lacks(set(header.roles))]
    fitting = [path for path in fitting if _OF_COUNTIES.search(path.rpartition(".")[2])] or fitting
    inner = [
        p for p in fitting if not any(p in ("top", o.rpartition(".")[0]) for o in fitting if o != p)
    ]
    return {path: sheets[path] for path in inner} or sheets


def _refuse_a_single_page(document: Any, source: str) -> None:
    if not isinstance(document, dict):
        return
    held = max((len(each) for each in document.values() if isinstance(each, list)), default=0)
    stated = next((document[key] for key in _STATED_COUNTS if type(document.get(key)) is int), 0)
    if stated > held or document.get("exceededTransferLimit") is True:
        whole = f"{stated:,}" if stated else "more"
        raise InputError(
            f"{source}: is one page, with {held:,} of {whole} records, so its sums would be short; "
            "save the whole export, or let `galeline serve --outage-feed` fetch every page"
        )


def _records(
    group: Any, path: str, round_it: Record, source: str, depth: int
) -> Iterator[tuple[str, Record]]:
    """From a list or a mapping of objects: each object, and then the groups within it."""
    if depth > MAX_JSON_DEPTH:
        raise _too_deep(source)
    role = _GROUPS.get(header_key(path.rpartition(".")[2]))
    for label, entry in _entries(group):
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
        if role and (names := [value for key, value in own.items() if header_key(key) == "name"]):
            passed_on[role] = names[0]
        for keys, value in leaves:
            if isinstance(value, dict | list):
                yield from _records(
                    value,
                    ".".join(filter(None, [path, *keys])),
                    passed_on,
                    source,
                    depth + len(keys) + 1,
                )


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
    if depth + len(above) > MAX_JSON_DEPTH:
        raise _too_deep(source)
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
