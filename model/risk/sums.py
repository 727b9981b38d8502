"""Storms' figures, added up by year for counties, for utilities and for a watch list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from galeline.model.outage.forecasting.territory import Territory
from galeline.model.repairs.county_lines import CountyLines
from galeline.model.repairs.laws import RepairLaw
from galeline.model.risk.years import yearly_figures
from galeline.model.units import Floats


@dataclass(frozen=True, eq=False)
class Groups:
    """Of customers. The matrices are over (county, group)."""

    customers_in: Any
    line_in: Any
    """In km that count for the law of poles."""
    customers: Floats
    """In all, wherever they are."""

    @classmethod
    def of(
        cls, rows: pd.DataFrame, group: Any, lines: CountyLines, law: RepairLaw, counties: int
    ) -> Self:
        """``rows`` are as ``CountyLines.with_lines`` takes them, and ``group`` numbers each from 0."""
        rows, count = lines.with_lines(rows), int(np.max(group, initial=-1)) + 1
        is_in = (rows["at"] >= 0).to_numpy()
        places = rows["at"][is_in], np.asarray(group)[is_in]
        customers, km = (
            sparse.csc_array((np.asarray(each, float)[is_in], places), shape=(counties, count))
            for each in (rows["customers"], law.counted_km(rows))
        )
        return cls(customers, km, np.bincount(group, rows["customers"], count).astype(float))

    def of_storms(self, figures: dict[str, Floats]) -> dict[str, Floats]:
        """From (storm, county) to (storm, group)."""
        return {
            "customers_out": figures["outage_fraction"] @ self.customers_in,
            "customer_hours": figures["hours_out"] @ self.customers_in,
            "poles_broken": figures["poles_per_km"] @ self.line_in,
        }


def groups_of(
    codes: pd.Index,
    lines: CountyLines,
    law: RepairLaw,
    utilities: pd.DataFrame,
    territory: Territory | None,
) -> tuple[dict[str, Groups], pd.Index]:
    """By the prefix of their variables; and the utilities' numbers. A table of one's own wins."""

    def placed(rows: pd.DataFrame) -> pd.DataFrame:
        everyone = rows["county"].map(pd.Series(lines.customers, codes))
        customers = rows["customers"].fillna(everyone)
        return rows.assign(at=codes.get_indexer(rows["county"]), customers=customers)

    served = utilities[
        utilities["utility"].isin(utilities["utility"][utilities["county"].isin(codes)])
    ]
    if territory and territory.kind == "own_table":
        own = territory.rows[territory.rows["utility"] != ""]
        served = pd.concat(
            [served[~served["utility"].isin(territory.utilities)], own], ignore_index=True
        )
    number, ids = pd.factorize(served["utility"], sort=True)
    whole = pd.DataFrame({"county": codes, "utility": "", "customers": np.nan})
    parts = {"": (whole, np.arange(codes.size)), "utility_": (served, number)}
    if territory:
        parts["watch_"] = territory.rows, np.zeros(len(territory.rows), int)
    return {
        prefix: Groups.of(placed(rows), group, lines, law, codes.size)
        for prefix, (rows, group) in parts.items()
    }, pd.Index(ids, dtype=str)


class YearlySums:
    """Over (year, county). Any group's follow from these, so memory does not grow with the storms."""

    def __init__(self, years: int, counties: int) -> None:
        self.totals = {name: np.zeros((years, counties)) for name in ("hours_out", "poles_per_km")}

    def add(self, year: Any, figures: dict[str, Floats]) -> None:
        for name, total in self.totals.items():
            np.add.at(total, year, figures[name])

    def arrays(
        self, groups: Groups, periods: Sequence[int], *, are_counties: bool
    ) -> dict[str, Floats]:
        """The variables of risk.zarr, without their prefix. A county's hours need no count of customers."""
        hours = self.totals["hours_out"]
        if not are_counties:
            hours = hours @ groups.customers_in / groups.customers.clip(1)
        found = {"customers": groups.customers}
        for name, totals in (
            ("hours_out", hours),
            ("poles_broken", self.totals["poles_per_km"] @ groups.line_in),
        ):
            figures = yearly_figures(totals, periods)
            found |= {f"yearly_{name}": figures["mean"], f"yearly_{name}_error": figures["error"]}
            found |= {f"{name}_level": figures["level"]}
            found |= {f"{name}_level_{end}": figures[end] for end in ("low", "high")}
        return found
