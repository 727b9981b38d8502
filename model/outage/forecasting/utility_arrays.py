"""Each utility's totals, as variables of counties.zarr."""

from typing import Any

import numpy as np
import pandas as pd

from galeline.model.outage.forecasting.prediction import QUANTILES
from galeline.model.outage.forecasting.utilities import Holdings
from galeline.model.repairs.crews import crews_due
from galeline.model.repairs.laws import RepairDraws
from galeline.model.threads import mapped

UNWATCHED_DRAWS_EVERY = 4
"""A storm crosses hundreds of utilities, and a thousand drawn storms give a range well enough."""


def utility_arrays(
    holdings: Holdings, repairs: RepairDraws, counties: dict[str, Any], names: pd.Series
) -> dict[str, Any]:
    """Of each utility that is watched, or that is expected to lose a customer."""
    every = holdings.table
    table = every[(every["at"] >= 0) & (every["utility"] != "")]
    out = table["customers"] * holdings.outlook.peaks.expected[table["at"]]
    is_watched = table["utility"].isin(every["utility"][holdings.watched["holding"]])
    in_its_path = table[(out.groupby(table["utility"]).transform("sum") >= 1) | is_watched]
    groups = dict(list(in_its_path.groupby("utility")))

    def totals(own: pd.DataFrame) -> dict[str, Any]:
        some = slice(None, None, 1 if is_watched[own.index[0]] else UNWATCHED_DRAWS_EVERY)
        (expected, draws), customers = holdings.peaks(own, some), own["customers"].to_numpy()
        return {
            "customers_out": expected @ customers,
            "customers_out_quantile": np.quantile(draws @ customers, QUANTILES),
            "crews_due_time": crews_due(counties, own["at"].to_numpy()),
            **repairs.totals(repairs.medians(draws, own, some), some),
        }

    each = mapped(totals, groups.values())
    found = {
        name: np.array([own[name] for own in each], float)
        for stem in ("customers_out", *repairs.laws)
        for name in (stem, f"{stem}_quantile")
    }
    found = {
        name: values.reshape(-1, len(QUANTILES)).T if name.endswith("quantile") else values
        for name, values in found.items()
    }
    found |= {
        "name": np.array([names[utility] for utility in groups], str),
        "customers": every.groupby("utility")["customers"].sum()[list(groups)].to_numpy(float),
        "crews_due_time": np.array([own["crews_due_time"] for own in each], "datetime64[s]"),
    }
    return {"utility": np.array(list(groups), str)} | {
        f"utility_{name}": values for name, values in found.items()
    }
