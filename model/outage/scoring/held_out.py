"""Forecasts of storms that the model has not seen, beside baselines."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.fitting.mean_share import fit_mean
from galeline.model.outage.fitting.peaks import (
    FITTED_TERMS,
    TERMS_WITHOUT_A_TRACK,
    calibrate,
    is_scored,
    mean_model,
)
from galeline.model.outage.fitting.restoration import fit_restoration
from galeline.model.outage.forecasting.exposure import TRACK_TERMS, Exposure
from galeline.model.outage.forecasting.peak_model import PeakOutageModel
from galeline.model.outage.forecasting.prediction import Prediction, predict
from galeline.model.outage.forecasting.restoration import RestorationModel
from galeline.model.outage.scoring.scores import ALL_STORMS, ScoredForecast, score_forecast, scores
from galeline.model.units import Floats

BEST_TRACK, LIKE_FOR_LIKE = "best track", "best track, same storms"
OURS, GRIDDED, WIND_AND_DENSITY = "galeline", "gridded", "released"
MODEL_NAMES = {WIND_AND_DENSITY: "wind and density"}
"""For people, where a model's id does not say what it is. Programs hold on to the ids."""
FEWEST_TO_LEAVE_ONE_OUT = 3
_OPTIONAL_TERMS = (
    ("wind_over_17", "wind_over_28"),
    TRACK_TERMS,
    ("duration",),
    ("population_density",),
    ("tree_cover",),
    ("low_latitude",),
)


@dataclass(frozen=True, eq=False)
class ForecastCase:
    """One storm's winds, from its best track or a forecast, at its labelled counties."""

    storm: str
    source: str
    counties: pd.Index
    exposure: Exposure
    holland_rate_per_km: Floats
    """The paper's predictor: FR-2 of Holland winds."""
    false_alarms: pd.Series | None = None
    """The customers of those that have no record, and to which the best track brought no wind."""

    def labels(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The storm's rows, which are by county, in its own order."""
        own, calm = rows.reindex(self.counties), self.false_alarms
        own["is_false_alarm"] = self.counties.isin([] if calm is None else calm.index)
        known = {"storm": self.storm, "name": rows["name"].iloc[0], "lowest": 0.0}
        return own.fillna(known | ({} if calm is None else {"customers": calm})).fillna(
            {"customers": 0}
        )


LeftOutModels = dict[str, tuple[PeakOutageModel, RestorationModel | None]]
"""By storm, the models that are fitted on the others."""


def models_without_each_storm(table: pd.DataFrame) -> LeftOutModels:
    others = ((storm, table[table["storm"] != storm]) for storm in table["storm"].unique())
    return {storm: (calibrate(rows).model, fit_restoration(rows)) for storm, rows in others}


def held_out_forecasts(
    table: pd.DataFrame,
    cases: Sequence[ForecastCase],
    ours: LeftOutModels,
    wind_and_density: PeakOutageModel,
) -> Iterator[ScoredForecast]:
    """For each case and model. Every model but ``wind_and_density`` is fitted on the other storms' rows."""
    for storm in dict.fromkeys(case.storm for case in cases):
        is_own = table["storm"] == storm
        rows, others = table[is_own].set_index("county"), table[~is_own]
        models = {
            OURS: ours[storm][0],
            GRIDDED: calibrate(others, TERMS_WITHOUT_A_TRACK).model,
            WIND_AND_DENSITY: wind_and_density,
        }
        scored = others[is_scored(others)]
        past = scored["seen"].to_numpy()
        design = np.column_stack([np.ones(past.size), scored["holland_rate_per_km"]])
        intercept, slope = GLM(past, design, Binomial()).fit().params
        usual = np.quantile(
            past, (np.arange(ASSUMED.curves.drawn_storms) + 0.5) / ASSUMED.curves.drawn_storms
        )[:, np.newaxis]
        for case in (case for case in cases if case.storm == storm):
            exposure, size = case.exposure, case.counties.size
            papers = expit(intercept + slope * case.holland_rate_per_km)
            mean_wind_ms = exposure.peak_wind_ms.mean(axis=0)
            forecasts = {
                name: predict(model, model.index(exposure), exposure.places)
                for name, model in models.items()
            } | {
                "paper": Prediction(papers[np.newaxis]),
                "constant": Prediction(usual.repeat(size, axis=1)),
            }
            for name, forecast in forecasts.items():
                yield score_forecast(case.labels(rows), forecast, mean_wind_ms, case.source, name)


def scores_without_each_term(table: pd.DataFrame) -> pd.DataFrame:
    """The pooled scores of the expected share on storms left out, by the terms that it has."""
    choices = [FITTED_TERMS] + [
        tuple(name for name in FITTED_TERMS if name not in absent) for absent in _OPTIONAL_TERMS
    ]
    scored_forecasts, storms = [], table.loc[table["seen"].notna(), "storm"].unique()
    if storms.size < FEWEST_TO_LEAVE_ONE_OUT:
        return pd.DataFrame(columns=["mean_absolute_error", "deviance", "total_factor"])
    for storm in storms:
        rows, others = table[table["storm"] == storm], table[table["storm"] != storm]
        exposure = Exposure.of_table(rows)
        for terms in choices:
            model = mean_model(others, fit_mean(others, terms))
            expected = model.expected_share(model.index(exposure))
            forecast = Prediction(expected[np.newaxis])
            scored_forecasts.append(
                score_forecast(rows, forecast, exposure.peak_wind_ms, BEST_TRACK, " + ".join(terms))
            )
    by_storm = scores(scored_forecasts)
    return by_storm[by_storm["storm"] == ALL_STORMS].set_index("model")
