"""``galeline calibrate`` and ``galeline verify``."""

import os

import galeline
from galeline.cli.console import showing_progress
from galeline.cli.options import (
    COMMON,
    OUTAGE_OPTIONS,
    WATCH_OPTIONS,
    Common,
    OutageOptions,
    WatchOptions,
)
from galeline.schemas.settings import DEFAULT_OUTAGE_MODEL

DEFAULT_FIGURE = "told_against_seen.png"


def calibrate(
    storms: str | None = None,
    /,
    *,
    data: str | None = None,
    best_tracks: str | None = None,
    output: str = DEFAULT_OUTAGE_MODEL,
    outage_model: str | None = None,
    watch_options: WatchOptions = WATCH_OPTIONS,
    outage_options: OutageOptions = OUTAGE_OPTIONS,
    common: Common = COMMON,
) -> None:
    """Fit the model of outages and repairs to past storms.

    Parameters
    ----------
    storms
        A TOML list of best tracks and outage files, or a table of counties' peaks in many storms,
        or of a utility's poles, spans and workers; by default, the list of the shipped model.
    data
        The folder from which the list's paths start; by default, its own.
    best_tracks
        A folder of b-decks, or a HURDAT2 file, in which to find the storms that a table names.
    output
        Where to write the model.
    outage_model
        The model that a single storm, or a table of repairs, is to adjust; by default the shipped one.
    """
    settings = common.settings(
        counties={"outage_model": outage_model},
        outages=vars(outage_options),
        watch=vars(watch_options),
    )
    with showing_progress():
        model = galeline.calibrate(
            storms, data=data, output=output, settings=settings, best_tracks=best_tracks
        )
    from galeline.cli.skill_summary import print_outage_model

    print_outage_model(model, output, to_stderr=common.json)
    if common.json:
        print(model.model_dump_json(indent=2, ensure_ascii=True))


def verify(
    storms: str | None = None,
    /,
    *,
    data: str | None = None,
    best_tracks: str | None = None,
    members: int | None = None,
    figure: str | None = None,
    watch_options: WatchOptions = WATCH_OPTIONS,
    outage_options: OutageOptions = OUTAGE_OPTIONS,
    common: Common = COMMON,
) -> None:
    """Score the outage model on each past storm, fitted on the others.

    Parameters
    ----------
    storms
        A TOML list of best tracks, outage files and forecasts, or a table of counties' peaks in
        many storms, or of a utility's poles, spans and workers; by default, the shipped model's list.
    data
        The folder from which the list's paths start; by default, its own.
    best_tracks
        A folder of b-decks, or a HURDAT2 file, in which to find the storms that a table names.
    members
        How many members to simulate round each forecast; 200 by default.
    figure
        Where to draw forecast against recorded, as a PNG; by default told_against_seen.png, if this
        folder can be written.
    """
    settings = common.settings(
        forecast={"members": members}, outages=vars(outage_options), watch=vars(watch_options)
    )
    figure = figure or (DEFAULT_FIGURE if os.access(".", os.W_OK) else None)
    with showing_progress():
        scores = galeline.verify(
            storms, data=data, settings=settings, best_tracks=best_tracks, figure=figure
        )
    from galeline.cli.skill_summary import print_scores

    is_drawn = (scores["storms"] > 0).any()
    print_scores(scores, figure if is_drawn else None, to_stderr=common.json)
    if common.json:
        print(scores.to_json(orient="records", indent=2))
