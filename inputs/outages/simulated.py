"""Made-up outage reports, so that the demo can exercise the regression without real ones."""

from pathlib import Path

import pandas as pd

from galeline.inputs.forecasts.archives import read_tracks
from galeline.inputs.forecasts.michael import PAPER_BBOX
from galeline.inputs.shipped import shipped_counties
from galeline.model.areas import area_weights
from galeline.model.grid import Grid
from galeline.model.intensity import IntensityLaw
from galeline.model.simulated_outages import simulate_outages
from galeline.model.tracks import hourly_tracks
from galeline.model.wind.holland import holland_winds

REPORT_LEADS_H = [30, 36, 48, 60]


def write_simulated_outages(deck: Path, destination: Path) -> Path:
    """Florida's outages if the storm had followed the deck exactly. Each row says it is simulated."""
    forecast = read_tracks(str(deck), "official", None)
    hours = pd.date_range(forecast.init, periods=max(REPORT_LEADS_H) + 1, freq="h")
    grid = Grid.spanning(PAPER_BBOX, 0.1)
    winds = holland_winds(hourly_tracks(forecast.fixes, hours), grid).speed[0].astype(float)
    weights = area_weights(shipped_counties().query("state == 'FL'"), grid, "area")
    rates = weights.mean(IntensityLaw()(winds).cumsum(axis=0))
    by_time = pd.DataFrame(rates, hours.tz_localize("UTC"), weights.areas.index).iloc[
        REPORT_LEADS_H
    ]
    reports = simulate_outages(by_time, weights.areas["population"])
    reports.to_csv(destination, index=False, lineterminator="\n")
    return destination
