"""What-ifs beside the run that they start from, each as a command against a running server."""

import itertools
import os
from collections.abc import Callable
from pathlib import Path

from measuring import command, in_turns, show
from prefect.settings import PREFECT_API_URL

from galeline.operations.prefect.session import prefect_session


def bench_what_ifs(deck: Path) -> None:
    print("What-ifs on the default grid, for Georgia Power")
    store, other = deck.parent / "store", itertools.count(3000)
    alone = dict(os.environ)
    with prefect_session():
        served = alone | {"PREFECT_API_URL": PREFECT_API_URL.value()}
        common = ("--store", store)
        run = ("run", deck, "--utility", "Georgia Power", *common, "--seed")
        jobs: dict[str, Callable[[], object]] = {
            "run": lambda: command(*run, next(other), environment=served),
            "what-if --east-km": lambda: command(
                "what-if", *common, "--east-km", 60, environment=served
            ),
            "what-if --workers": lambda: command(
                "what-if", *common, "--workers", next(other), environment=served
            ),
            "that, with no server": lambda: command(
                "what-if", *common, "--workers", next(other), environment=alone
            ),
        }
        for name, times in in_turns(jobs, repeats=2).items():
            show(name, times)
