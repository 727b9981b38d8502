"""A past storm's official forecasts, run as they would have been, and set beside its records."""

from datetime import timedelta

import numpy as np
import pandas as pd

from galeline.inputs.exposure import county_exposure
from galeline.inputs.forecasts.archives import official_forecasts
from galeline.inputs.forecasts.members import member_tracks, track_members
from galeline.inputs.forecasts.past import felt_in, winds_along
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.past_storms.labelling import LabelledStorm
from galeline.inputs.past_storms.winds import DEFAULT_MEMBERS, holland_rate_per_km
from galeline.inputs.shipped import shipped_counties, shipped_land
from galeline.model.areas import area_weights, customers_from_population, off_the_grid
from galeline.model.history import History, mean_track
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.fitting.peaks import is_scored
from galeline.model.outage.forecasting.county_winds import county_winds_from_tracks
from galeline.model.outage.forecasting.felt import Past, has_reached_land, widened
from galeline.model.outage.scoring.held_out import ForecastCase
from galeline.model.units import HOUR
from galeline.model.wind.radii import Points
from galeline.schemas.errors import InputError
from galeline.schemas.settings import Settings

LEADS_H = (24, 48, 72)
NEAREST_FORECAST_H = 6


def forecast_cases(storm: LabelledStorm, settings: Settings) -> list[ForecastCase]:
    """One for each lead that has a forecast."""
    archive, landfall, storm_id = storm.listing.forecasts, storm.listing.landfall, storm.track.storm
    if not (archive and landfall):
        return []
    by_name = (
        official_forecasts(archive, name) for name in (storm_id, storm.track.storm_name) if name
    )
    forecasts, cases = next(filter(None, by_name), {}), []
    settings = settings.updated(
        {"forecast": {"members": settings.forecast.members or DEFAULT_MEMBERS}}
    )
    # The records are by county, whatever areas the user's own runs have.
    counties = settings.counties.model_copy(update={"areas": None})
    settings = settings.model_copy(update={"counties": counties})
    for lead_h in LEADS_H:
        wanted = pd.Timestamp(landfall).tz_convert(None) - timedelta(hours=lead_h)
        cycle = min(forecasts, key=lambda cycle: abs(cycle - wanted), default=None)
        if cycle is not None and abs(cycle - wanted) <= timedelta(hours=NEAREST_FORECAST_H):
            cases.append(_case(storm, forecasts[cycle](), f"{lead_h} h", settings))
    if not cases:
        raise InputError(
            f"{archive}: has no forecast of {storm_id} from within {NEAREST_FORECAST_H} h of 24, 48 "
            f"or 72 h before its landfall at {landfall:%Y-%m-%dT%H}"
        )
    return cases


def _case(
    storm: LabelledStorm, forecast: TrackForecast, source: str, settings: Settings
) -> ForecastCase:
    """On the grid that a run would choose, at all the storm's labelled counties and its false alarms.

    A county off that grid is forecast to be calm. As in a run that is given the best track, every
    county keeps what it had felt before the cycle.
    """
    members, rows = track_members(forecast, settings), storm.rows.set_index("county")
    weights = area_weights(shipped_counties(), members.grid, settings.counties.weighting)
    on_grid = county_winds_from_tracks(weights, members, settings.failure.law())
    is_threatened = (on_grid["member_peak_wind"] >= ASSUMED.exposure.light_wind_ms).any(axis=0)
    unrecorded = weights.areas.index[is_threatened].difference(rows.index[is_scored(rows)])
    alarms = _calm_among(unrecorded if is_scored(rows).any() else unrecorded[:0], storm, settings)
    codes = rows.index.union(alarms)
    areas, is_kept = off_the_grid(shipped_counties().loc[codes]), weights.areas.index.isin(codes)
    winds = {
        name: widened(name, values[:, is_kept], weights.areas.index[is_kept], codes)
        for name, values in on_grid.items()
    }
    past = _past_before(forecast, storm.track, settings)
    late_h = (members.times[0] - np.datetime64(forecast.init)) / HOUR
    exposure = county_exposure(areas, winds, members.tracks, past, late_h)

    rates = holland_rate_per_km(forecast, weights, members.grid, settings)
    holland_rate = pd.Series(rates, weights.areas.index)
    if past := _past_before(
        forecast, storm.track, settings.updated({"forecast": {"wind": "holland"}})
    ):
        holland_rate = holland_rate.add(past.felt["member_rate"], fill_value=0)
    holland_rate = holland_rate.reindex(codes, fill_value=0)
    calm = customers_from_population(areas)[alarms].dropna()
    return ForecastCase(storm.track.storm, source, codes, exposure, holland_rate.to_numpy(), calm)


def _past_before(forecast: TrackForecast, best: TrackForecast, settings: Settings) -> Past | None:
    """Return what the best track had brought by the forecast's cycle, or None if it was still at sea."""
    init = pd.Timestamp(forecast.init)
    history = History.of(mean_track(best.fixes), {init: mean_track(forecast.fixes)}, (), init)
    track, spans = winds_along(history.fixes, history.end, settings)
    felt, rates, _ = felt_in(spans, init, settings)
    if not has_reached_land(felt, track, shipped_land()):
        return None
    return Past("", best.source, felt, history.fixes, track, [], rates)


def _calm_among(codes: pd.Index, storm: LabelledStorm, settings: Settings) -> pd.Index:
    """Those to whose centres the best track brought no wind, and so no outage."""
    if codes.empty:
        return codes
    shaped = settings.forecast.model_copy(update={"wind": "radii"})
    centres = shipped_counties().geometry[codes].representative_point()
    points = Points(centres.y.to_numpy(), centres.x.to_numpy())
    peak_ms, _ = points.peaks_and_windy_hours(member_tracks(storm.track, shaped)[0])
    return codes[peak_ms[0] < ASSUMED.exposure.light_wind_ms]
