"""What a utility said that it mended after a past storm, beside our forecast of its outages."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from galeline.model.draws.customers import CustomerTable
from galeline.model.draws.owners import shares_by_row
from galeline.model.outage.forecasting.peak_model import PeakOutageModel
from galeline.model.outage.forecasting.prediction import predict
from galeline.model.outage.scoring.held_out import ForecastCase
from galeline.model.repairs.laws import REPAIRS, RepairLaw, wind_ratio
from galeline.model.units import Floats


class RepairedStorm(NamedTuple):
    name: str
    case: ForecastCase
    announced: pd.DataFrame
    """utility, and a count of each of REPAIRS or NaN."""
    customers: list[CustomerTable]
    """For each of those rows, a table in which its customers are the watched ones."""
    area_km2: Floats
    """Of each county."""


@dataclass(frozen=True, eq=False)
class RepairRecord:
    storm: str
    storm_name: str
    utility: str
    counts: dict[str, float]
    shares: Floats
    """Over (draw, row)."""
    rows: pd.DataFrame
    """Of the table of customers, with their area_km2 and their county's wind and failure rates."""

    def medians(self, law: RepairLaw) -> Floats:
        """Over (draw,), before the law's own error."""
        ratio = wind_ratio(self.rows["peak_wind_ms"].to_numpy())
        return np.asarray(self.shares @ law.weights(self.rows, ratio))


def repair_records(storm: RepairedStorm, model: PeakOutageModel) -> Iterator[RepairRecord]:
    case, exposure = storm.case, storm.case.exposure
    peaks = predict(model, model.index(exposure), exposure.places).draws.T
    by_county = {
        "peak_wind_ms": exposure.peak_wind_ms[0],
        "rate_per_km": exposure.rate_per_km[0],
        "holland_rate_per_km": case.holland_rate_per_km,
        "area_km2": storm.area_km2,
    }
    for row, table in zip(storm.announced.to_dict("records"), storm.customers, strict=True):
        own = table.rows[table.rows["is_watched"]].join(pd.DataFrame(by_county), on="county")
        own["area_km2"] *= own["share"]
        shares = shares_by_row(table, peaks)[own.index].T.astype(float)
        counts = {name: row[name] for name in REPAIRS if row[name] > 0}
        yield RepairRecord(case.storm, storm.name, row["utility"], counts, shares, own)
