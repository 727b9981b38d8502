"""Utilities' peaks, on storms left out, beside those that they announced."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from galeline.model.draws.customers import CustomerTable
from galeline.model.draws.owners import shares_by_row
from galeline.model.outage.forecasting.prediction import predict
from galeline.model.outage.scoring.held_out import OURS, ForecastCase, LeftOutModels
from galeline.model.outage.scoring.scores import ALL_STORMS

UTILITIES = "utilities"
"""The source of the pooled row. Each announcement's is this, a colon and the utility."""


class AnnouncedStorm(NamedTuple):
    name: str
    case: ForecastCase
    customers: CustomerTable
    announced: pd.DataFrame
    """utility, its ``ids`` in that table, and its ``peak``."""


def utility_scores(storms: Sequence[AnnouncedStorm], models: LeftOutModels) -> pd.DataFrame:
    rows = pd.DataFrame([row for storm in storms for row in _rows(storm, models)])
    if rows.empty:
        return rows
    seen = rows["customers_out_seen"]
    miss = np.log(rows["customers_out_told"].clip(lower=1) / seen)
    is_held = seen.between(rows["customers_out_told_p10"], rows["customers_out_told_p90"])
    rows = rows.assign(total_ratio=np.exp(miss), total_coverage_80=is_held * 1.0)
    pooled = {
        "storm": ALL_STORMS,
        "source": UTILITIES,
        "name": "",
        "reports": len(rows),
        "total_ratio": np.exp(miss.mean()),
        "total_factor": np.exp(miss.abs().mean()),
        "worst_total_factor": np.exp(miss.abs().max()),
        "total_coverage_80": is_held.mean(),
    }
    return pd.concat([pd.DataFrame([pooled]), rows]).assign(model=OURS)


def _rows(storm: AnnouncedStorm, models: LeftOutModels) -> Iterator[dict[str, Any]]:
    case, model = storm.case, models[storm.case.storm][0]
    peaks = predict(model, model.index(case.exposure), case.exposure.places)
    shares, rows = shares_by_row(storm.customers, peaks.draws.T), storm.customers.rows
    for row in storm.announced.itertuples():
        draws = (rows["customers"] * rows["utility"].isin(row.ids)).to_numpy() @ shares
        low, high = np.quantile(draws, [0.1, 0.9])
        yield {
            "storm": case.storm,
            "source": f"{UTILITIES}: {row.utility}",
            "name": storm.name,
            "customers_out_told": draws.mean(),
            "customers_out_told_p10": low,
            "customers_out_told_p90": high,
            "customers_out_seen": row.peak,
        }
