"""What a track reader returns."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import pandas as pd

from galeline.schemas.errors import InputError, listed
from galeline.schemas.settings import ForecastSettings

_ATCF_ID = re.compile(r"[A-Za-z]{2}\d{6}")


@dataclass(frozen=True, eq=False)
class TrackForecast:
    """One storm and cycle. ``init`` is UTC without a zone, as the times in ``fixes`` are."""

    source: str
    storm: str
    storm_name: str | None
    init: datetime
    kind: Literal["official", "best_track", "ensemble"]
    fixes: pd.DataFrame
    warnings: tuple[str, ...] = ()
    cycles: tuple[datetime, ...] = ()
    """Every cycle of this storm, from a file that can hold several."""


def canonical_storm(name: str) -> str:
    """An ATCF id in capitals; any other name as it is."""
    return name.upper() if _ATCF_ID.fullmatch(name) else name


def choose_storm(names: dict[str, str | None], settings: ForecastSettings, source: str) -> str:
    """The one id of ``names`` that the settings ask for, by id or by name."""
    wanted = settings.storm and settings.storm.upper()
    matches = [
        storm for storm, name in names.items() if wanted in (None, storm, (name or "").upper())
    ]
    if len(matches) == 1:
        return matches[0]
    held = listed((f"{storm} ({name})" if name else storm for storm, name in names.items()), 12)
    problem = "holds several storms" if matches else f"has no storm {settings.storm}"
    raise InputError(f"{source}: {problem}; choose with --storm from {held}")


def choose_cycle(cycles: set[datetime], settings: ForecastSettings, source: str) -> datetime:
    """The cycle that the settings ask for, or else the newest."""
    wanted = settings.init.replace(tzinfo=None) if settings.init else max(cycles)
    if wanted not in cycles:
        held = listed(f"{cycle:%Y-%m-%dT%H}" for cycle in sorted(cycles, reverse=True))
        raise InputError(
            f"{source}: has no forecast from {wanted:%Y-%m-%dT%H:%M}; choose with --init from {held}"
        )
    return wanted
