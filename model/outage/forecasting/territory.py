"""The customers that a user watches: everyone in some places, or one utility's in each county."""

import json
from collections.abc import Iterable, Sequence
from typing import Literal, Self

import pandas as pd

Kind = Literal["places", "estimate", "own_table"]
COLUMNS = {"county": str, "utility": str, "district": str, "customers": float, "overhead_km": float}


class Territory:
    """A row's ``utility`` (EIA's number) and ``district`` may be "". NaN customers are all there are.

    A NaN length of line is left to our estimate.
    """

    # Without a __dict__, Prefect does not try to record it as a flow's parameter.
    __slots__ = ("kind", "name", "rows", "warnings")

    def __init__(
        self, name: str, kind: Kind, rows: pd.DataFrame, warnings: Sequence[str] = ()
    ) -> None:
        self.name, self.kind, self.warnings = name, kind, list(warnings)
        whole = rows.reindex(columns=list(COLUMNS)).astype(object)
        whole = whole.fillna({"utility": "", "district": ""}).astype(COLUMNS)
        self.rows = whole.sort_values(["county", "utility", "district"], ignore_index=True)

    @classmethod
    def of_places(cls, name: str, codes: Iterable[str]) -> Self:
        return cls(name, "places", pd.DataFrame({"county": sorted(set(codes))}))

    @property
    def counties(self) -> pd.Index:
        return pd.Index(self.rows["county"].unique())

    @property
    def utilities(self) -> list[str]:
        return sorted(set(self.rows["utility"]) - {""})

    @property
    def districts(self) -> list[str]:
        return sorted(set(self.rows["district"]) - {""})

    @property
    def county_parts(self) -> pd.Series:
        """Each row's part of the territory's customers in its county."""
        return self.rows["customers"] / self.rows.groupby("county")["customers"].transform("sum")

    def with_lines(self, overhead_km: pd.Series) -> Self:
        """By county. A county's districts share its line by their customers, unless they have their own."""
        rows = self.rows
        km = rows["overhead_km"].fillna(self.county_parts * rows["county"].map(overhead_km))
        return type(self)(self.name, self.kind, rows.assign(overhead_km=km), self.warnings)

    def to_json(self) -> str:
        rows = json.loads(self.rows.to_json(orient="values"))
        return json.dumps(
            {"name": self.name, "kind": self.kind, "rows": rows, "warnings": self.warnings}
        )

    @classmethod
    def from_json(cls, text: str | None) -> Self | None:
        """None for a store that has no such attribute."""
        if not text:
            return None
        fields = json.loads(text)
        return cls(
            **fields
            | {"rows": pd.DataFrame(fields["rows"]).rename(columns=dict(enumerate(COLUMNS)))}
        )
