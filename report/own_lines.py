"""A user's own lines in words, in tables and as a layer of the map."""

import json
from typing import Any

import numpy as np
import pandas as pd

from galeline.report.map_shapes import Sheet
from galeline.report.tables import Rows, number_cell, range_cell, text_cell
from galeline.report.wording import Expected, format_count, printable

LEVELS = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9)
_TITLES = {
    "cut_off_probability": "Chance that a line is cut off from every source",
    "failure_probability": "Chance that a line fails",
}


class OwnLines:
    """From a run's line_summary.parquet."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.segments, self.facts = table, json.loads(table.attrs["summary"])

    @property
    def rate(self) -> str:
        if self.facts["rate"] == "paper":
            return "the paper's rate"
        return f"the rate scaled to real damage ({self.facts['scale']:.2g} of the paper's)"

    @property
    def sentences(self) -> list[str]:
        facts = self.facts
        failures, km = (format_count(facts[name]) for name in ("expected_failures", "overhead_km"))
        lines = [
            f"At {self.rate}, {failures} failures are expected over the storm's life, on the {km} km of "
            f"overhead line in {printable(facts['name'])}."
        ]
        for whole in (each for each in facts["whole"] if each["customers"]):
            customers = format_count(whole["customers"])
            lines.append(f"Of its {customers} customers, they cut off {_cut_off(whole).phrase()}.")
        return lines

    @property
    def tables(self) -> dict[str, Rows]:
        """By title; none is empty."""
        feeders = [
            {
                "Feeder": text_cell(each["feeder"]),
                "Customers": number_cell(each["customers"]),
                "Expected to be cut off": number_cell(each["customers_out"]),
                "80% range": range_cell(_cut_off(each)),
            }
            for each in self.facts["feeders"]
            if each["customers"]
        ]
        tables = {
            "Feeders with most cut off": feeders,
            "Lines to bury, each by itself": _line_rows(self.facts["to_bury"]),
            "Lines likeliest to fail": _line_rows(self.facts["likeliest"]),
        }
        return {title: rows for title, rows in tables.items() if rows}

    def layer(self, sheet: Sheet) -> dict[str, Any]:
        """A path for each level, and the first for lines below them all or with no value."""
        ends = sheet.points(self.segments.iloc[:, :4].to_numpy().reshape(-1, 2, 2))
        level = np.searchsorted(LEVELS, self.segments["value"].fillna(0), side="right")
        paths = [
            "".join(
                "M{:.2f} {:.2f}L{:.2f} {:.2f}".format(*each.ravel()) for each in ends[level == at]
            )
            for at in range(len(LEVELS) + 1)
        ]
        box = [*ends.min(axis=(0, 1)).tolist(), *ends.max(axis=(0, 1)).tolist()]
        return {
            "title": f"{_TITLES[self.facts['shown']]}, at {self.rate}",
            "levels": LEVELS,
            "paths": paths,
            "box": box,
        }


def _cut_off(feeder: dict[str, Any]) -> Expected:
    return Expected(
        feeder["customers_out"], feeder["customers_out_p10"], feeder["customers_out_p90"]
    )


def _line_rows(lines: list[dict[str, Any]]) -> Rows:
    columns = {
        "km": ("length_km", ".2f"),
        "Fails": ("failure_probability", ".0%"),
        "Cut off": ("cut_off_probability", ".0%"),
        "Kept on if buried": ("customers_kept_if_buried", ",.1f"),
    }
    known = {
        h: each for h, each in columns.items() if any(line[each[0]] is not None for line in lines)
    }
    return [
        {"Line": text_cell(line["id"])}
        | {h: number_cell(line[name], form) for h, (name, form) in known.items()}
        for line in lines
    ]
