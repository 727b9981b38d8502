"""A storm's place among past ones."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

MOST_ALIKE = 3


@dataclass(frozen=True, eq=False)
class Precedents:
    title: str
    run_id: str
    """Of the risk run."""
    ranks: tuple[int, int, int]
    """By customers out, with the worst as 1: at the top of its 80% range, as expected, and at the bottom."""
    worst: pd.Series
    alike: pd.DataFrame
    """By storm: name, year, the modelled customers_out, and any ``recorded`` with their count of counties."""

    @classmethod
    def of(
        cls,
        title: str,
        run_id: str,
        storms: pd.DataFrame,
        alike: pd.DataFrame,
        totals: dict[str, Any],
    ) -> Self | None:
        """``totals`` are the manifest's. None if no past storm reached these customers."""
        if alike.empty:
            return None
        out, band = storms["customers_out"], totals["customers_out_quantiles"]
        high, usual, low = (
            1 + int((out > count).sum())
            for count in (band["0.9"], totals["customers_out"], band["0.1"])
        )
        return cls(title, run_id, (high, usual, low), storms.loc[out.idxmax()], alike)
