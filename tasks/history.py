"""The steps that recall a storm's past for a run, and remember the run's track for later ones."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import pandas as pd
import xarray as xr

from galeline.inputs.forecasts.archives import read_tracks
from galeline.inputs.forecasts.past import felt_in, winds_along
from galeline.inputs.forecasts.sources import read_forecast
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.identity import Forecast
from galeline.inputs.shipped import shipped_land
from galeline.model.history import mean_track, past_fixes
from galeline.model.outage.exposure import LIGHT_WIND_MS
from galeline.model.outage.felt import NOTHING_FELT, Past, joined
from galeline.model.reduction import WINDY_MS
from galeline.model.units import HOUR, RADII
from galeline.report import caveats
from galeline.report.progress import log_progress
from galeline.schemas.errors import InputError
from galeline.schemas.manifest import Manifest, Subject
from galeline.schemas.settings import Settings
from galeline.storage import publication
from galeline.storage.arrays import stores
from galeline.storage.files import digest
from galeline.storage.parquet import write_table
from galeline.storage.tracks import KnownTrack, known_tracks, remember_tracks
from galeline.tasks.steps import retried_task

# Cycles further back are of another storm that had the same name.
LONGEST_PAST = pd.Timedelta(days=30)


@retried_task("Gather the storm's tracks")
def gather_tracks(forecast: Forecast, best_track: str | None) -> list[KnownTrack]:
    given = [read_tracks(best_track, "best_track", forecast.subject.storm)] if best_track else []
    return [*_known([forecast.content]), *(each._replace(is_given=True) for each in _known(given))]


@retried_task("Remember the storm's tracks")
def save_tracks(tracks: list[KnownTrack], storm: str, store: str) -> None:
    remember_tracks(store, storm, tracks)


@retried_task("Note the positions of a backlog")
def save_positions(arrivals: list[tuple[str, Settings]], store: str) -> None:
    """A file that cannot be used is left for its own run to report."""
    for source, settings in arrivals:
        with suppress(Exception):
            forecast = read_forecast([source], settings)
            remember_tracks(store, forecast.storm, _known([forecast]))


def _known(forecasts: Sequence[object]) -> list[KnownTrack]:
    tracks = [
        KnownTrack(f.kind, f.init, mean_track(f.fixes))
        for f in forecasts
        if isinstance(f, TrackForecast)
    ]
    return [track for track in tracks if len(track.fixes)]


@retried_task("Recall the winds already felt")
def recall_past(
    subject: Subject, new: list[KnownTrack], store: str, settings: Settings
) -> Past | None:
    """None if nothing is known of the past, or the storm has been at sea and touched no county."""
    init = pd.Timestamp(subject.init).tz_convert(None)
    best, cycles = known_tracks(store, subject.storm, new)
    gridded = {}
    for at, run in _runs_with_no_track(store, subject, cycles):
        with suppress(InputError):  # A damaged old run holds up no new one.
            if run.ensemble.kind == "gridded":
                gridded[at] = run
            else:
                cycles[at] = _mean_of_members(run)
    cycles = {at: fixes for at, fixes in cycles.items() if init - LONGEST_PAST <= at <= init}
    best = None if best is None else best[best["time"] >= init - LONGEST_PAST]
    best = best if best is not None and len(best) else None

    # Gridded cycles count for the hours before the first position and after the last.
    known = [at for at in cycles if at < init] + (
        [] if best is None else list(best["time"].iloc[[0, -1]])
    )
    gridded = {
        at: run for at, run in gridded.items() if not (known and min(known) <= at <= max(known))
    }
    end = min([at for at in gridded if known and at > max(known)], default=init)
    fixes = past_fixes(best, cycles, end)
    if not (gridded or (fixes["time"] < end).any()):
        return None

    log_progress("Recalling the winds already felt")
    track, spans = winds_along(fixes, end, settings)
    for at, run in gridded.items():
        with suppress(InputError):
            spans.append(_mean_winds(run, min(t for t in [*gridded, *known, init] if t > at)))
    spans = sorted(
        (span for span in spans if span.sizes["time"]), key=lambda span: span["time"].values[0]
    )
    tables = [felt_in(span, init, settings) for span in spans]
    felt = joined(tables) if tables else NOTHING_FELT
    is_ashore = (
        [False] if track is None else shipped_land()(track["lat"].values[0], track["lon"].values[0])
    )
    if not ((felt["member_peak_wind"] >= LIGHT_WIND_MS).any() or is_ashore[-1]):
        return None
    is_cut = best is None and (
        is_ashore[0] or any((t["first_wind"] >= WINDY_MS).any() for t in tables[:1])
    )
    key = digest(
        fixes.to_csv(), [(at, run.store_keys["winds"]) for at, run in sorted(gridded.items())]
    )
    source, warnings = caveats.describe_past(fixes, list(gridded), init, is_cut=is_cut)
    return Past(key, source, felt, fixes, track, warnings)


def _runs_with_no_track(
    store: str, subject: Subject, cycles: dict[pd.Timestamp, pd.DataFrame]
) -> Iterator[tuple[pd.Timestamp, Manifest]]:
    """Of gridded members, or of a release that remembered none."""
    init = pd.Timestamp(subject.init).tz_convert(None)
    for folder in publication.cycle_folders(publication.storm_folder(store, subject.storm)):
        if (
            at := pd.Timestamp(publication.cycle_time(folder))
        ) not in cycles and init - LONGEST_PAST <= at < init:
            yield from ((at, run) for run in publication.runs_of_cycle(folder)[-1:])


def _mean_of_members(run: Manifest) -> pd.DataFrame:
    address = run.paths.winds or run.paths.damage
    if (tracks := stores.load_tracks(address, stores.open_store(address))) is None:
        raise InputError(f"{address}: has no tracks")
    rows = tracks.isel(time=slice(None, None, 3)).to_dataframe().reset_index()
    return mean_track(
        rows.reindex(
            columns=["member", "time", "lat", "lon", "max_wind_ms", "radius_of_max_wind_km", *RADII]
        )
    )


def _mean_winds(run: Manifest, end: pd.Timestamp) -> xr.Dataset:
    """Members still agree in a cycle's first hours, so their mean stands for what blew."""
    mean = stores.open_store(run.paths.damage)["mean_wind_speed"]
    step_h, early = float(mean["time"].diff("time")[0] / HOUR), mean.isel(time=mean["time"] < end)
    return stores.load_variables(
        run.paths.damage, xr.Dataset({"speed": early}, attrs={"step_h": step_h})
    )


@retried_task("Save the past track")
def save_past_track(past: Past, address: str) -> None:
    write_table(address, past.fixes.drop(columns="member", errors="ignore"))
