"""Storms' figures, added up by year for counties, for utilities and for a watch list."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from galeline.model.draws.customers import CustomerTable
from galeline.model.draws.groups import Group, group_where
from galeline.model.repairs.laws import RepairLaw
from galeline.model.risk.years import yearly_figures
from galeline.model.units import Floats


@dataclass(frozen=True, eq=False)
class GroupSizes:
    """Some groups as matrices over (county, group).

    A group's expected figures are sums of its counties', so no storm's draws need be kept.
    """

    customers_in: Any
    line_in: Any
    """In km that count for the law of poles."""
    customers: Floats
    """In all, wherever they are."""

    def of_storms(self, figures: dict[str, Floats]) -> dict[str, Floats]:
        """From (storm, county) to (storm, group)."""
        return {
            "customers_out": figures["outage_fraction"] @ self.customers_in,
            "customer_hours": figures["hours_out"] @ self.customers_in,
            "poles_broken": figures["poles_per_km"] @ self.line_in,
        }


def group_sizes(
    table: CustomerTable, groups: Collection[Group], poles: RepairLaw, customers_beyond: Any = 0
) -> GroupSizes:
    """Return the sizes of these groups, which may also have customers beyond the table's counties."""
    number = np.repeat(np.arange(len(groups)), [group.rows.size for group in groups])
    nobody = group_where(table, False)
    rows, customers, portion = map(np.concatenate, zip(nobody, *groups, strict=True))
    places = table.rows["county"].to_numpy()[rows], number
    customers_in, line_in = (
        sparse.csc_array((each, places), shape=(table.counties.size, len(groups)))
        for each in (customers, portion * poles.counted_km(table.rows)[rows])
    )
    return GroupSizes(customers_in, line_in, customers_in.sum(axis=0) + customers_beyond)


class YearlySums:
    """Over (year, county). Any group's follow from these, so memory does not grow with the storms."""

    def __init__(self, years: int, counties: int) -> None:
        self.totals = {name: np.zeros((years, counties)) for name in ("hours_out", "poles_per_km")}

    def add(self, year: Any, figures: dict[str, Floats]) -> None:
        for name, total in self.totals.items():
            np.add.at(total, year, figures[name])

    def arrays(
        self, groups: GroupSizes, periods: Sequence[int], *, are_counties: bool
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
