"""STORE/situation.json: the situation page for programs. docs/pages.md lists its fields."""

from datetime import datetime
from typing import Any

from galeline.report.overview import Overview
from galeline.report.situation import ActiveStorm, Situation
from galeline.report.wording import headline
from galeline.schemas.manifest import FORMAT_VERSION, PAGE_GENERATOR


def fields_of(situation: Situation) -> dict[str, Any]:
    now = situation.now
    return {
        "generator": PAGE_GENERATOR,
        "format_version": FORMAT_VERSION,
        "written": now,
        "notices": [
            {"kind": each.kind, "text": each.text, "since": each.since}
            for each in situation.notices
            if (each.shown_from or now) <= now <= (each.shown_until or now)
        ],
        "out_now": {"watch": None, "everyone": None}
        | {
            "watch" if each.is_watch_list else "everyone": each.out_at(situation.present)
            for each in situation.across_storms()
        },
        "storms": [_storm(storm, now) for storm in situation.active],
    }


def _storm(storm: ActiveStorm, now: datetime) -> dict[str, Any]:
    run = storm.run
    *watch, whole = (
        _figures(each, run.present if run.is_replay else now) for each in storm.overviews
    )
    return {
        **run.model_dump(include={"storm", "storm_name", "init", "run_id", "warnings"}),
        "advisory": run.advisory and run.advisory.number,
        "issued": run.issued,
        "is_replay": run.is_replay,
        "is_training": run.is_training,
        "threatens_nobody": run.threatens_nobody,
        "simulated_members": run.ensemble.simulated,
        "headline": headline(run),
        "watch": next(iter(watch), None),
        "whole_storm": whole,
        "report": f"{storm.folder}/latest.html",
    }


def _figures(overview: Overview, now: datetime) -> dict[str, Any]:
    totals = {
        n: each for n, each in overview.totals.items() if n not in ("watch", "calibration_storms")
    }
    out_now = None if overview.curve is None else overview.out_at(now)
    return totals | {
        "out_now": out_now,
        "change": overview.change,
        "change_from_reports": overview.change_from_reports,
    }
