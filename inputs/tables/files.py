"""One way to read a user's table, whatever it was saved as."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pyarrow.parquet import ParquetFile

from galeline.inputs.choices import note_choices
from galeline.inputs.containers import ZIP, first_bytes
from galeline.inputs.tables.delimited import delimited_header, split_rows, table_below
from galeline.inputs.tables.document_sheets import document_sheets, likeliest
from galeline.inputs.tables.documents import is_json, is_xml, parse_document, refuse_a_single_page
from galeline.inputs.tables.excel import Sheets, read_sheets, sheet_headers, sheet_table
from galeline.inputs.tables.headers import Columns, Header, Table, check_header
from galeline.inputs.tables.streaming import (
    RowFilter,
    open_parquet,
    parquet_header,
    stream_delimited,
    stream_parquet,
)
from galeline.inputs.text import encoding_of, opening_text, read_text
from galeline.schemas.errors import InputError, unless_bad_input
from galeline.storage.files import Location

LONG_TEXT_BYTES = 16 * 2**20
LONG_ROWS = 300_000
_PARQUET, _OLD_EXCEL = b"PAR1", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True, eq=False)
class UserFile:
    """A file of a kind not yet known. What tells its kind is read once, however many readers ask."""

    location: Location
    plainer: Any = None
    """A document that stands for its own."""

    @cached_property
    def start(self) -> bytes:
        return first_bytes(self.location, 4096)

    @cached_property
    def opening(self) -> str:
        return opening_text(self.location)

    @cached_property
    def is_document(self) -> bool:
        """JSON or XML."""
        return self.plainer is not None or is_json(self.opening) or is_xml(self.opening)

    @cached_property
    def document(self) -> Any:
        """None if it is not one."""
        if self.plainer is not None or not self.is_document:
            return self.plainer
        document = parse_document(read_text(self.location), str(self.location))
        refuse_a_single_page(document, str(self.location))
        return document

    @cached_property
    def is_long(self) -> bool:
        if self.start.startswith(_PARQUET):
            return bool(self._parquet.metadata.num_rows > LONG_ROWS)
        size = len(first_bytes(self.location, LONG_TEXT_BYTES + 1))
        return size > LONG_TEXT_BYTES and not (self.start.startswith(ZIP) or self.is_document)

    def roles(self, columns: Columns) -> list[set[str]]:
        return [set(header.roles) for header in self.headers(columns)]

    def headers(self, columns: Columns) -> list[Header]:
        """That of each sheet; none in a file that is no table."""
        start = self.start
        with unless_bad_input():
            if start.startswith(ZIP) or self.is_document:
                return list(sheet_headers(self.sheets, columns).values())
            if start.startswith(_PARQUET):
                return [parquet_header(self._parquet, columns)]
            return [delimited_header(self.opening, str(self.location), columns)[0]]
        return []

    def table(
        self, columns: Columns, *, keep: RowFilter | None = None, sheet: str | None = None
    ) -> Table:
        """``keep`` is applied only to a long table, as it is read."""
        table = replace(self._table(columns, keep, sheet), source=str(self.location))
        note_choices(table.headers, table.header.cells)
        return table

    def _table(self, columns: Columns, keep: RowFilter | None, sheet: str | None) -> Table:
        location, source = self.location, str(self.location)
        if self.start.startswith(ZIP):
            return sheet_table(self.sheets, columns, sheet, source)
        if self.is_document:
            sheets = self.sheets if sheet in self.sheets else likeliest(self.sheets, columns)
            return sheet_table(sheets, columns, sheet, source)
        if self.start.startswith(_PARQUET):
            return stream_parquet(self._parquet, location, columns, keep if self.is_long else None)
        if self.start.startswith(_OLD_EXCEL):
            raise InputError(f"{source}: is an old or locked Excel file; save it as .xlsx or CSV")
        header, delimiter = delimited_header(self.opening or read_text(location), source, columns)
        check_header(header, columns, source)
        if self.is_long:
            return stream_delimited(location, header, delimiter, encoding_of(self.start), keep)
        text = read_text(location)
        table = table_below(header, split_rows(text, delimiter, source), delimiter)
        roles = {index: role for role, index in header.roles.items()}
        return replace(
            table, open_role=roles.get(len(header.cells) - 1, "") if text[-1].isdigit() else ""
        )

    @cached_property
    def sheets(self) -> Sheets:
        if self.is_document:
            return document_sheets(self.document, str(self.location))
        return read_sheets(self.location)

    @cached_property
    def _parquet(self) -> ParquetFile:
        return open_parquet(self.location)
