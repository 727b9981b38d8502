"""Fit the members' errors to past forecasts, and check them on seasons left out.

    python scripts/fit_members.py DATA

It remakes inputs/data/member_errors.json, and the table and the figure of docs/validation.md.
"""

import argparse
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from galeline.inputs.past_storms.official import atlantic_coast, past_forecasts
from galeline.inputs.shipped import shipped_land
from galeline.model.ensemble.checking import rank_shares, reliability, summary
from galeline.model.ensemble.errors import TODAY, MemberErrors
from galeline.model.ensemble.fitting import Misses, fit_errors
from galeline.model.ensemble.past import FIRST_LEAD_H, PastForecast
from galeline.model.ensemble.sampling import sample_members
from galeline.report.reliability_figure import members_reliability

ROOT = Path(__file__).parent.parent
FORECASTS = "reference/official_forecasts_2005-2021.csv.gz"
BEST_TRACKS = "best-tracks/hurdat2_atlantic_1900-2024.txt.gz"
FOLDS, MEMBERS = 4, 30
ERAS = {
    "All": (2005, 2021),
    "2005-2010": (2005, 2010),
    "2011-2015": (2011, 2015),
    "2016-2021": (2016, 2021),
}


def left_out(forecasts: Sequence[PastForecast], misses: Misses) -> Iterator[dict[str, float]]:
    """Every fourth season is left out in turn, and its members have the errors of their own year."""
    coast = atlantic_coast()
    for fold in range(FOLDS):
        errors = fit_errors(misses.without(range(2005 + fold, 2022, FOLDS)))
        for seed, past in enumerate(forecasts):
            if (past.season - 2005) % FOLDS == fold:
                ago = {"first_lead_h": FIRST_LEAD_H, "years_ago": TODAY - past.season}
                members = sample_members(
                    past.official, coast.land, errors, members=MEMBERS, seed=seed, **ago
                )
                yield coast.compared(members, past.truth) | {"season": past.season}


def write_errors(errors: MemberErrors, forecasts: Sequence[PastForecast]) -> None:
    rounded = {
        part: {n: round(v, 4) for n, v in own.items()} for part, own in asdict(errors).items()
    }
    fields = {"errors": rounded, "forecasts": len(forecasts), "inputs": [FORECASTS, BEST_TRACKS]}
    (ROOT / "inputs/data/member_errors.json").write_text(json.dumps(fields, indent=2) + "\n")


def print_check(rows: pd.DataFrame) -> None:
    print(
        "| Seasons | Forecasts | Lowest tenth | Highest tenth | 17 m/s | 25 m/s | Outages | CRPS |"
    )
    print("|---" * 8 + "|")
    for era, years in ERAS.items():
        count, low, high, *ratios, _, crps = summary(rows[rows["season"].between(*years)]).values()
        cells = [
            f"{count:,}",
            f"{low:.0%}",
            f"{high:.0%}",
            *map("{:.2f}".format, ratios),
            f"{round(crps, -3):,.0f}",
        ]
        print(f"| {era} | {' | '.join(cells)} |")
    figure = members_reliability(rank_shares(rows), reliability(rows))
    (ROOT / "docs/figures/reliability.png").write_bytes(figure)


def main(forecasts: Sequence[PastForecast]) -> None:
    misses = Misses.of(forecasts, shipped_land())
    write_errors(fit_errors(misses), forecasts)
    print_check(pd.DataFrame(left_out(forecasts, misses)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    main(list(past_forecasts(data / FORECASTS, data / BEST_TRACKS)))
