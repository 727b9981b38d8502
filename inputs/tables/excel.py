"""An Excel workbook's sheets as rows of text."""

import warnings
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

from galeline.inputs.containers import read_zip
from galeline.inputs.tables.delimited import table_below
from galeline.inputs.tables.headers import (
    LINES_ABOVE_HEADER,
    Columns,
    Header,
    Table,
    best_header,
    check_header,
    header_rank,
)
from galeline.inputs.text import normalise_text
from galeline.schemas.errors import InputError, join_names
from galeline.storage.files import Location, is_the_systems

Sheets = dict[str, list[tuple[int, list[str]]]]

_MOST_COLUMNS = 256


def sheet_table(sheets: Sheets, columns: Columns, sheet: str | None, source: str) -> Table:
    """The one sheet that has these columns, or the one named."""
    if sheet in sheets:
        sheets = {sheet: sheets[sheet]}
    headers = sheet_headers(sheets, columns)
    fitting = [name for name, header in headers.items() if not columns.lacks(set(header.roles))]
    if len(fitting) > 1:
        raise InputError(
            f"{source}: the parts {join_names(map(repr, fitting))} all hold such a table; "
            "name one in outages.sheet"
        )
    name = fitting[0] if fitting else max(headers, key=lambda name: header_rank(headers[name]))
    check_header(headers[name], columns, source)
    return table_below(headers[name], sheets[name])


def sheet_headers(sheets: Sheets, columns: Columns) -> dict[str, Header]:
    return {name: best_header(rows[:LINES_ABOVE_HEADER], columns) for name, rows in sheets.items()}


def read_sheets(location: Location) -> Sheets:
    import openpyxl  # slow to import, and seldom needed

    archive = read_zip(location)
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(f"{location}: is a zip of several files and no .xlsx workbook; unpack it")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(archive.fp, read_only=True, data_only=True)
            return {sheet.title: list(_rows(sheet)) for sheet in book.worksheets} or {"": []}
    except Exception as error:  # openpyxl raises nearly anything for a damaged file
        if is_the_systems(error):
            raise
        raise InputError(f"{location}: is a damaged workbook ({error}); save it again") from None


def _rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # Some writers state them wrongly.
    widest = 0
    for line, row in enumerate(sheet.iter_rows(), start=1):
        cells = [cell_text(cell.value, cell.number_format) for cell in row[:_MOST_COLUMNS]]
        if any(cells):
            widest = max(widest, len(cells))
            yield line, cells + [""] * (widest - len(cells))


def cell_text(value: object, number_format: str | None) -> str:
    """As the cell shows it, but in full, and in a form that leaves nothing open."""
    if isinstance(value, datetime):
        is_a_day = value.time() == time() and "h" not in (number_format or "").lower()
        rounded = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return str(value.date() if is_a_day else rounded)
    if isinstance(value, date | time | bool):
        return str(value)
    if isinstance(value, int) and abs(value) > 1e18:
        return str(value)
    if isinstance(value, int | float):
        is_percent = "%" in (number_format or "").replace('"%"', "")
        text = f"{value * (100 if is_percent else 1):.15g}"
        # Three decimals could pass for a group of thousands.
        text += "0" if text[-4:-3] == "." else ""
        return f"{text}%" if "%" in (number_format or "") else text
    return (
        ""
        if value is None
        else normalise_text(str(value).encode(errors="replace").decode()).strip()
    )
