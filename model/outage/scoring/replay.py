"""A past storm's reports, given to the forecast one after another, and scored on what came next."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.exposure import LIGHT_WIND_MS, Exposure
from galeline.model.outage.forecasting.outlook import NO_REPORTS, Outlook
from galeline.model.outage.forecasting.peak_model import PeakOutageModel
from galeline.model.outage.forecasting.restoration import RestorationModel
from galeline.model.outage.scoring.held_out import OURS, LeftOutModels
from galeline.model.outage.scoring.scores import ALL_STORMS
from galeline.model.units import Floats, nearest_hour

REPORTS, LEADS_H = "reports", (24, 72)
WITHOUT_REPORTS, PERSISTENCE = "without reports", "persistence"
# Below the first, a series is mostly everyday outages. The others are shares of its highest total.
LEAST_SHARE_OUT, FIRST_AND_LAST, EVERYDAY = 0.02, 0.05, 0.01
_BEFORE_THE_FIRST_H, _DRAWS = 24, 500


def replayed_scores(
    table: pd.DataFrame,
    series: list[tuple[str, pd.DataFrame]],
    left_out: LeftOutModels,
    usual: RestorationModel,
    every_h: int,
) -> pd.DataFrame:
    """Of each storm's series, with models fitted on the other storms; ``usual`` if those have no times."""
    misses = []
    for storm, reports in series:
        is_own = table["storm"] == storm
        models = left_out[storm][0], left_out[storm][1] or usual
        misses += [
            {"storm": storm, **each}
            for each in replay(table[is_own].set_index("county"), reports, models, every_h)
        ]
    if not misses:
        return pd.DataFrame()
    scores, names = replay_scores(pd.DataFrame(misses)), table.groupby("storm")["name"].first()
    return scores.assign(source=REPORTS, name=scores["storm"].map(names).fillna(""))


def replay(
    rows: pd.DataFrame,
    reports: pd.DataFrame,
    models: tuple[PeakOutageModel, RestorationModel],
    every_h: int,
) -> Iterator[dict[str, Any]]:
    """What each model missed by, at one report in each ``every_h`` hours.

    ``rows`` are the storm's, by county, and ``reports`` have county, hour, customers_out and customers.
    """
    reports = reports[reports["county"].isin(rows.index)]
    rows = rows.loc[sorted(reports["county"].unique())]
    reports = reports.assign(county=rows.index.get_indexer(reports["county"]))
    customers = reports.groupby("county")["customers"].max().to_numpy(float)
    if (
        reports.groupby("hour")["customers_out"].sum().max() < LEAST_SHARE_OUT * customers.sum()
        or rows.empty
    ):
        return
    winds = CountyWinds.of(Exposure.of_table(rows), models[0])

    def outlook(known: pd.DataFrame) -> Outlook:
        return Outlook.of(*models, winds, customers, np.zeros(len(rows), bool), known, _DRAWS)

    truth, blind = outlook(reports).series, outlook(NO_REPORTS)
    shares = truth.shares.iloc[:, : len(rows)]
    peak_hour = shares.where(shares <= truth.highest[: len(rows)]).idxmax().to_numpy()
    total = shares.ffill().bfill() @ customers
    busy = total.index[total >= FIRST_AND_LAST * total.max()]
    times = reports["hour"][reports["hour"].between(busy[0] - _BEFORE_THE_FIRST_H, busy[-1])]
    for now in times.groupby(times // every_h).max():
        informed, hour = outlook(reports[reports["hour"] <= now]), int(nearest_hour(now))
        is_to_come = (peak_hour > hour) & (rows["peak_wind_ms"] >= LIGHT_WIND_MS).to_numpy()
        so_far = np.nan_to_num(informed.series.highest[: len(rows)])
        for model, each in ((OURS, informed), (WITHOUT_REPORTS, blind), (PERSISTENCE, None)):
            misses = np.abs((each.peaks.expected if each else so_far) - truth.highest[: len(rows)])
            found = {
                "model": model,
                "peak_misses": misses[is_to_come].sum(),
                "peaks": is_to_come.sum(),
            }
            for lead_h in (lead for lead in LEADS_H if hour + lead in total.index):
                draws = _total(each, hour + lead_h, customers) if each else [total[hour]]
                low, middle, high = np.quantile(draws, [0.1, 0.5, 0.9]).clip(EVERYDAY * total.max())
                seen = max(total[hour + lead_h], EVERYDAY * total.max())
                found[f"miss_{lead_h}h"] = abs(np.log(middle / seen))
                is_telling = each and seen > EVERYDAY * total.max()
                found[f"coverage_80_{lead_h}h"] = (
                    float(low <= seen <= high) if is_telling else np.nan
                )
            yield found


def _total(outlook: Outlook, hour: int, customers: Floats) -> Floats:
    at = np.array([hour])
    return np.asarray(
        sum(count * outlook.shares(county, at)[0] for county, count in enumerate(customers))
    )


def replay_scores(misses: pd.DataFrame) -> pd.DataFrame:
    """By storm and model, from the rows of ``replay``. Totals are off by a geometric mean factor."""
    names = [f"{score}_{lead_h}h" for lead_h in LEADS_H for score in ("miss", "coverage_80")]
    groups = misses.reindex(columns=["storm", "model", "peak_misses", "peaks", *names]).groupby(
        ["storm", "model"], sort=False
    )
    scores = (
        groups[names]
        .mean()
        .assign(
            reports=groups.size(),
            peaks_to_come_error=groups["peak_misses"].sum()
            / groups["peaks"].sum().replace(0, np.nan),
        )
    )
    # Each storm counts alike, however long its reports went on.
    pooled = (
        scores.groupby("model", sort=False)
        .mean()
        .assign(reports=scores.groupby("model")["reports"].sum())
    )
    scores = pd.concat([pd.concat({ALL_STORMS: pooled}, names=["storm"]), scores])
    for lead_h in LEADS_H:
        scores[f"total_factor_{lead_h}h"] = np.exp(scores.pop(f"miss_{lead_h}h"))
    return scores.reset_index()
