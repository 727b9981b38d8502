"""All that a review shows, and its tables for programs."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.review.outcomes import Outcome, restored
from galeline.model.units import HOUR
from galeline.schemas.manifest import FORMAT_VERSION, Manifest


@dataclass(eq=False)
class Reviewed:
    """One outcome, and what was said of it."""

    outcome: Outcome
    forecasts: list[dict[str, Any]] = field(default_factory=list)
    """Each cycle's totals from its winds alone, oldest first."""
    counties: list[pd.DataFrame] = field(default_factory=list)
    """The same by county."""
    restorations: list[dict[str, Any]] = field(default_factory=list)
    times_given: pd.DataFrame | None = None
    """By county, in the last run before the storm struck."""
    hindsight: tuple[pd.DataFrame, dict[str, Any]] | None = None
    """From the best track, by county and in total."""

    @property
    def top(self) -> pd.Timestamp:
        return self.outcome.curve.idxmax().tz_localize("UTC")

    @property
    def struck(self) -> pd.Timestamp:
        """When half of that many were out. The top itself can come a day after the wind."""
        curve = self.outcome.curve
        return (curve >= curve.max() / 2).idxmax().tz_localize("UTC")

    @property
    def reported(self) -> float:
        return float(self.outcome.peaks.sum())

    @property
    def back(self) -> pd.Timestamp | None:
        return restored(self.outcome.curve)[0]

    @property
    def beforehand(self) -> list[int]:
        """The forecasts that were issued before the storm struck."""
        return [at for at, each in enumerate(self.forecasts) if each["hours_ahead"] > 0]

    def nearest(self, hours: float) -> int | None:
        """The forecast that was issued about so long before the storm struck."""
        leads = {at: abs(self.forecasts[at]["hours_ahead"] - hours) for at in self.beforehand}
        return min(leads, key=leads.__getitem__, default=None)

    def add_forecast(self, run: Manifest, counties: pd.DataFrame, total: dict[str, Any]) -> None:
        facts = {"advisory": run.advisory and run.advisory.number, "issued": run.issued}
        facts |= {"hours_ahead": (self.struck - run.issued) / HOUR}
        self.forecasts.append(facts | {"simulated_members": run.ensemble.simulated} | total)
        self.counties.append(counties)

    def add_restoration(
        self, run: Manifest, given: pd.DataFrame, scores: dict[str, Any] | None
    ) -> None:
        if run.present < self.struck:
            self.times_given = given
        if scores:
            has_reports = bool(run.outage_forecast["reported_counties"])
            self.restorations.append({"as_of": run.present, "has_reports": has_reports} | scores)

    def miss_of_the_track(self, forecast: dict[str, Any]) -> float:
        return forecast["expected"] - self.hindsight[1]["expected"] if self.hindsight else np.nan

    @property
    def miss_of_the_model(self) -> float:
        return self.hindsight[1]["expected"] - self.reported if self.hindsight else np.nan

    def summary(self) -> dict[str, Any]:
        return {
            "name": self.outcome.name,
            "counties": len(self.outcome.customers),
            "customers": self.outcome.customers.sum(),
            "reported_customers_out": self.reported,
            "struck": self.struck,
            "peak_time": self.top,
            "nine_tenths_back": self.back,
            "from_the_best_track": self.hindsight and self.hindsight[1],
            "miss_of_the_model": self.miss_of_the_model,
            "forecasts": [
                f | {"miss_of_the_track": self.miss_of_the_track(f)} for f in self.forecasts
            ],
            "restorations": self.restorations,
        }


@dataclass(frozen=True, eq=False)
class Review:
    run: Manifest
    each: list[Reviewed]
    """Any watch list and its districts, and then all the reported counties."""
    places: pd.DataFrame
    """Those counties' name and state."""
    warnings: list[str]

    @property
    def has_simulated_members(self) -> bool:
        return any(each["simulated_members"] for each in self.each[0].forecasts)

    def table_for_calibration(self) -> pd.DataFrame:
        """A watched utility's own counties, or else all. It holds no forecast, only what was reported."""
        outcome = self.each[0 if self.run.watched_utility else -1].outcome
        table = self.places.loc[outcome.customers.index].rename(columns={"name": "county"})
        table = table.assign(
            customers=outcome.counted.round().clip(lower=1).astype(int),
            peak_customers_out=(outcome.shares.max() * outcome.counted).round().astype(int),
            peak_time_utc=outcome.shares.idxmax().dt.strftime("%Y-%m-%dT%H:%MZ"),
            restoration_hours=outcome.restoration["hours"].astype(float).astype("Int64"),
            label=np.where(
                outcome.part < ASSUMED.coverage.whole_county_share, "one_utility", "peak"
            ),
            format_version=FORMAT_VERSION,
        )
        table = table.rename_axis("fips").reset_index()
        table.insert(0, "storm", self.run.storm)
        return table

    def forecast_table(self) -> pd.DataFrame:
        """A row for each outcome, forecast and county."""
        parts = [
            counties.round()
            .rename_axis("county")
            .assign(
                name=self.places["name"],
                reported=own.outcome.peaks.round(),
                customers_of=own.outcome.name,
                **{name: forecast[name] for name in ("advisory", "issued", "simulated_members")},
            )
            for own in self.each
            for forecast, counties in zip(own.forecasts, own.counties, strict=True)
        ]
        table = pd.concat(parts).reset_index() if parts else pd.DataFrame()
        return table.assign(format_version=FORMAT_VERSION)
