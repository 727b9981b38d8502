"""``galeline risk`` and ``galeline review``."""

from typing import Annotated

from cyclopts import Parameter

import galeline
from galeline.cli.console import showing_progress
from galeline.cli.options import COMMON, WATCH_OPTIONS, Common, WatchOptions
from galeline.cli.run_choice import RunChoice
from galeline.schemas.settings import DEFAULT_STORE


def risk(
    tracks: str,
    /,
    *,
    years: str | None = None,
    store: str = DEFAULT_STORE,
    stronger_percent: float = 0,
    return_periods: Annotated[list[int] | None, Parameter(consume_multiple=True)] = None,
    bbox: tuple[float, float, float, float] | None = None,
    step: float | None = None,
    areas: str | None = None,
    customers: str | None = None,
    outage_model: str | None = None,
    wind_units: str | None = None,
    watch_options: WatchOptions = WATCH_OPTIONS,
    common: Common = COMMON,
) -> None:
    """Run every storm of a catalogue, for the outages and broken poles of an average year and of rare ones.

    Parameters
    ----------
    tracks
        HURDAT2, IBTrACS, a folder of b-decks, or a table or NetCDF file of synthetic tracks.
    years
        The first and the last, such as 1975-2024; by default all of the catalogue's.
    store
        Where to publish the result. Storms that it has already worked out are not run again.
    stronger_percent
        Raise every wind by so much, as in a warmer climate.
    return_periods
        In years; by default those of 10, 25 and 50 that the years can show.
    bbox
        WEST SOUTH EAST NORTH in degrees: only the counties that reach into this box.
    step
        The grid step in degrees; 0.1 by default.
    areas
        Your own areas in place of US counties.
    customers
        A table of customers by county; by default they are estimated.
    outage_model
        A model from `galeline calibrate`, in place of the shipped one.
    wind_units
        m/s, knots, km/h or mph, for a file that states none.
    """
    settings = common.settings(
        forecast={"wind_units": wind_units},
        grid={"bbox": bbox, "step_degrees": step},
        counties={"areas": areas, "customers": customers, "outage_model": outage_model},
        watch=vars(watch_options),
    )
    with showing_progress():
        manifest = galeline.risk(
            tracks,
            store=store,
            years=years,
            stronger_percent=stronger_percent,
            return_periods=return_periods or (),
            settings=settings,
        ).manifest
    from galeline.cli.history_summary import print_risk

    print_risk(manifest, to_stderr=common.json)
    if common.json:
        print(manifest.model_dump_json(indent=2, ensure_ascii=True))


def review(
    *,
    storm: str | None = None,
    store: str = DEFAULT_STORE,
    best_track: str | None = None,
    json: bool = False,
) -> None:
    """Write the after-action page of a storm: each forecast beside what was reported.

    Parameters
    ----------
    storm
        The storm, such as michael or AL142018; needed if the store holds several.
    store
        Where its runs were published.
    best_track
        Where it really went, to tell the track's part of a miss from ours; by default any in the store.
    json
        Print the review's manifest as JSON, and nothing else, on standard output.
    """
    storm = RunChoice(storm, store).run().storm
    with showing_progress():
        manifest = galeline.review(storm, store=store, best_track=best_track)
    from galeline.cli.history_summary import print_review

    print_review(manifest, to_stderr=json)
    if json:
        print(manifest.model_dump_json(indent=2, ensure_ascii=True))
