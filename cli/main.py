"""The commands. Each imports its machinery when it runs, so that --help is quick."""

import gc
import io
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

from cyclopts import App, CycloptsError, Parameter

import galeline
from galeline.cli import calibrating, exporting, history, inspecting, operating, utilities, what_if
from galeline.cli.console import showing_progress
from galeline.cli.options import (
    COMMON,
    OUTAGE_OPTIONS,
    TRACK_OPTIONS,
    WATCH_OPTIONS,
    Common,
    Files,
    KeepWinds,
    OutageOptions,
    TrackOptions,
    WatchOptions,
)
from galeline.report.wording import printable
from galeline.schemas.errors import InputError
from galeline.schemas.settings import DEFAULT_STORE

BAD_INPUT, SYSTEM_FAILURE, INTERRUPTED = 2, 1, 130

app = App(
    name="galeline",
    help="Where a hurricane will break power lines, and how sure we are.",
    version=lambda: version("galeline"),
    default_parameter=Parameter(negative=()),
    suppress_keyboard_interrupt=False,
    result_action="return_none",
)


@app.command(sort_key=1)
def demo(
    *,
    store: str = "galeline-demo",
    members: int | None = None,
    outages: Files = None,
    watch_options: WatchOptions = WATCH_OPTIONS,
    outage_options: OutageOptions = OUTAGE_OPTIONS,
    common: Common = COMMON,
) -> None:
    """Run Hurricane Michael from NHC's forecast of 2018-10-09 12Z.

    Parameters
    ----------
    store
        Where to publish the run.
    members
        How many members to simulate; 1,000 by default.
    outages
        Real outage reports, taken as Florida's in Eastern time. Otherwise reports are simulated.
    """
    settings = common.settings(
        forecast={"members": members}, outages=vars(outage_options), watch=vars(watch_options)
    )
    from galeline.cli.demo import run_demo

    with showing_progress():
        published = run_demo(store, outages or [], settings)
    common.show(published, store, settings)


@app.command(sort_key=2)
def run(
    *sources: Annotated[str, Parameter(name="SOURCE")],
    store: str = DEFAULT_STORE,
    track_options: TrackOptions = TRACK_OPTIONS,
    members: int | None = None,
    seed: int | None = None,
    wind: str | None = None,
    exposure: str | None = None,
    bbox: tuple[float, float, float, float] | None = None,
    step: float | None = None,
    areas: str | None = None,
    customers: str | None = None,
    outage_model: str | None = None,
    pace: float | None = None,
    lines: str | None = None,
    line_rate: str | None = None,
    best_track: str | None = None,
    keep_winds: KeepWinds = None,
    outages: list[str] | None = None,
    watch_options: WatchOptions = WATCH_OPTIONS,
    outage_options: OutageOptions = OUTAGE_OPTIONS,
    common: Common = COMMON,
) -> None:
    """Turn a forecast into failure rates, a county outage forecast and outage regressions.

    Parameters
    ----------
    sources
        A forecast or a best track (advisory, ATCF, BUFR, CSV, HURDAT2, IBTrACS, NetCDF), or
        gridded members (NetCDF or Zarr); or a file for each member, or a folder of them.
    store
        Where to publish the run: a folder or a URL.
    members
        How many members to simulate round an official forecast (1,000 by default) or from a
        supplied ensemble of tracks, or to expect in a gridded ensemble.
    seed
        The seed of simulated members.
    wind
        The wind profile for tracks: radii (the default), or holland as in the paper.
    exposure
        Of gridded members: water, or land for wind that land has already slowed, such as a
        weather model's 10 m wind.
    bbox
        WEST SOUTH EAST NORTH in degrees; by default, the land that the members threaten.
    step
        The grid step in degrees; 0.1 by default.
    areas
        Your own areas in place of US counties: a shapefile, a GeoPackage or GeoJSON.
    customers
        A table of customers by county; by default they are estimated.
    outage_model
        A model from `galeline calibrate`, in place of the shipped one.
    pace
        How fast your crews restore power, beside those of past storms; 2 halves the times.
    lines
        Your own lines: a GIS file, or a folder with tables of buses and edges.
    line_rate
        paper (the default) for the paper's failure rate on them, or scaled for that scaled to real damage.
    best_track
        Where the storm has been. By default, its earlier cycles in the store say.
    keep_winds
        --no-keep-winds gives the same results sooner and in far less space, without winds.zarr.
    outages
        A file of county outage reports to fit. Repeat the option for several.
    """
    if not sources:
        raise InputError("name a forecast to run; `galeline demo` needs none")
    settings = common.settings(
        forecast=vars(track_options) | {"members": members, "seed": seed, "wind": wind},
        gridded={"exposure": exposure},
        grid={"bbox": bbox, "step_degrees": step},
        counties={"areas": areas, "customers": customers, "outage_model": outage_model},
        restoration={"pace": pace},
        network={"lines": lines, "rate": line_rate},
        storage={"keep_winds": keep_winds},
        outages=vars(outage_options),
        watch=vars(watch_options),
    )
    from galeline._runs import run_or_repeat

    with showing_progress():
        published, is_a_repeat = run_or_repeat(sources, store, outages or [], settings, best_track)
    common.show(published, store, settings, is_a_repeat=is_a_repeat)


@app.command(sort_key=3)
def outages(
    *files: Annotated[str, Parameter(name="FILE")],
    storm: str,
    store: str = DEFAULT_STORE,
    init: str | None = None,
    run_id: Annotated[str | None, Parameter(name="--run")] = None,
    customers: str | None = None,
    watch_options: WatchOptions = WATCH_OPTIONS,
    outage_options: OutageOptions = OUTAGE_OPTIONS,
    common: Common = COMMON,
) -> None:
    """Join outage reports to a published run and refit, without recomputing winds.

    Parameters
    ----------
    files
        Files of county outage reports.
    storm
        The storm, such as michael or AL142018. Its latest run is used.
    store
        Where the run was published.
    init
        Use the latest run of this cycle instead.
    run_id
        Use the run with this id instead.
    customers
        A table of customers by county, for reports that give no totals.
    """
    settings = common.settings(
        forecast={"init": init},
        counties={"customers": customers},
        outages=vars(outage_options),
        watch=vars(watch_options),
    )
    with showing_progress():
        published = galeline.refit_outages(
            files, storm=storm, store=store, run_id=run_id, settings=settings
        )
    common.show(published, store, settings)


@app.command(sort_key=4)
def laws(*, store: str = DEFAULT_STORE, common: Common = COMMON) -> None:
    """Fit the critical zone, damage and loss laws to stylised storms.

    Parameters
    ----------
    store
        Where to publish them. Laws already there for these settings are reused.
    """
    settings = common.settings()
    with showing_progress():
        published = galeline.fit_laws(store=store, settings=settings)
    common.show(published, store, settings)


app.command(what_if.what_if, sort_key=3.5)
app.command(history.risk, sort_key=3.7)
app.command(history.review, sort_key=3.8)
app.command(calibrating.calibrate, sort_key=5)
app.command(calibrating.verify, sort_key=6)
app.command(inspecting.inspect, sort_key=2.5)
app.command(utilities.utilities, sort_key=2.7)
app.command(operating.serve, sort_key=7)
app.command(operating.status, sort_key=8)
app.command(operating.report, sort_key=9)
app.command(exporting.export, sort_key=9.5)
app.command(operating.prune, sort_key=10)


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the locale cannot spell
    if arguments is None:
        # By default a fifth of a short command goes on collecting garbage.
        gc.set_threshold(50_000)
    try:
        app(arguments, exit_on_error=False, print_error=False)
    except (InputError, CycloptsError) as error:
        _stop(str(error), BAD_INPUT)
    except OSError as error:
        _stop(str(error), SYSTEM_FAILURE)
    except KeyboardInterrupt:
        _stop("interrupted", INTERRUPTED)
    except Exception as error:
        # Its errors, such as an endpoint that is down or no credentials, are no OSErrors.
        if not type(error).__module__.startswith("botocore"):
            raise
        _stop(f"S3: {error}", SYSTEM_FAILURE)
    finally:
        if arguments is None:
            gc.freeze()  # The process is about to end, and a last collection would take a second.


def _stop(message: str, status: int) -> None:
    print(f"galeline: {printable(message)}", file=sys.stderr)
    sys.exit(status)
