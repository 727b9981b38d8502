"""Whose customers a figure is of: the whole storm, a county, a utility, a district, or any counts."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from galeline.model.draws.customers import CustomerTable
from galeline.model.units import Floats


class Group(NamedTuple):
    """Some customers, and their line, in rows of the table of customers."""

    rows: NDArray[np.intp]
    customers: Floats
    """In each of those rows, or NaN if that is unknown."""
    portion: Floats
    """How much of each row's line is theirs."""


def group_where(table: CustomerTable, is_chosen: Any = True) -> Group:
    """Return the group of the chosen rows, which by default is the whole storm."""
    rows = np.flatnonzero(np.broadcast_to(is_chosen, len(table.rows)))
    return Group(rows, table.rows["customers"].to_numpy()[rows], np.ones(rows.size))


def groups_by(table: CustomerTable, column: str, is_chosen: Any = True) -> dict[Any, Group]:
    """Divide the chosen rows into a group for each value of a column, in order."""
    whole = group_where(table, is_chosen)
    values = table.rows[column].to_numpy()[whole.rows]
    places = pd.Series(whole.rows).groupby(values).indices
    return {value: Group(*(each[places[value]] for each in whole)) for value in sorted(places)}


def group_of_counts(table: CustomerTable, counts: pd.Series, is_chosen: Any = True) -> Group:
    """Spread a count for each county code over its chosen rows, as their customers are spread."""
    by_county = counts.reindex(table.counties).to_numpy(float)[table.rows["county"]]
    rows = np.flatnonzero((by_county > 0) & is_chosen)
    own = table.rows.iloc[rows]
    share = own["share"] / own.groupby("county")["share"].transform("sum")
    customers = by_county[rows] * share.fillna(0).to_numpy()
    return Group(rows, customers, (customers / own["customers"].to_numpy().clip(1e-9)).clip(max=1))
