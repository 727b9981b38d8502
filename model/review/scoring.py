"""How one forecast fared against an outcome."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from galeline.model.draws.customers import Counties, customer_table
from galeline.model.draws.groups import group_of_counts
from galeline.model.draws.storms import Draws, draw_storms
from galeline.model.draws.totals import add_up
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.models import Models
from galeline.model.outage.forecasting.territory import Territory
from galeline.model.review.outcomes import Outcome, restored
from galeline.model.units import HOUR

_BAND = [0.1, 0.9]


class PastForecast(NamedTuple):
    """The storms that a forecast drew before any report. It took any other counties for calm."""

    counties: Counties
    draws: Draws

    def beside(self, outcome: Outcome) -> tuple[pd.DataFrame, dict[str, Any]]:
        """By county and in total: the customers ``expected`` out, ``low``, ``high``, and ``is_held``.

        Its shares are applied to the customers whom the reports count.
        """
        customers = outcome.customers
        counted = outcome.part[outcome.part.index.isin(self.counties.codes)].rename_axis("county")
        territory = Territory("", "own_table", counted.reset_index(name="customers"))
        table, _ = customer_table(self.counties, territory=territory)
        draws = replace(self.draws, table=table)

        def forecast_for(counts: pd.Series) -> dict[str, float]:
            out = add_up(
                draws, group_of_counts(table, counts, table.rows["is_watched"])
            ).customers_out
            low, high = np.quantile(out, _BAND)
            return {"expected": out.mean(), "low": low, "high": high}

        counties = pd.DataFrame(
            [forecast_for(customers[[county]]) for county in customers.index], customers.index
        )
        # Within everyday outages of an end, a count is as good as inside.
        leeway = ASSUMED.peaks.share_range[0] * customers
        seen, whole = outcome.peaks, forecast_for(customers)
        counties["is_held"] = seen.between(counties["low"] - leeway, counties["high"] + leeway)
        return counties, whole | {
            "is_held": bool(whole["low"] <= seen.sum() <= whole["high"]),
            "counties_held": counties["is_held"].mean(),
        }


def past_forecast(models: Models, winds: CountyWinds, codes: pd.Index) -> PastForecast:
    """Draw a forecast's storms again from its winds, which gives those that its run drew."""
    counties = Counties(codes, winds.places, np.ones(codes.size), is_estimate=False)
    return PastForecast(counties, draw_storms(models, winds, *customer_table(counties)))


def restoration_given(
    outcome: Outcome, given: pd.DataFrame, in_total: pd.Series | None, now: pd.Timestamp
) -> dict[str, Any] | None:
    """Of the times that were still to come; None if there were none.

    ``given`` has the early, usual and late times by county, and ``in_total`` those of the whole.
    """
    real = outcome.restoration["back"]
    rows = given.join(real[real > now], how="inner").dropna()
    back, _ = restored(outcome.curve)
    is_timed = in_total is not None and in_total.notna().all() and back is not None and back > now
    if rows.empty and not is_timed:
        return None
    found = {
        "counties": len(rows),
        "counties_held": rows["back"].between(rows["early"], rows["late"]).mean(),
        "too_late_h": ((rows["usual"] - rows["back"]) / HOUR).median(),
    }
    if is_timed and in_total is not None:
        found |= in_total.to_dict() | {"is_held": in_total["early"] <= back <= in_total["late"]}
    return found
