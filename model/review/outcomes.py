"""What reports say happened, in the counties that they followed through the storm."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.evidence.counts import Counts, held
from galeline.model.outage.evidence.storm import StormWinds

REPORTED_COUNTIES = "All reported counties"


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of some customers: everyone whom the reports count, a watch list, or a district."""

    name: str
    whose: str
    """"total", "watch" or "district", as the stores' variables start."""
    shares: pd.DataFrame
    """Out, by hour and county."""
    customers: pd.Series
    part: pd.Series
    """Of each county's customers, those that its reports count."""
    counted: pd.Series
    """How many those are."""
    is_inferred: bool = False
    """The reports count other customers too, and these are taken to have fared alike."""

    @property
    def peaks(self) -> pd.Series:
        return self.shares.max() * self.customers

    @property
    def curve(self) -> pd.Series:
        return self.shares @ self.customers

    @property
    def restoration(self) -> pd.DataFrame:
        """By county; NaN where the peak was small, or the reports end too soon."""
        rows = {county: restored(self.shares[county]) for county in self.shares}
        table = pd.DataFrame(rows.values(), self.customers.index, ["back", "hours"])
        table["back"] = pd.to_datetime(table["back"])
        return table.where(self.shares.max() > ASSUMED.restoration.least_peak_share, axis=0)


def restored(curve: pd.Series) -> tuple[pd.Timestamp | None, float]:
    """When nine tenths were back, and the hours with more than a tenth of the peak out."""
    is_over = curve > curve.max() / 10
    if is_over.iloc[-1] or not is_over.any():
        return None, np.nan
    return curve.index[is_over][-1] + pd.Timedelta(hours=1), float(is_over.sum())


def outcomes(
    counts: Counts,
    winds: StormWinds,
    everyone: pd.Series,
    watch_name: str,
    watched: pd.DataFrame,
) -> Iterator[Outcome]:
    """``counts`` are the storm's own. ``watched`` has a territory's rows, with all their customers known."""
    counts = _followed(counts, winds)
    if counts.sources.empty:
        return
    whole = _of_sources(counts, winds, everyone)
    if len(watched := watched[watched["county"].isin(whole.customers.index)]):
        ours = set(watched["utility"]) - {""}
        is_ours = counts.sources["utility"].map(lambda ids: bool(ours & set(ids.split("+"))))
        has_ours = counts.sources["county"].isin(counts.sources["county"][is_ours])
        own = _of_sources(counts.only(np.asarray(is_ours | ~has_ours)), winds, everyone)
        in_all = watched.groupby("county")["customers"].sum()
        is_inferred = (
            own.counted[in_all.index] > (1 + ASSUMED.coverage.most_mismatch_share) * in_all
        ).any()
        groups = [(watch_name, "watch", watched)]
        groups += [(name, "district", rows) for name, rows in watched.groupby("district") if name]
        for name, whose, rows in groups:
            customers = rows.groupby("county")["customers"].sum()
            shares, part, counted = (
                each[customers.index] for each in (own.shares, own.part, own.counted)
            )
            yield Outcome(name, whose, shares, customers, part, counted, bool(is_inferred))
    yield whole


def _followed(counts: Counts, winds: StormWinds) -> Counts:
    """Sources of known size that reported round the top, and again once it had passed."""
    passed = winds.passages["passed"].reindex(counts.sources["county"]).to_numpy()
    hours = np.where(np.isfinite(counts.out), counts.hours[:, np.newaxis], np.nan)
    first, last = (each.reduce(hours, initial=np.nan) for each in (np.fmin, np.fmax))
    is_timely = (first <= passed + ASSUMED.reported_peak.latest_first_report_h) & (last >= passed)
    return counts.only(is_timely & ~counts.is_a_bound)


def _of_sources(counts: Counts, winds: StormWinds, everyone: pd.Series) -> Outcome:
    times = winds.first_time.tz_convert(None) + pd.to_timedelta(counts.hours, unit="h")
    county = counts.sources["county"].to_numpy()
    out = pd.DataFrame(np.nan_to_num(held(counts.out)).T).groupby(county).sum().T.set_axis(times)
    customers = counts.sources["customers"].groupby(county).sum()
    part = (customers / everyone.reindex(customers.index)).fillna(1).clip(upper=1)
    return Outcome(
        REPORTED_COUNTIES, "total", (out / customers).clip(upper=1), customers, part, customers
    )
