"""STORE/index.html: every storm, and all that is wrong, for the person on call."""

from dataclasses import dataclass
from datetime import datetime

import pandas as pd

from galeline.report.overview import GroupCurve, Overview, together
from galeline.report.templating import render_page
from galeline.report.wording import Expected, losing_power
from galeline.schemas.manifest import Manifest

NOTICES_SHOWN = 5


@dataclass(frozen=True)
class Notice:
    """The page may outlive its writer, so its own clock shows a notice between its two times."""

    kind: str
    text: str
    since: datetime | None = None
    """The time that the text leads up to."""
    shown_from: datetime | None = None
    shown_until: datetime | None = None


@dataclass(frozen=True, eq=False)
class ActiveStorm:
    folder: str
    title: str
    cycles: list[Manifest]
    """The newest run of each of its last cycles, oldest first."""
    overviews: list[Overview]
    worst: pd.DataFrame
    """The ``label`` and ``customers_out`` of its worst counties, by code."""
    active_until: datetime

    @property
    def run(self) -> Manifest:
        return self.cycles[-1]

    def trend(self) -> list[tuple[Manifest, Expected]]:
        """Each cycle's expected count and 80% range: of the watch list, if it has stayed the same."""
        found = []
        for run in self.cycles:
            totals = run.outage_forecast["watch"] if self.trend_is_watched else run.outage_forecast
            if totals["customers_out"] is not None:
                found.append((run, losing_power(totals)))
        return found

    @property
    def trend_is_watched(self) -> bool:
        return all(
            "watch" in run.outage_forecast and run.watch_settings == self.run.watch_settings
            for run in self.cycles
        )


@dataclass(frozen=True, eq=False)
class ListedStorm:
    folder: str
    title: str
    run: Manifest
    past_from: datetime | None
    """None if it is past already."""
    is_reviewed: bool


@dataclass(frozen=True, eq=False)
class Situation:
    now: datetime
    notices: list[Notice]
    active: list[ActiveStorm]
    storms: list[ListedStorm]
    scanned: datetime | None
    timezone: str | None

    @property
    def threatening(self) -> list[ActiveStorm]:
        return [storm for storm in self.active if not storm.run.threatens_nobody]

    @property
    def present(self) -> datetime:
        """Among replays, the time of the newest thing that any knows."""
        runs = [storm.run for storm in self.threatening]
        return (
            max(run.present for run in runs)
            if runs and all(r.is_replay for r in runs)
            else self.now
        )

    def across_storms(self) -> list[GroupCurve]:
        """For the first storm's watch list, in the storms that have it, and then for everyone."""
        storms = self.threatening
        groups = [
            [
                s.overviews[0]
                for s in storms
                if s.overviews[0].is_watch_list
                and s.run.watch_settings == storms[0].run.watch_settings
            ],
            [s.overviews[-1] for s in storms],
        ]
        return [together(each) for each in groups if any(g.curve is not None for g in each)]


def render(situation: Situation) -> bytes:
    by_kind: dict[str, list[Notice]] = {}
    for notice in situation.notices:
        by_kind.setdefault(notice.kind, []).append(notice)
    return render_page(
        "index",
        ("clock", "chart", "overview", "follow"),
        situation.timezone,
        situation=situation,
        notices=by_kind,
        most_notices=NOTICES_SHOWN,
        now=situation.now,
    )
