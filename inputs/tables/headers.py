"""Finding a table's columns by the spellings of their headers."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from galeline.inputs.tables.numbers import is_blank
from galeline.schemas.errors import InputError, UnknownFormatError, join_names

LINES_ABOVE_HEADER = 50
INHERITED = "file: "
"""Starts the header of a value that JSON gives once for many records. Their own come first."""


@dataclass(frozen=True)
class Columns:
    """What a reader looks for."""

    spellings: Mapping[str, Sequence[str]]
    """For each role, best first."""
    lacks: Callable[[set[str]], str | None] = lambda _: None
    """What a header with these roles is short of, or None if it will do."""


@dataclass(frozen=True)
class Header:
    line: int
    cells: list[str]
    roles: dict[str, int]
    rivals: dict[str, list[str]] = field(default_factory=dict)
    """Columns with no role, by one that they could have had."""

    @property
    def names(self) -> dict[str, str]:
        return {role: self.cells[index] for role, index in self.roles.items()}


@dataclass(frozen=True)
class Table:
    """Cells as stripped text. ``cells`` has a column for each role found, and lines as its index."""

    cells: pd.DataFrame
    header: Header
    text: pd.Series
    ragged: pd.Series
    """Whether a row has fewer or more cells than the header, so that they may be misplaced."""
    passed_over: int = 0
    """Rows of a long file that a filter left out."""
    source: str = ""
    open_role: str = ""
    """That of the last cell, if no line end shows that it is whole."""

    @property
    def headers(self) -> dict[str, str]:
        return self.header.names

    def choices(self, roles: Iterable[str]) -> list[str]:
        """A warning for each of these roles that another column could have had."""
        return [
            f"The column {self.headers[role]!r} was taken for {role.replace('_', ' ')}, and not "
            f"{join_names(map(repr, rivals))}."
            for role in roles
            if (rivals := self.header.rivals.get(role))
        ]

    def with_roles(self, roles: Iterable[str], lines: pd.Index | None = None) -> pd.DataFrame:
        """The cells, with blanks for any role that was not found."""
        return self.cells.reindex(lines, columns=list(roles), fill_value="").astype(str)

    def refuse_ragged(self, lines: pd.Index) -> None:
        if (ragged := self.ragged[lines]).any():
            raise InputError(
                f"{self.source}, line {ragged.idxmax()}: has fewer or more cells than the header"
            )

    def checked(self, cells: pd.Series, values: pd.Series | None, kind: str) -> pd.Series:
        """The values parsed from a column's cells, once every cell that is not blank has one."""
        header = self.headers.get(str(cells.name))
        if values is None:
            raise InputError(
                f"{self.source}: under {header!r}, the mark in a number like 1,234 may group "
                "thousands or start decimals; save the numbers without grouping"
            )
        unread = (values.isna() | self.ragged)[cells.index] & ~is_blank(cells)
        if unread.any():
            line = unread.idxmax()
            raise InputError(
                f"{self.source}, line {line}: expected {kind} under {header!r}: {self.text[line]!r}"
            )
        return values


def header_key(header: str) -> str:
    """ "Customers Out" and "customers_out" alike."""
    return re.sub(r"[^a-z0-9%]", "", header.lower())


def own_key(header: str) -> str:
    """Likewise, wherever in a JSON document the value stood."""
    return header_key(header.removeprefix(INHERITED))


def best_header(rows: Iterable[tuple[int, list[str]]], columns: Columns) -> Header:
    """The row with most roles: title rows may stand above it."""
    plain = {
        role: [header_key(name) for name in names] for role, names in columns.spellings.items()
    }
    candidates = (Header(line, row, _roles(row, plain)) for line, row in rows)
    best = max(candidates, key=header_rank, default=Header(1, [], {}))
    unused = [cell for index, cell in enumerate(best.cells) if index not in best.roles.values()]
    rivals = {
        role: [cell for cell in unused if header_key(cell) in plain[role]] for role in best.roles
    }
    return Header(best.line, best.cells, best.roles, rivals)


def header_rank(header: Header) -> tuple[int, int, int]:
    return len(header.roles), -header.line, len(header.cells)


def check_header(header: Header, columns: Columns, source: str) -> None:
    place = f"{source}, line {header.line}"
    if problem := columns.lacks(set(header.roles)):
        kind = InputError if len(header.roles) > 1 else UnknownFormatError
        shown = join_names((repr(cell[:40]) for cell in header.cells), 12)
        raise kind(f"{place}: among the columns {shown}, {problem}")
    plain = [header_key(cell) for cell in header.cells]
    if twice := [name for name in header.names.values() if plain.count(header_key(name)) > 1]:
        raise InputError(f"{place}: the column {twice[0]!r} appears twice")


def _roles(header: list[str], spellings: Mapping[str, Sequence[str]]) -> dict[str, int]:
    places = {header_key(cell): index for index, cell in reversed(list(enumerate(header)))}
    roles: dict[str, int] = {}
    has_inherited = any(cell.startswith(INHERITED) for cell in header)
    for role, names in spellings.items():
        inherited = (header_key(INHERITED) + name for name in names if has_inherited)
        found = (places[name] for name in (*names, *inherited) if name in places)
        if (index := next((i for i in found if i not in roles.values()), None)) is not None:
            roles[role] = index
    return roles
