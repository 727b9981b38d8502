"""A table that fits in memory, from delimited text or any other rows of cells."""

import csv
import io
import itertools
import statistics
from collections.abc import Iterable, Iterator

import pandas as pd

from galeline.inputs.tables.headers import (
    LINES_ABOVE_HEADER,
    Columns,
    Header,
    Table,
    best_header,
    header_rank,
)
from galeline.schemas.errors import InputError

Rows = Iterable[tuple[int, list[str]]]
"""Stripped cells, with the number of their line."""

_DELIMITERS = ",;\t|"


def delimited_header(text: str, source: str, columns: Columns) -> tuple[Header, str]:
    """And the delimiter that shows it."""
    headers = {
        delimiter: best_header(
            itertools.islice(split_rows(text, delimiter, source), LINES_ABOVE_HEADER), columns
        )
        for delimiter in _DELIMITERS
    }
    delimiter = max(headers, key=lambda delimiter: header_rank(headers[delimiter]))
    return headers[delimiter], delimiter


def split_rows(text: str, delimiter: str, source: str) -> Iterator[tuple[int, list[str]]]:
    """Without empty rows and # comments."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            is_comment = (
                cells and cells[0].startswith("#") and (cells[0][1:2] == " " or not any(cells[1:]))
            )
            if any(cells) and not (is_comment and not _is_a_header(cells)):
                yield reader.line_num, cells
    except csv.Error:
        raise InputError(
            f"{source}, line {reader.line_num}: a quotation mark above is never closed"
        ) from None


def _is_a_header(cells: list[str]) -> bool:
    """Such as "# Out,County,Time", or the one that numpy writes."""
    return sum(map(bool, cells)) > 2 and all(len(cell.split()) < 5 for cell in cells)


def table_below(header: Header, every_row: Rows, delimiter: str = ",") -> Table:
    rows = {line: row for line, row in every_row if line > header.line and row != header.cells}
    # A column with no header counts when most rows fill it.
    width = _filled_width(header.cells)
    widths = map(_filled_width, rows.values() or [header.cells])
    usual_width = min(max(width, statistics.median_low(widths)), len(header.cells))
    padded = [row + [""] * (width - len(row)) for row in rows.values()]
    lines = pd.Index(rows, name="line", dtype=int)
    return Table(
        cells=pd.DataFrame(
            {role: [row[index] for row in padded] for role, index in header.roles.items()},
            lines,
            dtype=str,
        ),
        header=header,
        text=pd.Series([delimiter.join(row) for row in rows.values()], lines, dtype=str),
        ragged=pd.Series(
            [len(row) < width or any(row[usual_width:]) for row in rows.values()], lines, dtype=bool
        ),
    )


def _filled_width(row: list[str]) -> int:
    return next((index + 1 for index in reversed(range(len(row))) if row[index]), 0)
