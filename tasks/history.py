"""The steps that recall a storm's past for a run, and remember the run's track for later ones."""

from collections.abc import Sequence
from contextlib import suppress

import pandas as pd

from galeline.inputs.forecasts.archives import read_tracks
from galeline.inputs.forecasts.past import felt_in, winds_along
from galeline.inputs.forecasts.sources import read_forecast
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.identity import Forecast
from galeline.inputs.shipped import shipped_land
from galeline.model.history import LONGEST_PAST, History, mean_track
from galeline.model.outage.forecasting.felt import Past, has_reached_land
from galeline.report import caveats
from galeline.report.progress import log_progress
from galeline.schemas.errors import unless_bad_input
from galeline.schemas.manifest import Subject
from galeline.schemas.settings import Settings
from galeline.storage.files import digest
from galeline.storage.parquet import write_table
from galeline.storage.tracks import (
    KnownTrack,
    cycles_with_no_track,
    known_tracks,
    mean_winds,
    remember_tracks,
)
from galeline.tasks.steps import retried_task


@retried_task("Gather the storm's tracks")
def gather_tracks(forecast: Forecast, best_track: str | None) -> list[KnownTrack]:
    given = [read_tracks(best_track, "best_track", forecast.subject.storm)] if best_track else []
    return [*_known([forecast.content]), *(each._replace(is_given=True) for each in _known(given))]


@retried_task("Remember the storm's tracks")
def save_tracks(tracks: Sequence[KnownTrack], storm: str, store: str) -> None:
    remember_tracks(store, storm, tracks)


@retried_task("Note the positions of a backlog")
def save_positions(arrivals: list[tuple[str, Settings]], store: str) -> None:
    """A file that cannot be used is left for its own run to report."""
    for source, settings in arrivals:
        with suppress(Exception):
            forecast = read_forecast([source], settings)
            remember_tracks(store, forecast.storm, _known([forecast]))


def _known(forecasts: Sequence[object]) -> list[KnownTrack]:
    return [
        KnownTrack(f.kind, f.init, fixes, bool(f.advisory and f.advisory.is_correction))
        for f in forecasts
        if isinstance(f, TrackForecast) and len(fixes := mean_track(f.fixes))
    ]


@retried_task("Recall the winds already felt")
def recall_past(
    subject: Subject, new: list[KnownTrack], store: str, settings: Settings
) -> Past | None:
    """None if nothing is known of the past, or the storm has been at sea and touched no county."""
    init = pd.Timestamp(subject.init).tz_convert(None)
    best, cycles = known_tracks(store, subject.storm, new)
    older, gridded = cycles_with_no_track(store, subject.storm, cycles, init - LONGEST_PAST, init)
    history = History.of(best, cycles | older, gridded.keys(), init)
    if history.is_empty:
        return None
    log_progress("Recalling the winds already felt")
    track, spans = winds_along(history.fixes, history.end, settings)
    for cycle, until in history.gridded.items():
        with unless_bad_input():  # A damaged old run holds up no new one.
            spans.append(mean_winds(gridded[cycle], until))
    felt, rates, starts_windy = felt_in(spans, init, settings)
    if not has_reached_land(felt, track, shipped_land()):
        return None
    key = digest(
        history.fixes.to_csv(), [gridded[cycle].store_keys["winds"] for cycle in history.gridded]
    )
    began_ashore = (
        track is not None and shipped_land()(track["lat"].values[0], track["lon"].values[0])[0]
    )
    is_cut = not history.has_a_best_track and (began_ashore or starts_windy)
    source, warnings = caveats.describe_past(
        history.fixes, list(history.gridded), init, is_cut=is_cut
    )
    return Past(key, source, felt, history.fixes, track, warnings, rates)


@retried_task("Save the forecast's track")
def save_forecast_track(forecast: Forecast, address: str) -> None:
    """For a what-if, since the forecast's own file may be gone by then."""
    content = forecast.content
    assert isinstance(content, TrackForecast)
    write_table(address, content.fixes, content.warnings, kind=content.kind)


@retried_task("Save the past track")
def save_past_track(past: Past, address: str) -> None:
    write_table(address, past.fixes.drop(columns="member", errors="ignore"))
