"""Scores of outage forecasts, for counties and for storm totals. Errors are shares of customers."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.fitting.labels import hours_from_peak
from galeline.model.outage.fitting.peaks import is_reached, is_scored
from galeline.model.outage.forecasting.prediction import Prediction
from galeline.model.units import Floats

ALL_STORMS = "all"
QUIET_SHARE, HARD_HIT_SHARE = 0.1, 0.3
_BAND = (0.1, 0.9)
_KEY = ["storm", "source", "model"]


class ScoredForecast(NamedTuple):
    """One forecast of one storm."""

    counties: pd.DataFrame
    """Those with a recorded peak."""
    total: dict[str, Any]


def score_forecast(
    rows: pd.DataFrame, forecast: Prediction, peak_wind_ms: Floats, source: str, model: str
) -> ScoredForecast:
    """``rows`` are one storm's labels, and ``peak_wind_ms`` the forecast's mean wind at each."""
    key = {"storm": rows["storm"].iloc[0], "source": source, "model": model}
    seen, draws = rows["seen"].to_numpy(), forecast.draws
    low, high = np.quantile(draws, _BAND, axis=0)
    # A record cannot tell 99.6% from all, nor the storm's few from everyday outages.
    is_in_band = (low <= np.maximum(seen, ASSUMED.peaks.share_range[0])) & (
        np.minimum(seen, ASSUMED.peaks.share_range[1]) <= high
    )
    counties = pd.DataFrame(
        {
            **key,
            "seen": seen,
            "expected": forecast.expected,
            "crps": crps(draws, seen),
            "is_reached": is_reached(rows).to_numpy(),
            # By the forecast's own wind: to choose by the outcome would make a true band look narrow.
            "is_threatened": peak_wind_ms >= ASSUMED.exposure.light_wind_ms,
            "is_in_band": is_in_band * 1.0 if len(draws) > 1 else np.nan,
            "band_width": high - low if len(draws) > 1 else np.nan,
        }
    )
    total = {**key, "name": rows["name"].iloc[0], **_total(rows, forecast)}
    return ScoredForecast(counties[is_scored(rows).to_numpy()], total)


def _total(rows: pd.DataFrame, forecast: Prediction) -> dict[str, float]:
    """Over the recorded counties and false alarms, or over all those of a storm that has only bounds."""
    has_value = is_scored(rows).to_numpy()
    is_counted = has_value | np.asarray(rows.get("is_false_alarm", False))
    customers = rows["customers"].to_numpy() * (is_counted if has_value.any() else 1)
    low, high = np.quantile(forecast.draws @ customers, _BAND)
    seen = float((rows["seen"] * is_reached(rows) * customers).sum()) if has_value.any() else np.nan
    hours = (rows["customers"] * hours_from_peak(forecast.expected)).where(
        rows["state_hours"].notna()
    )
    ceiling_hours = rows.groupby("state")["state_hours"].first().sum()
    return {
        "customers_out_told": forecast.expected @ customers,
        "customers_out_told_p10": low,
        "customers_out_told_p90": high,
        "customers_out_seen": seen,
        "customers_out_least": rows["lowest"].to_numpy() @ customers,
        "share_of_ceiling": hours.sum() / ceiling_hours if ceiling_hours else np.nan,
        "total_coverage_80": float(low <= seen <= high) if low < high and seen > 0 else np.nan,
    }


def crps(draws: Floats, observed: Floats) -> Floats:
    """E|X - y| - E|X - X'| / 2 (Gneiting and Raftery 2007), for draws along the first axis."""
    count = draws.shape[0]
    rank_weights = (2 * np.arange(count) + 1 - count) / count**2
    return np.asarray(np.abs(draws - observed).mean(axis=0) - rank_weights @ np.sort(draws, axis=0))


def scores(scored_forecasts: Iterable[ScoredForecast]) -> pd.DataFrame:
    """For each source and model: a row for all storms pooled, then one for each storm."""
    by_county, by_storm = zip(*scored_forecasts, strict=True)
    counties, totals = pd.concat(by_county), pd.DataFrame(by_storm)
    seen = totals["customers_out_seen"]
    totals["miss"] = np.abs(
        np.log(totals["customers_out_told"].clip(lower=1) / seen.where(seen > 0))
    )
    pooled = totals.groupby(_KEY[1:], sort=False, as_index=False).agg(
        storms=("miss", "count"),
        miss=("miss", "mean"),
        worst_miss=("miss", "max"),
        total_coverage_80=("total_coverage_80", "mean"),
    )
    totals = totals.assign(storms=totals["miss"].notna().astype(int), worst_miss=totals["miss"])
    totals = pd.concat([pooled.assign(storm=ALL_STORMS, name=""), totals], ignore_index=True)
    totals["total_factor"] = np.exp(totals.pop("miss"))
    totals["worst_total_factor"] = np.exp(totals.pop("worst_miss"))

    groups = pd.concat([counties.assign(storm=ALL_STORMS), counties]).groupby(_KEY)
    errors = pd.DataFrame(
        [dict(zip(_KEY, key, strict=True)) | _errors(rows) for key, rows in groups]
    )
    table = totals[_KEY].merge(errors, how="left").merge(totals, on=_KEY)
    return table.fillna({"counties": 0})


def _errors(rows: pd.DataFrame) -> dict[str, float]:
    seen, expected, reached = rows["seen"], rows["expected"], rows[rows["is_reached"]]
    can_rank = rows["model"].iloc[0] != "constant" and min(expected.nunique(), seen.nunique()) > 1
    bands = rows[rows["is_threatened"]]
    told, share = reached["expected"].clip(1e-4, 1 - 1e-4), reached["seen"]
    return {
        "counties": len(rows),
        "mean_absolute_error": (expected - seen).abs().mean(),
        "bias": (expected - seen).mean(),
        "r_squared": 1 - ((expected - seen) ** 2).mean() / max(seen.var(ddof=0), 1e-12),
        "rank_correlation": expected.corr(seen, method="spearman") if can_rank else np.nan,
        "crps": rows["crps"].mean(),
        "coverage_80": bands["is_in_band"].mean(),
        "coverage_80_quiet": bands["is_in_band"][bands["expected"] < QUIET_SHARE].mean(),
        "coverage_80_hard_hit": bands["is_in_band"][bands["expected"] >= HARD_HIT_SHARE].mean(),
        "band_width": bands["band_width"].mean(),
        "counties_reached": len(reached),
        "mean_absolute_error_reached": (reached["expected"] - share).abs().mean(),
        "deviance": 2 * (rel_entr(share, told) + rel_entr(1 - share, 1 - told)).mean(),
    }
