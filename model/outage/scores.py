"""Forecasts of storms that the model has not seen, beside two baselines, and their scores."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM

from galeline.model.outage.calibration import calibrate
from galeline.model.outage.peak_model import Exposure
from galeline.model.outage.prediction import predict
from galeline.model.units import Floats

ALL_STORMS = "all"


@dataclass(frozen=True)
class Case:
    """One storm's winds, from its best track or a forecast, at its counties with a record."""

    exposure: Exposure
    holland_rate_per_km: Floats
    """The paper's predictor: FR-2 of Holland winds."""


def held_out_forecasts(table: pd.DataFrame, cases: Mapping[tuple[str, str], Case]) -> pd.DataFrame:
    """A row for each case (storm, source), model and county. Each storm is forecast, choice of
    terms and all, from the other storms' rows of ``table``."""
    forecasts = []
    for storm, rows in table.groupby("storm", sort=False):
        others, observed = table[table["storm"] != storm], rows["peak_fraction"].to_numpy()
        model, past = calibrate(others).model, others["peak_fraction"].to_numpy()
        design = np.column_stack([np.ones(len(others)), others["holland_rate_per_km"]])
        intercept, slope = GLM(past, design, Binomial()).fit().params
        for (name, source), case in cases.items():
            if name != storm:
                continue
            ours = predict(model, model.index(case.exposure), case.exposure.lat, case.exposure.lon)
            papers = expit(intercept + slope * case.holland_rate_per_km)
            by_model = {
                "galeline": _judged(observed, ours.expected, ours.draws),
                "paper": _judged(observed, papers, papers[np.newaxis]).assign(covered=np.nan),
                "constant": _judged(
                    observed, np.full(observed.size, past.mean()), past[:, np.newaxis]
                ),
            }
            forecasts += [
                f.assign(storm=storm, source=source, model=m) for m, f in by_model.items()
            ]
    return pd.concat(forecasts, ignore_index=True)


def _judged(observed: Floats, expected: Floats, draws: Floats) -> pd.DataFrame:
    low, high = np.quantile(draws, [0.1, 0.9], axis=0)
    covered = ((low <= observed) & (observed <= high)).astype(float)
    return pd.DataFrame(
        {
            "observed": observed,
            "expected": expected,
            "crps": crps(draws, observed),
            "covered": covered,
        }
    )


def crps(draws: Floats, observed: Floats) -> Floats:
    """E|X - y| - E|X - X'| / 2, for draws along the first axis."""
    count = draws.shape[0]
    rank_weights = (2 * np.arange(count) + 1 - count) / count**2
    return np.asarray(np.abs(draws - observed).mean(axis=0) - rank_weights @ np.sort(draws, axis=0))


def scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    """For each source and model: all storms' counties pooled, and each storm. Errors are shares."""
    everything = pd.concat([forecasts.assign(storm=ALL_STORMS), forecasts])
    rows = []
    for (storm, source, model), group in everything.groupby(
        ["storm", "source", "model"], sort=False
    ):
        observed, expected = group["observed"], group["expected"]
        can_rank = model != "constant" and expected.nunique() > 1 and observed.nunique() > 1
        rows.append(
            {
                "storm": storm,
                "source": source,
                "model": model,
                "counties": len(group),
                "mean_absolute_error": (expected - observed).abs().mean(),
                "bias": (expected - observed).mean(),
                "r_squared": 1
                - ((expected - observed) ** 2).mean() / max(observed.var(ddof=0), 1e-12),
                "rank_correlation": expected.corr(observed, method="spearman")
                if can_rank
                else np.nan,
                "crps": group["crps"].mean(),
                "coverage_80": group["covered"].mean(),
            }
        )
    return pd.DataFrame(rows)
