"""One way to read a user's table, whatever it was saved as."""

from contextlib import suppress

from galeline.inputs.containers import ZIP, first_bytes
from galeline.inputs.tables.delimited import delimited_header, split_rows, table_below
from galeline.inputs.tables.excel import read_sheets, read_workbook, sheet_headers
from galeline.inputs.tables.headers import Columns, Table, check_header
from galeline.inputs.tables.streaming import (
    RowFilter,
    open_parquet,
    parquet_header,
    stream_delimited,
    stream_parquet,
)
from galeline.inputs.text import encoding_of, opening_text, read_text
from galeline.schemas.errors import InputError
from galeline.storage.files import Location

LONG_TEXT_BYTES = 16 * 2**20
LONG_ROWS = 300_000
_PARQUET, _OLD_EXCEL = b"PAR1", b"\xd0\xcf\x11\xe0"


def read_user_table(
    location: Location, columns: Columns, *, keep: RowFilter | None = None, sheet: str | None = None
) -> Table:
    """``keep`` is applied only to a long table, as it is read."""
    start = first_bytes(location, 4096)
    if start.startswith(ZIP):
        return read_workbook(location, columns, sheet)
    if start.startswith(_PARQUET):
        return stream_parquet(location, columns, keep if is_long(location) else None)
    if start.startswith(_OLD_EXCEL):
        raise InputError(f"{location}: is an old or locked Excel file; save it as .xlsx or CSV")
    opening = opening_text(location) or read_text(location)
    header, delimiter = delimited_header(opening, str(location), columns)
    check_header(header, columns, str(location))
    if is_long(location):
        return stream_delimited(location, header, delimiter, encoding_of(start), keep)
    return table_below(header, split_rows(read_text(location), delimiter, str(location)), delimiter)


def is_long(location: Location) -> bool:
    start = first_bytes(location, LONG_TEXT_BYTES + 1)
    if start.startswith(_PARQUET):
        return bool(open_parquet(location).metadata.num_rows > LONG_ROWS)
    return len(start) > LONG_TEXT_BYTES and not start.startswith(ZIP)


def roles_found(location: Location, columns: Columns) -> list[set[str]]:
    """In the header of each sheet, without reading further. None in a file that is no table."""
    start = first_bytes(location, 4)
    with suppress(InputError):
        if start == ZIP:
            headers = sheet_headers(read_sheets(location), columns).values()
            return [set(header.roles) for header in headers]
        if start == _PARQUET:
            return [set(parquet_header(location, columns).roles)]
        return [set(delimited_header(opening_text(location), str(location), columns)[0].roles)]
    return []
