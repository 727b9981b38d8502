"""A past storm's reports, given to the forecast one after another, and scored on what came next."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from galeline.model.draws.groups import group_where
from galeline.model.draws.storms import Draws, draw_whole_counties
from galeline.model.draws.totals import add_up, on_hours
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.evidence.attribution import own_counts
from galeline.model.outage.evidence.counts import NO_COUNTS, STATED, WHOLE, Counts
from galeline.model.outage.evidence.passage import county_passages, with_calm_counties
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.exposure import Exposure
from galeline.model.outage.forecasting.models import Models
from galeline.model.outage.forecasting.restoration import RestorationModel
from galeline.model.outage.scoring.held_out import OURS, LeftOutModels
from galeline.model.outage.scoring.scores import ALL_STORMS
from galeline.model.units import Floats, nearest_hour

REPORTS, LEADS_H = "reports", (24, 72)
WITHOUT_REPORTS, PERSISTENCE = "without reports", "persistence"
SMALL_FEED, LOCAL_FEED = "a tenth of each county", "a tenth of four counties"
"""The sources of the scores of the rest, when only one such utility reports."""
SMALL_PART, LOCAL_COUNTIES, LOCAL_UTILITIES, SMALL_FEEDS_EVERY_H = 0.1, 4, 6, 12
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
    """Of each storm's series, with models fitted on the other storms; ``usual`` if those have no times.

    A series has county, hour, customers_out and customers. Its own scores come after its storm's,
    with the name of its file after the source and a colon.
    """
    misses = []
    for storm, reports in series:
        rows = table[table["storm"] == storm].set_index("county")
        if replay := Replay.of(
            rows, reports, Models(left_out[storm][0], left_out[storm][1] or usual)
        ):
            named = {"storm": storm, "series": reports.attrs.get("name", "")}
            seldom_h = max(every_h, SMALL_FEEDS_EVERY_H)
            by_source = {
                REPORTS: replay.with_all(every_h),
                SMALL_FEED: replay.with_a_tenth(seldom_h),
                LOCAL_FEED: replay.with_a_local_tenth(seldom_h),
            }
            misses += [
                named | {"source": source} | each
                for source, own in by_source.items()
                for each in own
            ]
    if not misses:
        return pd.DataFrame()
    scores, names = _scores(pd.DataFrame(misses)), table.groupby("storm")["name"].first()
    return scores.assign(name=scores["storm"].map(names).fillna(""))


@dataclass(frozen=True, eq=False)
class Replay:
    models: Models
    winds: CountyWinds
    reports: pd.DataFrame
    customers: Floats
    out: pd.DataFrame
    """As reported, by hour and county, in straight lines between reports."""

    @classmethod
    def of(cls, rows: pd.DataFrame, reports: pd.DataFrame, models: Models) -> "Replay | None":
        """``rows`` are the storm's, by county. None if the series shows next to nothing."""
        reports = reports[reports["county"].isin(rows.index)]
        rows = rows.loc[sorted(reports["county"].unique())]
        reports = reports.assign(
            county=rows.index.get_indexer(reports["county"]),
            source=WHOLE,
            utility="",
            coverage=STATED,
        )
        counts = Counts.from_reports(reports)
        customers = counts.sources["customers"].to_numpy()
        out = pd.DataFrame(counts.out, counts.hours).interpolate(limit_direction="both")
        if rows.empty or out.sum(axis=1).max() < LEAST_SHARE_OUT * customers.sum():
            return None
        return cls(
            models,
            CountyWinds.from_exposure(Exposure.of_table(rows), models.peaks),
            reports,
            customers,
            out,
        )

    def with_all(self, every_h: int) -> Iterator[dict[str, Any]]:
        """What each model missed by, at one report in each ``every_h`` hours."""
        blind, every = self._blind, np.ones(self.customers.size, bool)
        for now in self._times(every_h):
            informed = self._draw(self.reports[self.reports["hour"] <= now])
            for model, each in ((OURS, informed), (WITHOUT_REPORTS, blind), (PERSISTENCE, None)):
                yield {"model": model} | self._misses(each, int(nearest_hour(now)), every)

    def with_a_tenth(self, every_h: int) -> Iterator[dict[str, Any]]:
        """Likewise for the other nine tenths, if only a utility with a tenth of each county reports."""
        every = np.ones(self.customers.size, bool)
        for now in self._times(every_h):
            yield from self._with_one_utility(now, every, is_scored=every)

    def with_a_local_tenth(self, every_h: int) -> Iterator[dict[str, Any]]:
        """And for all other counties, if it serves a few. Such utilities, hard hit and not, take turns."""
        by_peak = np.argsort(-self.out.max().to_numpy() / self.customers, kind="stable")
        homes = by_peak[np.linspace(0, by_peak.size - 1, 2 * LOCAL_UTILITIES + 1).astype(int)[1::2]]
        count = min(LOCAL_COUNTIES, by_peak.size // 2)
        for turn, now in enumerate(self._times(every_h) if count else ()):
            is_served = (
                self.winds.places.distances_km[homes[turn % homes.size]].argsort().argsort() < count
            )
            yield from self._with_one_utility(now, is_served, is_scored=~is_served)

    def _with_one_utility(
        self, now: float, is_served: NDArray[np.bool_], is_scored: NDArray[np.bool_]
    ) -> Iterator[dict[str, Any]]:
        own = self.reports[(self.reports["hour"] <= now) & is_served[self.reports["county"]]]
        own = own.assign(source=SMALL_FEED, **(SMALL_PART * own[["customers_out", "customers"]]))
        for model, each in ((OURS, self._draw(own)), (WITHOUT_REPORTS, self._blind)):
            yield {"model": model} | self._misses(
                each, int(nearest_hour(now)), is_scored, all_peaks=True
            )

    @cached_property
    def _blind(self) -> Draws:
        return self._draw(None)

    def _times(self, every_h: int) -> pd.Series:
        total, hours = self.out.sum(axis=1), self.reports["hour"]
        busy = total.index[total >= FIRST_AND_LAST * total.max()]
        times = hours[hours.between(busy[0] - _BEFORE_THE_FIRST_H, busy[-1])]
        return times.groupby(times // every_h).max()

    def _draw(self, known: pd.DataFrame | None) -> Draws:
        passages = with_calm_counties(county_passages(self.winds), pd.DataFrame())
        counts = NO_COUNTS if known is None else own_counts(Counts.from_reports(known), passages)
        return draw_whole_counties(self.models, self.winds, self.customers, counts, _DRAWS)

    def _misses(
        self,
        storms: Draws | None,
        hour: int,
        is_scored: NDArray[np.bool_],
        all_peaks: bool = False,
    ) -> dict[str, Any]:
        """With no storms, of the forecast that nothing will change."""
        shares = self.out / self.customers
        told = (
            storms.curves.peak[: is_scored.size].mean(axis=1)
            if storms
            else shares.loc[:hour].max().to_numpy()
        )
        is_to_come = (shares.idxmax().to_numpy() > hour) | all_peaks
        is_to_come &= is_scored & (self.winds.peak_wind_ms[0] >= ASSUMED.exposure.light_wind_ms)
        misses = np.abs(told - shares.max().to_numpy())[is_to_come]
        found, total = {"peak_misses": misses.sum(), "peaks": misses.size}, self.out @ is_scored
        least = EVERYDAY * total.max()
        leads_h = np.array([lead for lead in LEADS_H if hour + lead in total.index], int)
        unchanged = np.full((leads_h.size, 1), total.get(hour))
        to_come = (
            self._totals(storms, hour + leads_h, is_scored)
            if storms and leads_h.size
            else unchanged
        )
        for lead_h, draws in zip(leads_h, to_come, strict=True):
            low, middle, high = np.quantile(draws, [0.1, 0.5, 0.9]).clip(least)
            seen = max(total[hour + lead_h], least)
            found[f"miss_{lead_h}h"] = abs(np.log(middle / seen))
            is_telling = storms and seen > least
            found[f"coverage_80_{lead_h}h"] = float(low <= seen <= high) if is_telling else np.nan
        return found

    def _totals(self, draws: Draws, hours: np.ndarray, is_scored: NDArray[np.bool_]) -> Floats:
        """Return the customers out over (hour, draw), as if all fared like each county's first part.

        That is the whole of it, or else what is not reported.
        """
        rows = group_where(draws.table, draws.table.rows["part"].isin(np.flatnonzero(is_scored)))
        totals = add_up(draws, rows._replace(customers=self.customers[is_scored]))
        curve = totals.curve(*hours[[0, -1]].tolist())
        return np.asarray(totals.customers * on_hours(curve.shares, curve.first_hour, hours))


def _scores(misses: pd.DataFrame) -> pd.DataFrame:
    """Totals are off by a geometric mean factor. Each series counts alike, however long it went on."""
    names = [f"{score}_{lead_h}h" for lead_h in LEADS_H for score in ("miss", "coverage_80")]
    keys = ["source", "storm", "series", "model"]
    groups = misses.reindex(columns=[*keys, "peak_misses", "peaks", *names]).groupby(
        keys, sort=False
    )
    each = (
        groups[names]
        .mean()
        .assign(
            reports=groups.size(),
            peaks_to_come_error=groups["peak_misses"].sum()
            / groups["peaks"].sum().replace(0, np.nan),
        )
        .reset_index()
    )

    def pooled(rows: pd.DataFrame) -> pd.DataFrame:
        how = dict.fromkeys([*names, "peaks_to_come_error"], "mean") | {"reports": "sum"}
        return rows.groupby(["source", "storm", "model"], sort=False, as_index=False).agg(how)

    several = each[each.groupby("storm")["series"].transform("nunique") > 1]
    several = several.assign(source=several["source"] + ": " + several["series"])
    scores = pd.concat(
        [pooled(each.assign(storm=ALL_STORMS)), pooled(each), several.drop(columns="series")]
    )
    for lead_h in LEADS_H:
        scores[f"total_factor_{lead_h}h"] = np.exp(scores.pop(f"miss_{lead_h}h"))
    return scores.reset_index(drop=True)
