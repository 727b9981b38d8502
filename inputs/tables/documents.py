"""JSON and XML as plain lists and mappings, within limits."""

import json
import re
from collections import Counter
from typing import Any
from xml.parsers import expat

from galeline.inputs.text import STRAY
from galeline.schemas.errors import InputError
from galeline.schemas.limits import MAX_DOCUMENT_CHARACTERS, MAX_DOCUMENT_DEPTH, MAX_XML_ELEMENTS

_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')
_XML = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|[A-Za-z_][\w:.-]*[\s>/])")
_HTML = re.compile(r"\s*(<\?xml[^>]*>\s*)?<(!doctype html|html)", re.I)
_NO_CHARACTER_REFERENCE = re.compile(r"&(?!(amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)")
_CONTROLS = re.compile(r"[\x01-\x08\x0b\x0c\x0e-\x1f]")
_STATED_COUNTS = ("total_count", "numberMatched", "@odata.count", "nhits")
NEXT_LINKS = ("@odata.nextLink", "odata.nextLink")


def is_json(opening: str) -> bool:
    return _JSON.match(opening) is not None


def is_html(opening: str) -> bool:
    return _HTML.match(opening) is not None


def is_xml(opening: str) -> bool:
    return bool(_XML.match(opening) and re.search("</|/>", opening) and not is_html(opening))


def parse_document(text: str, source: str) -> Any:
    return parse_json(text, source) if is_json(text) else parse_xml(text, source)


def _check_length(text: str, source: str) -> None:
    if len(text) > MAX_DOCUMENT_CHARACTERS:
        most = MAX_DOCUMENT_CHARACTERS >> 20
        raise InputError(f"{source}: is past the limit of {most} MiB for JSON or XML")


def parse_json(text: str, source: str) -> Any:
    """Several documents in a row, as in JSON Lines, are one list."""
    _check_length(text, source)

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
        raise too_deep(source) from None
    except ValueError as error:
        raise (
            error
            if isinstance(error, InputError)
            else InputError(f"{source}: holds a number of vast length")
        ) from None
    return documents[0] if len(documents) == 1 else documents


def too_deep(source: str) -> InputError:
    return InputError(f"{source}: nests past the limit of {MAX_DOCUMENT_DEPTH} levels")


def parse_xml(text: str, source: str) -> Any:
    """What its root holds. An element is its text, or else a mapping of its attributes and children.

    Children that repeat are a list. No entity is expanded, and nothing outside the text is read.
    """
    _check_length(text, source)
    parser, elements = expat.ParserCreate(), 0
    open_ones: list[tuple[dict[str, list[Any]], list[str]]] = [({}, [])]

    def start(_tag: str, attributes: dict[str, str]) -> None:
        nonlocal elements
        if (elements := elements + 1) > MAX_XML_ELEMENTS:
            raise InputError(f"{source}: is past the limit of {MAX_XML_ELEMENTS:,} XML elements")
        if len(open_ones) > MAX_DOCUMENT_DEPTH:
            raise too_deep(source)
        own = (pair for pair in attributes.items() if not pair[0].startswith(("xmlns", "xsi:")))
        open_ones.append(({name.rpartition(":")[2]: [value] for name, value in own}, []))

    def end(tag: str) -> None:
        children, pieces = open_ones.pop()
        own = {name: each[0] if len(each) == 1 else each for name, each in children.items()}
        words = "".join(pieces).strip()
        value = own | {"value": words} if own and words else own or words
        open_ones[-1][0].setdefault(tag.rpartition(":")[2], []).append(value)

    def refuse(*_: object) -> None:
        raise InputError(f"{source}: declares an XML entity, which is never expanded; remove it")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda piece: open_ones[-1][1].append(piece)
    parser.EntityDeclHandler = refuse
    try:
        parser.Parse(_NO_CHARACTER_REFERENCE.sub("&amp;", _CONTROLS.sub(STRAY, text.strip())), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{source}, line {error.lineno}: is broken or cut XML ({expat.ErrorString(error.code)}); "
            "save it again"
        ) from None
    return next(iter(open_ones[0][0].values()))[0]


def as_list(value: Any) -> list[dict[str, Any]]:
    """The objects of a list, which in XML may be a single one."""
    return [
        each for each in (value if isinstance(value, list) else [value]) if isinstance(each, dict)
    ]


def is_cut_by_arcgis(document: Any) -> bool:
    """Its GeoJSON says so among the collection's properties."""
    places = as_list([document, document.get("properties")]) if isinstance(document, dict) else []
    return any(each.get("exceededTransferLimit") is True for each in places)


def refuse_a_single_page(document: Any, source: str) -> None:
    if not isinstance(document, dict):
        return
    held = max((len(each) for each in document.values() if isinstance(each, list)), default=0)
    stated = next((document[key] for key in _STATED_COUNTS if type(document.get(key)) is int), 0)
    if stated > held or is_cut_by_arcgis(document) or any(map(document.get, NEXT_LINKS)):
        whole = f"{stated:,}" if stated > held else "its"
        raise InputError(
            f"{source}: is one page, with {held:,} of {whole} records, so its sums would be short; "
            "save the whole export, or let `galeline serve --outage-feed` fetch every page"
        )
