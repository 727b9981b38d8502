"""The time until nine tenths are back, on storms left out, beside baselines."""

import numpy as np
import pandas as pd

from galeline.model.draws.groups import groups_by
from galeline.model.draws.quantiles import QUANTILES
from galeline.model.draws.storms import draw_whole_counties
from galeline.model.draws.summary import restoration_hours_if_hit
from galeline.model.draws.totals import add_up
from galeline.model.outage.fitting.restoration import is_timed
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.exposure import Exposure
from galeline.model.outage.forecasting.models import Models
from galeline.model.outage.scoring.held_out import BEST_TRACK, OURS, LeftOutModels
from galeline.model.outage.scoring.scores import ALL_STORMS

_BAND = [0.1, 0.5, 0.9]


def restoration_scores(table: pd.DataFrame, models: LeftOutModels) -> pd.DataFrame:
    """From best tracks alone: the median factor by which it is missed, and the 80% band's coverage.

    The paper mends failures at a constant rate, so its time is in proportion to the failure rate.
    """
    forecasts, timed = [], table[is_timed(table)]
    for storm, own in timed.groupby("storm"):
        peak_model, restoration = models[storm]
        if restoration is None:
            continue
        rows, others = table[table["storm"] == storm], timed[timed["storm"] != storm]
        winds = CountyWinds.from_exposure(Exposure.of_table(rows), peak_model)
        draws = draw_whole_counties(Models(peak_model, restoration), winds, np.ones(len(rows)))
        counties = groups_by(draws.table, "county", np.asarray(is_timed(rows))).values()
        hours = [
            restoration_hours_if_hit(totals.outage_fraction, totals.curve(), restoration)
            for totals in (add_up(draws, county) for county in counties)
        ]
        ours = np.transpose(hours)[np.isin(QUANTILES, _BAND)]
        hours_a_failure = (others["restoration_h"] / others["holland_rate_per_km"]).median()
        papers = hours_a_failure * own["holland_rate_per_km"]
        bands = {
            OURS: ours,
            "paper": (np.nan, papers, np.nan),
            "constant": others["restoration_h"].quantile(_BAND),
        }
        for model, (low, middle, high) in bands.items():
            seen = own["restoration_h"]
            is_in_band = np.nan if model == "paper" else seen.between(low, high) * 1.0
            forecasts.append(
                pd.DataFrame(
                    {
                        "storm": storm,
                        "model": model,
                        "factor": np.maximum(middle / seen, seen / middle),
                        "is_in_band": is_in_band,
                    }
                )
            )
    if not forecasts:
        return pd.DataFrame(columns=["storm", "model", "source"], dtype=str)
    each = pd.concat(forecasts)
    scores = (
        pd.concat([each.assign(storm=ALL_STORMS), each])
        .groupby(["storm", "model"], as_index=False)
        .agg(
            counties_timed=("factor", "size"),
            restoration_factor=("factor", "median"),
            restoration_coverage_80=("is_in_band", "mean"),
        )
    )
    return scores.assign(source=BEST_TRACK)
