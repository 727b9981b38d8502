"""What a utility said that it mended after a past storm, beside our forecast of its outages."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from galeline.model.outage.forecasting.peak_model import PeakOutageModel
from galeline.model.outage.forecasting.prediction import predict
from galeline.model.outage.forecasting.utilities import part_shares
from galeline.model.outage.scoring.held_out import ForecastCase
from galeline.model.repairs.laws import REPAIRS, RepairLaw, wind_ratio
from galeline.model.units import Floats

_DRAWS = 1000


class RepairedStorm(NamedTuple):
    name: str
    case: ForecastCase
    announced: pd.DataFrame
    """utility, and a count of each of REPAIRS or NaN."""
    holdings: list[pd.DataFrame]
    """For each of those rows: utility, county, customers, overhead_km, cooperative_share, and its
    ``part`` of the county's customers and of its ``area_km2``."""


@dataclass(frozen=True, eq=False)
class RepairRecord:
    storm: str
    storm_name: str
    utility: str
    counts: dict[str, float]
    shares: Floats
    """Over (draw, holding)."""
    holdings: pd.DataFrame
    """With the county's peak_wind_ms, rate_per_km and holland_rate_per_km."""

    def medians(self, law: RepairLaw) -> Floats:
        """Over (draw,), before the law's own error."""
        ratio = wind_ratio(self.holdings["peak_wind_ms"].to_numpy())
        return np.asarray(self.shares @ law.weights(self.holdings, ratio))


def repair_records(storm: RepairedStorm, model: PeakOutageModel) -> Iterator[RepairRecord]:
    case, exposure = storm.case, storm.case.exposure
    peaks = predict(model, model.index(exposure), exposure.places, draw_count=_DRAWS)
    winds = {
        "peak_wind_ms": exposure.peak_wind_ms[0],
        "rate_per_km": exposure.rate_per_km[0],
        "holland_rate_per_km": case.holland_rate_per_km,
    }
    for row, own in zip(storm.announced.to_dict("records"), storm.holdings, strict=True):
        own = own.sort_values(["utility", "county"]).join(
            pd.DataFrame(winds, case.counties), on="county"
        )
        shares = [
            part_shares(
                peaks.draws[:, case.counties.get_indexer(its["county"])],
                its["part"].to_numpy(),
                utility,
            )
            for utility, its in own.groupby("utility")
        ]
        counts = {name: row[name] for name in REPAIRS if row[name] > 0}
        yield RepairRecord(
            case.storm, storm.name, row["utility"], counts, np.hstack(shares, dtype=float), own
        )
