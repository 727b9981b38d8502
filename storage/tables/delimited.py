"""Tables in delimited text, as people and spreadsheets save them."""

import csv
import io
import itertools
import re
import statistics
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from galeline.schemas.errors import InputError, UnknownFormatError, listed

_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 50
_SPACE_IN_NUMBER = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(\D|$))")


@dataclass(frozen=True)
class Table:
    """Cells as stripped text. ``cells`` has a column for each role found, and lines as its index."""

    cells: pd.DataFrame
    headers: dict[str, str]
    text: pd.Series
    ragged: pd.Series
    """Whether a row has fewer or more cells than the header, so that they may be misplaced."""


def plain_header(header: str) -> str:
    """ "Customers Out" and "customers_out" alike."""
    return re.sub(r"[^a-z0-9%]", "", header.lower())


def read_delimited(
    text: str,
    source: str,
    spellings: Mapping[str, Sequence[str]],
    lacks: Callable[[set[str]], str | None],
) -> Table:
    """Find the header below any title rows, and the columns by their spellings, best first.

    ``lacks`` says what a header with these roles is short of, or None if it will do.
    """
    candidates = [
        (_roles(row, spellings), line, row, delimiter)
        for delimiter in _DELIMITERS
        for line, row in itertools.islice(_rows(text, delimiter, source), _LINES_ABOVE_HEADER)
    ]
    roles, header_line, header, delimiter = max(
        candidates,
        key=lambda found: (len(found[0]), -found[1], len(found[2])),
        default=({}, 1, [], ","),
    )
    if problem := lacks(set(roles)):
        columns = listed((repr(cell[:40]) for cell in header), 12)
        kind = InputError if len(roles) > 1 else UnknownFormatError
        raise kind(f"{source}, line {header_line}: among the columns {columns}, {problem}")
    plain = [plain_header(cell) for cell in header]
    if twice := [header[index] for index in roles.values() if plain.count(plain[index]) > 1]:
        raise InputError(f"{source}, line {header_line}: the column {twice[0]!r} appears twice")

    rows = {
        line: row
        for line, row in _rows(text, delimiter, source)
        if line > header_line and row != header
    }
    # A column with no header counts when most rows fill it.
    width = _filled_width(header)
    usual_width = max(width, statistics.median_low(map(_filled_width, rows.values() or [header])))
    usual_width = min(usual_width, len(header))
    padded = [row + [""] * (width - len(row)) for row in rows.values()]
    lines = pd.Index(rows, name="line", dtype=int)
    return Table(
        cells=pd.DataFrame(
            {role: [row[index] for row in padded] for role, index in roles.items()},
            lines,
            dtype=str,
        ),
        headers={role: header[index] for role, index in roles.items()},
        text=pd.Series([delimiter.join(row) for row in rows.values()], lines, dtype=str),
        ragged=pd.Series(
            [len(row) < width or any(row[usual_width:]) for row in rows.values()], lines, dtype=bool
        ),
    )


def _filled_width(row: list[str]) -> int:
    return max(index for index, cell in enumerate(row) if cell) + 1


def _rows(text: str, delimiter: str, source: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
                yield reader.line_num, cells
    except csv.Error:
        raise InputError(
            f"{source}, line {reader.line_num}: a quotation mark above is never closed"
        ) from None


def _roles(header: list[str], spellings: Mapping[str, Sequence[str]]) -> dict[str, int]:
    plain = [plain_header(cell) for cell in header]
    roles: dict[str, int] = {}
    for role, names in spellings.items():
        found = (plain.index(name) for name in map(plain_header, names) if name in plain)
        if (index := next((i for i in found if i not in roles.values()), None)) is not None:
            roles[role] = index
    return roles


def whole_numbers(cells: pd.Series) -> pd.Series:
    """Counts written as 1234, 1234.0, 1,234, 1.234 or 1 234; NaN for anything else.

    A count has no fraction, so a mark before three digits groups thousands, unless the column shows
    it to be a decimal mark, as in 0.000.
    """
    text = cells.str.replace(_SPACE_IN_NUMBER, "", regex=True)
    for mark in map(re.escape, ",."):
        grouped = text.str.fullmatch(rf"[1-9]\d{{0,2}}({mark}\d{{3}})+([.,]\d{{1,2}})?")
        if not text.str.fullmatch(rf"(0|\d{{4,}}){mark}\d{{3}}").any():
            text = text.mask(grouped, text.str.replace(rf"{mark}(?=\d{{3}})", "", regex=True))
    plain = text.str.fullmatch(r"\+?\d{1,10}([.,]\d+)?([eE]\+?\d{1,2})?")
    numbers = pd.to_numeric(text.where(plain).str.replace(",", "."), errors="coerce").astype(float)
    return numbers.where((numbers % 1 == 0) & (numbers < 1e10))
