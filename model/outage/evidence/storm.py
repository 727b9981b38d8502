"""From a table of reports to one storm's own counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.evidence.attribution import own_counts, shows_a_hit
from galeline.model.outage.evidence.blows import HOURS, with_calm_counties
from galeline.model.outage.evidence.counts import Counts
from galeline.model.outage.evidence.news import News, news_in

_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True, eq=False)
class StormWinds:
    """As much of a forecast as it takes to say which outages are its storm's."""

    first_time: pd.Timestamp
    blows: pd.DataFrame
    """By county code, in hours from that time."""
    held: pd.Index
    """The counties of its run. Any others in ``blows`` are calm."""

    def among(self, areas: gpd.GeoDataFrame, reporting: pd.Series) -> Self:
        """With those of the reporting counties that are within its reach."""
        absent = areas.geometry[areas.index.intersection(reporting.unique()).difference(self.held)]
        lon, lat = shapely.get_coordinates(shapely.centroid(absent.to_numpy())).T
        centres = pd.DataFrame({"lat": lat, "lon": lon}, absent.index)
        return type(self)(self.first_time, with_calm_counties(self.blows, centres), self.held)

    @property
    def span(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """Of the reports that can bear on it."""
        first, last = (self.blows[name].to_numpy() for name in ("start", "passed"))
        before = pd.Timedelta(days=ASSUMED.passage.reports_before_start_days)
        after = pd.Timedelta(days=ASSUMED.passage.reports_after_top_days)
        return self.time_of(first.min(initial=0)) - before, self.time_of(
            last.max(initial=0)
        ) + after

    def time_of(self, hour: float) -> pd.Timestamp:
        return self.first_time + hour * _HOUR

    def own_counts(self, reports: pd.DataFrame, others: Sequence["StormWinds"]) -> Counts:
        """Of its run's counties, and of any others that they show to be hit."""
        rows = reports[
            reports["county"].isin(self.blows.index) & reports["time"].between(*self.span)
        ]
        counts = Counts.of(rows.assign(hour=(rows["time"] - self.first_time) / _HOUR))
        own = own_counts(counts, self.blows, [self._in_its_hours(other) for other in others])
        county = own.sources["county"]
        return own.only(np.asarray(county.isin(self.held) | county.isin(county[shows_a_hit(own)])))

    def news(self, reports: pd.DataFrame, others: Sequence["StormWinds"]) -> News | None:
        own = self.own_counts(reports, others)
        return news_in(own, self.blows) if own.out.size else None

    def _in_its_hours(self, other: "StormWinds") -> pd.DataFrame:
        later_h = (other.first_time - self.first_time) / _HOUR
        return other.blows.assign(**{name: other.blows[name] + later_h for name in HOURS})
