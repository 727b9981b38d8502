"""What a file may say of each line, under which names, and how the words are read."""

import numpy as np
import pandas as pd

from galeline.inputs.tables.headers import header_key
from galeline.inputs.tables.numbers import is_blank, parse_counts, parse_measures
from galeline.model.units import KM_PER_MILE
from galeline.schemas.errors import InputError

_KM_PER_UNIT = {
    "km": 1.0,
    "m": 1e-3,
    "miles": KM_PER_MILE,
    "mi": KM_PER_MILE,
    "ft": KM_PER_MILE / 5280,
}
LINE_FIELDS = {
    "id": ["id", "line_id", "facilityid", "name", "objectid"],
    "overhead": ["overhead", "is_overhead", "placement", "construction"],
    "underground": ["underground", "is_underground"],
    "from": ["from_bus", "bus1", "from_node", "from"],
    "to": ["to_bus", "bus2", "to_node", "to"],
    "customers": ["customers", "accounts", "meters"],
    "feeder": ["feeder", "feeder_id", "circuit", "circuit_id"],
    "enabled": ["enabled", "in_service", "closed"],
    "kind": ["kind"],
    "length": [f"length_{unit}" for unit in _KM_PER_UNIT],
}
_YES = dict.fromkeys(["1", "true", "t", "yes", "y"], 1.0) | dict.fromkeys(
    ["0", "false", "f", "no", "n"], 0.0
)
_OVERHEAD = dict.fromkeys(["overhead", "oh", "aerial"], 1.0)
_OVERHEAD |= dict.fromkeys(["underground", "ug", "buried", "submarine"], 0.0)
LONGEST_LINE_KM = 2000


class Fields:
    """Cells as text, with a column for each role. A fault names its row by the first column."""

    def __init__(self, cells: pd.DataFrame, headers: dict[str, str], source: str) -> None:
        self.cells, self.headers, self.source = cells.reset_index(drop=True), headers, source

    def text(self, role: str) -> pd.Series:
        """A whole number is the same with or without ".0"."""
        cells = self.cells.get(role, pd.Series("", self.cells.index, str))
        return (
            cells.str.replace(r"^(\d+)[.,]0+$", r"\1", regex=True) if role in self.cells else cells
        )

    def flags(self, role: str) -> pd.Series:
        """1, 0, or NaN for a blank."""
        words = _YES | (_OVERHEAD if role == "overhead" else {})
        codes, spellings = pd.factorize(self.text(role).str.lower())
        values = pd.Series(np.array([words.get(each, np.nan) for each in spellings])[codes])
        return self._checked(
            role, values, "overhead or underground" if role == "overhead" else "yes or no"
        )

    def counts(self, role: str) -> pd.Series:
        if role not in self.cells:
            return pd.Series(0.0, self.cells.index)
        return self._checked(role, parse_counts(self.cells[role]), "a count").fillna(0)

    def numbers(self, role: str) -> pd.Series:
        values = pd.to_numeric(self.cells[role].str.replace(",", "."), errors="coerce").astype(
            float
        )
        return self._checked(role, values.where(np.isfinite(values)), "a number")

    def lengths_km(self) -> pd.Series:
        if "length" not in self.cells:
            return pd.Series(np.nan, self.cells.index)
        unit = header_key(self.headers["length"]).removeprefix("length")
        # Where 1.234 could be either, it is a decimal: few lines are a thousand units long.
        lengths = parse_measures(self.cells["length"])
        km = (self.numbers("length") if lengths is None else lengths) * _KM_PER_UNIT[unit]
        return self._checked("length", km.where(km.between(0, LONGEST_LINE_KM)), "a line's length")

    def _checked(self, role: str, values: pd.Series, kind: str) -> pd.Series:
        if role in self.cells and (is_unread := values.isna() & ~is_blank(self.cells[role])).any():
            row = is_unread.idxmax()
            raise InputError(
                f"{self.source}: {self.cells.iloc[row, 0]!r} has {self.cells[role][row]!r} under "
                f"{self.headers[role]!r}; expected {kind}"
            )
        return values
