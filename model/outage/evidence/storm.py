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
from galeline.model.outage.evidence.counts import Counts
from galeline.model.outage.evidence.news import News, news_in
from galeline.model.outage.evidence.passage import HOURS, with_calm_counties

_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True, eq=False)
class StormWinds:
    """As much of a forecast as it takes to say which outages are its storm's."""

    first_time: pd.Timestamp
    passages: pd.DataFrame
    """The table of passages is indexed by county code, and its hours count from ``first_time``."""
    run_counties: pd.Index
    """These are the counties of the storm's run. Any others in ``passages`` are calm."""

    def among(self, areas: gpd.GeoDataFrame, reporting: pd.Series) -> Self:
        """Return a copy that also has the reporting counties that are within the storm's reach."""
        outside = areas.index.intersection(reporting.unique()).difference(self.run_counties)
        absent = areas.geometry[outside]
        lon, lat = shapely.get_coordinates(shapely.centroid(absent.to_numpy())).T
        centres = pd.DataFrame({"lat": lat, "lon": lon}, absent.index)
        passages = with_calm_counties(self.passages, centres)
        return type(self)(self.first_time, passages, self.run_counties)

    @property
    def span(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """Return the first and last time at which a report can bear on the storm."""
        first = self.passages["start"].to_numpy().min(initial=0)
        last = self.passages["passed"].to_numpy().max(initial=0)
        before = pd.Timedelta(days=ASSUMED.passage.reports_before_start_days)
        after = pd.Timedelta(days=ASSUMED.passage.reports_after_top_days)
        return self.time_of(first) - before, self.time_of(last) + after

    def time_of(self, hour: float) -> pd.Timestamp:
        return self.first_time + hour * _HOUR

    def own_counts(self, reports: pd.DataFrame, others: Sequence["StormWinds"]) -> Counts:
        """Return the storm's part of the reports, in its run's counties and any others that it hit."""
        rows = reports[
            reports["county"].isin(self.passages.index) & reports["time"].between(*self.span)
        ]
        counts = Counts.from_reports(rows.assign(hour=(rows["time"] - self.first_time) / _HOUR))
        own = own_counts(counts, self.passages, [self._in_its_hours(other) for other in others])
        county = own.sources["county"]
        is_kept = county.isin(self.run_counties) | county.isin(county[shows_a_hit(own)])
        return own.only(np.asarray(is_kept))

    def news(self, reports: pd.DataFrame, others: Sequence["StormWinds"]) -> News | None:
        own = self.own_counts(reports, others)
        return news_in(own, self.passages) if own.out.size else None

    def _in_its_hours(self, other: "StormWinds") -> pd.DataFrame:
        later_h = (other.first_time - self.first_time) / _HOUR
        return other.passages.assign(**{name: other.passages[name] + later_h for name in HOURS})
