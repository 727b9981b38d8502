"""The overhead line of a run's counties, and of each utility in them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from galeline.model.outage.forecasting.exposure import Places
from galeline.model.repairs.lines import LineModel
from galeline.model.units import Floats


@dataclass(frozen=True)
class CountyLines:
    """Over (county,). NaN where neither the line nor the customers are known."""

    overhead_km: Floats
    cooperative_share: Floats
    """Of that line."""
    customers: Floats
    density: Floats
    given_over_estimated: Floats
    cooperatives: set[str]

    @classmethod
    def of(
        cls,
        codes: pd.Index,
        customers: Floats,
        places: Places,
        utilities: pd.DataFrame,
        given_km: Any = np.nan,
    ) -> Self:
        """An area that is not in the table of utilities has the whole table's share of cooperatives."""
        members = utilities["customers"] * utilities["is_cooperative"]
        by_county = members.groupby(utilities["county"]).sum()
        by_county /= utilities.groupby("county")["customers"].sum()
        usual = members.sum() / utilities["customers"].sum()
        share, model = by_county.reindex(codes).fillna(usual).to_numpy(float), LineModel()
        theirs_km = share * model.overhead_km(places.density, True)
        each_km = theirs_km + (1 - share) * model.overhead_km(places.density, False)
        estimated = customers * each_km
        return cls(
            np.where(np.isnan(given_km), estimated, given_km),
            theirs_km / each_km,
            customers,
            places.density,
            np.nan_to_num(given_km / estimated.clip(1e-9), nan=1),
            set(utilities["utility"][utilities["is_cooperative"]].unique()),
        )

    def table(self) -> pd.DataFrame:
        own = {"overhead_km": self.overhead_km, "cooperative_share": self.cooperative_share}
        return pd.DataFrame({"at": range(self.overhead_km.size), **own})

    def with_lines(self, rows: pd.DataFrame) -> pd.DataFrame:
        """From the ``customers`` of a ``utility`` in the county numbered ``at``, or -1 outside the run.

        They gain a cooperative_share, and our overhead_km where they have none of their own. Those of no
        known utility have their part of all the county's line.
        """
        inside = rows[rows["at"] >= 0]
        at, is_known = inside["at"].to_numpy(), inside["utility"] != ""
        is_cooperative = inside["utility"].isin(self.cooperatives)
        each_km = LineModel().overhead_km(self.density[at], is_cooperative)
        own_km = inside["customers"] * each_km * self.given_over_estimated[at]
        part = (inside["customers"] / self.customers[at].clip(1e-9)).fillna(1)
        km = own_km.where(is_known, part * self.overhead_km[at])
        return rows.assign(
            overhead_km=rows["overhead_km"].fillna(km) if "overhead_km" in rows else km,
            cooperative_share=(1.0 * is_cooperative).where(is_known, self.cooperative_share[at]),
        )
