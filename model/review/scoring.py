"""How one forecast fared against an outcome."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.peak_model import SHARE_RANGE, PeakOutageModel
from galeline.model.outage.forecasting.prediction import Prediction, predict
from galeline.model.outage.forecasting.utilities import part_shares
from galeline.model.review.outcomes import Outcome, restored
from galeline.model.units import HOUR

_BAND = [0.1, 0.9]


class ForecastPeaks(NamedTuple):
    """Of the counties that a forecast held. It took any others for calm."""

    codes: pd.Index
    peaks: Prediction

    @classmethod
    def of(
        cls, model: PeakOutageModel, winds: CountyWinds, codes: pd.Index, wanted: pd.Index
    ) -> "ForecastPeaks":
        """Its storms are drawn again for the wanted counties, since a store keeps only their quantiles."""
        winds = winds.at(at := np.flatnonzero(codes.isin(wanted)))
        return cls(codes[at], predict(model, winds.index, winds.places))

    def beside(self, outcome: Outcome) -> tuple[pd.DataFrame, dict[str, Any]]:
        """By county and in total: the customers ``expected`` out, ``low``, ``high``, and ``is_held``.

        Its shares are applied to the customers whom the reports count.
        """
        customers, at = outcome.customers, self.codes.get_indexer(outcome.customers.index)
        expected, draws = (
            np.append(each, np.zeros((*each.shape[:-1], 1)), axis=-1)[..., at]
            for each in (self.peaks.expected, self.peaks.draws)
        )
        out = part_shares(draws, outcome.part.to_numpy(), "") * customers.to_numpy()
        low, high = np.quantile(out, _BAND, axis=0)
        # Within everyday outages of an end, a count is as good as inside.
        leeway, seen = SHARE_RANGE[0] * customers, outcome.peaks
        counties = pd.DataFrame({"expected": expected * customers, "low": low, "high": high})
        counties["is_held"] = seen.between(low - leeway, high + leeway)
        least, most = np.quantile(out.sum(axis=1), _BAND)
        return counties, {
            "expected": counties["expected"].sum(),
            "low": least,
            "high": most,
            "is_held": bool(least <= seen.sum() <= most),
            "counties_held": counties["is_held"].mean(),
        }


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
