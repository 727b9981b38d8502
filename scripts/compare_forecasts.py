"""Print the tables of docs/validation.md.

    python scripts/compare_forecasts.py DATA

DATA holds the files that the page lists.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import galeline
from galeline.cli.skill_summary import score_tables

FIGURE = Path(__file__).parent.parent / "docs" / "figures" / "forecast_against_recorded.png"
PAPER_GRID = (-88.7, 29.3, -82.6, 32.2)
FLORIDA = (-88.0, 24.3, -79.8, 31.2)
MICHAEL_12 = "advisories/al142018.fstadv.012.txt"
MICHAEL_BEST_TRACK = "best-tracks/bal142018.dat"
REPORT_TIME = pd.Timestamp("2018-10-11 21:00", tz="America/New_York")

# The paper's regions, and its regional means of FR-1 and FR-2.
STORMS = {
    "Hermine": ("advisories/al092016.fstadv.014.txt", (-85.2, 29.7, -83.2, 30.7), 0.12, 3.34),
    "Michael": (MICHAEL_12, (-86.5, 29.6, -83.4, 32.2), 2.69, 4.48),
}
REGRESSIONS = [
    ("Best track", MICHAEL_BEST_TRACK, "none", FLORIDA),
    ("Best track", MICHAEL_BEST_TRACK, "none", PAPER_GRID),
    ("Best track", MICHAEL_BEST_TRACK, "fading", PAPER_GRID),
    ("Best track", MICHAEL_BEST_TRACK, "uniform", PAPER_GRID),
    ("Advisory 12", MICHAEL_12, "fading", PAPER_GRID),
]


def print_failure_rates(data: Path, store: str) -> None:
    print("| Storm | Ensemble | FR-1 | FR-2 | FR-2 / FR-1 |\n|---|---|---|---|---|")
    for storm, (source, bbox, paper_fr1, paper_fr2) in STORMS.items():
        settings = galeline.Settings.checked(
            {"forecast": {"wind": "holland"}, "grid": {"bbox": bbox}}
        )
        damage = galeline.run(data / source, store=store, settings=settings).damage
        rates = {
            "The paper's (FHLO)": (paper_fr1, paper_fr2),
            "Simulated round NHC's forecast": (
                float(damage["fr1"].mean()),
                float(damage["fr2"].mean()),
            ),
        }
        for ensemble, (fr1, fr2) in rates.items():
            print(f"| {storm} | {ensemble} | {fr1:.2f} | {fr2:.2f} | {fr2 / fr1:.2f} |")


def print_regressions(data: Path, store: str) -> None:
    print("| Track | `motion` | Counties | Intercept | Slope | Dispersion | p (quasi) | MAE | R² |")
    print("|---" * 9 + "|")
    reports = data / "outages/michael2018_fdem_county_timeseries.csv"
    for label, source, motion, bbox in REGRESSIONS:
        settings = galeline.Settings.checked(
            {
                "forecast": {"wind": "holland", "motion": motion},
                "grid": {"bbox": bbox},
                "outages": {"state": "FL", "timezone": "America/New_York"},
            }
        )
        fits = galeline.run(
            data / source, store=store, outages=reports, settings=settings
        ).outage_fits
        assert fits is not None
        fit = fits.set_index(["time", "predictor"]).loc[REPORT_TIME, "failure_rate"]
        print(
            f"| {label} | {motion} | {fit.counties} | {fit.intercept:.2f} | {fit.slope:.2f} | "
            f"{fit.dispersion:,.0f} | {fit.p_value_quasi:.0e} | {100 * fit.mean_absolute_error:.1f} | "
            f"{fit.r_squared:.2f} |"
        )


def print_wind_probabilities(data: Path, store: str) -> None:
    places = pd.read_csv(data / "reference/michael_advisory12_wind_probabilities.csv")
    print("| Seed | All | 34 kt | 50 kt | 64 kt |\n|---|---|---|---|---|")
    for seed in range(4):
        settings = galeline.Settings.checked(
            {"forecast": {"seed": seed}, "grid": {"bbox": (-88.2, 28.9, -81.0, 33.6)}}
        )
        chances = galeline.run(data / MICHAEL_12, store=store, settings=settings).damage[
            "wind_probability"
        ]
        ours = chances.interp({name: places[name].to_xarray() for name in ("lat", "lon")})
        gaps = 100 * ours.to_numpy().T - places.filter(like="percent").to_numpy()
        cells = [f"{np.nanmean(abs(gap)):.1f} ({np.nanmean(gap):+.1f})" for gap in (gaps, *gaps.T)]
        print(f"| {seed} | {' | '.join(cells)} |")


def print_skill(data: Path, _store: str) -> None:
    """Also redraws the page's figure."""
    scores = galeline.verify(data=data, figure=FIGURE)
    for title, (header, *rows) in score_tables(scores).items():
        lines = (f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
        print(title, "", *lines, "", sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    folder = parser.parse_args().data
    with tempfile.TemporaryDirectory() as scratch:
        for print_table in (
            print_wind_probabilities,
            print_failure_rates,
            print_regressions,
            print_skill,
        ):
            print_table(folder, scratch)
            print()
