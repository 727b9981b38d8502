"""Rewrite the generated tables of docs/stores.md from the schemas."""

import re
from pathlib import Path

from galeline.model.regression import FIT_STATUSES
from galeline.schemas.draws import DRAWS, OUTCOMES
from galeline.schemas.risk import risk_contracts
from galeline.schemas.stores import (
    CENTRES,
    COUNTIES,
    DAMAGE,
    DISTRICTS,
    MEMBER_DAMAGE,
    PEAKS,
    TRACKS,
    WATCH,
    WINDS,
)
from galeline.schemas.variables import Contract

PAGE = Path(__file__).parent.parent / "docs" / "stores.md"
STORES = {
    "winds": [WINDS, PEAKS, TRACKS],
    "damage": [DAMAGE, MEMBER_DAMAGE, CENTRES],
    "counties": [COUNTIES, WATCH, DISTRICTS],
    "draws": [Contract(DRAWS.title, OUTCOMES)],
    "risk": list(risk_contracts(has_a_watch=False)),
}


def variables() -> list[str]:
    return ["| Store | Variable | Dimensions | Units | Meaning |", "|---|---|---|---|---|"] + [
        f"| {store} | `{name}` | {', '.join(each.dims)} | {each.units} | {each.long_name} |"
        for store, contracts in STORES.items()
        for contract in contracts
        for name, each in contract.variables.items()
    ]


def fit_statuses() -> list[str]:
    rows = [f"| `{status}` | {meaning} |" for status, meaning in FIT_STATUSES.items()]
    return ["| Status | Meaning |", "|---|---|", *rows]


def updated(page: str) -> str:
    tables = {"variables": variables(), "fit statuses": fit_statuses()}
    return re.sub(
        r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)",
        lambda block: block[1] + "\n".join(tables[block[2]]) + "\n" + block[3],
        page,
        flags=re.DOTALL,
    )


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
