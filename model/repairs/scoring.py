"""Poles, spans and workers on storms left out, beside other ways to forecast them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from galeline.model.outage.scoring.held_out import OURS
from galeline.model.outage.scoring.scores import ALL_STORMS
from galeline.model.repairs.fitting import FEWEST_STORMS_FOR_A_FORM, fit_law, fit_scale
from galeline.model.repairs.laws import RepairLaws, even_errors
from galeline.model.repairs.records import RepairRecord
from galeline.model.units import Floats

REPAIRED = "repairs"
"""A row's source is this and what is counted, and for one record a colon and the utility."""


def _summed(*columns: str) -> Callable[[RepairRecord], Floats]:
    return lambda r: np.full(len(r.shares), r.rows[list(columns)].prod(axis=1).sum())


OTHER_PREDICTORS: dict[str, Callable[[RepairRecord], Floats]] = {
    "line x share": lambda r: r.shares @ r.rows["overhead_km"].to_numpy(),
    "line x share squared": lambda r: r.shares**2 @ r.rows["overhead_km"].to_numpy(),
    "customers out": lambda r: r.shares @ r.rows["customers"].to_numpy(),
    "paper's rate x area": _summed("rate_per_km", "area_km2"),
    "paper's rate x line": _summed("rate_per_km", "overhead_km"),
    "paper's rate x line, Holland": _summed("holland_rate_per_km", "overhead_km"),
}


def repair_scores(records: Sequence[RepairRecord], usual: RepairLaws) -> pd.DataFrame:
    rows = pd.DataFrame([row for name in usual for row in _rows(records, name, usual)])
    if rows.empty:
        return rows
    miss = np.log(rows["count_told"].clip(lower=1) / rows["count_seen"])
    rows = rows.assign(total_ratio=np.exp(miss))
    pooled = [
        {
            "storm": ALL_STORMS,
            "source": source,
            "model": model,
            "name": "",
            "reports": len(own),
            "total_ratio": np.exp(miss[own.index].mean()),
            "median_factor": np.exp(miss[own.index].abs().median()),
            "total_factor": np.exp(miss[own.index].abs().mean()),
            "worst_total_factor": np.exp(miss[own.index].abs().max()),
            **own[["total_coverage_80", "coverage_75"]].mean(),
        }
        for (source, model), own in rows.groupby(["source", "model"], sort=False)
    ]
    each = rows[rows["model"] == OURS]
    each = each.assign(source=each["source"] + ": " + each["utility"])
    return pd.concat([pd.DataFrame(pooled), each.drop(columns="utility")])


def _rows(
    records: Sequence[RepairRecord], name: str, usual: RepairLaws
) -> Iterator[dict[str, Any]]:
    counted = [record for record in records if name in record.counts]
    for record in counted:
        others = [each for each in counted if each.storm != record.storm]
        law, errors = fit_law(others, name, usual[name]), even_errors(len(record.shares))
        told = {OURS: (record.medians(law), law.sd)}
        if len({each.storm for each in others}) >= FEWEST_STORMS_FOR_A_FORM:
            for model, predictor in OTHER_PREDICTORS.items():
                fit = fit_scale([r.counts[name] for r in others], list(map(predictor, others)))
                told[model] = fit.scale * predictor(record), fit.sd
        for model, (medians, sd) in told.items():
            drawn, seen = medians * np.exp(sd * errors), record.counts[name]
            low, usual_count, covering, high = np.quantile(drawn, [0.1, 0.5, 0.75, 0.9])
            yield {
                "storm": record.storm,
                "source": f"{REPAIRED}, {name}",
                "model": model,
                "name": record.storm_name,
                "utility": record.utility,
                "count_told": usual_count,
                "count_seen": seen,
                "total_coverage_80": float(low <= seen <= high),
                "coverage_75": float(seen <= covering),
            }
