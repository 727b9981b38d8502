"""Hurricane Michael, through the same path as a user's own files."""

import tempfile
from pathlib import Path

import galeline
from galeline.inputs.forecasts.michael import PAPER_BBOX, write_michael_deck
from galeline.inputs.outages.simulated import write_simulated_outages
from galeline.schemas.settings import Settings


def run_demo(store: str, outages: list[str], settings: Settings) -> "galeline.Run":
    settings = settings.updated(
        {
            "grid": {"bbox": settings.grid.bbox or PAPER_BBOX},
            "outages": {
                "state": settings.outages.state or "FL",
                "timezone": settings.outages.timezone or "America/New_York",
            },
        }
    )
    with tempfile.TemporaryDirectory() as folder:
        deck = write_michael_deck(Path(folder) / "michael_nhc_forecast_2018100912.dat")
        reports = outages or write_simulated_outages(deck, Path(folder) / "simulated_outages.csv")
        return galeline.run(deck, store=store, outages=reports, settings=settings)
