"""The steps that fit the outage model to past storms, and score it on storms left out."""

from dataclasses import asdict, dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from galeline.model.areas import area_weights
from galeline.model.domain import snap_outward
from galeline.model.outage.calibration import calibrate
from galeline.model.outage.peak_model import TERMS, Exposure
from galeline.model.outage.scores import Case, held_out_forecasts, scores
from galeline.model.packing import pack_wind
from galeline.model.reduction import WindSums
from galeline.schemas.calibration import PAST_OUTAGES, SCORES, OutageModelFile, PastStorm
from galeline.schemas.errors import InputError, listed
from galeline.schemas.settings import Settings
from galeline.storage.calibration_files import read_storm_list, write_outage_model
from galeline.storage.forecasts.sources import read_forecast
from galeline.storage.forecasts.tracks import TrackForecast
from galeline.storage.places.counties import shipped_counties
from galeline.storage.places.county_tables import read_peaks
from galeline.tasks import identity
from galeline.tasks.members import track_members
from galeline.tasks.orchestration.steps import step
from galeline.tasks.winds import VALUES_IN_MEMORY

BEST_TRACK = "best track"
LEADS_H = (24, 48, 72)
NEAREST_FORECAST_H = 6
DEFAULT_MEMBERS = 200
FEWEST_COUNTIES = 10


@dataclass(frozen=True, eq=False)
class StormRecord:
    """A past storm's outages, and the winds of its best track at those counties."""

    listing: PastStorm
    storm: str
    name: str | None
    peaks: pd.Series
    case: Case
    warnings: list[str]


@step("Read the list of storms")
def list_storms(storms: str | None, data: str | None, fewest: int = 2) -> list[PastStorm]:
    listing = read_storm_list(storms, data)
    if len(listing) < fewest:
        raise InputError(
            f"{storms}: lists {len(listing)} storms; leaving one out takes at least {fewest}"
        )
    return listing


@step("Set a storm's outages beside its winds")
def read_record(listing: PastStorm, settings: Settings) -> StormRecord:
    track = _tracks(listing.best_track, "best_track", storm=listing.storm)
    peaks, warnings = read_peaks(listing)
    if peaks.size < FEWEST_COUNTIES or peaks.nunique() < 3:
        raise InputError(
            f"{listing.outages}: has {peaks.size} counties with a record; a storm needs "
            f"{FEWEST_COUNTIES} that differ"
        )
    case = _case(track, peaks, settings)
    if case.exposure.peak_wind_ms.max() < 10:
        raise InputError(
            f"{listing.best_track}: brings no wind to the counties of {listing.outages}; are "
            "they of one storm?"
        )
    return StormRecord(listing, track.storm, track.storm_name, peaks, case, warnings)


def _tracks(address: str, kind: str, **choice: object) -> TrackForecast:
    forecast = read_forecast([address], Settings.checked({"forecast": choice}))
    if not (isinstance(forecast, TrackForecast) and forecast.kind == kind):
        raise InputError(
            f"{address}: holds no {'best track' if kind == 'best_track' else 'official forecast'}"
        )
    return forecast


def _case(forecast: TrackForecast, peaks: pd.Series, settings: Settings) -> Case:
    holland = _exposure(forecast, peaks, settings.updated({"forecast": {"wind": "holland"}}))
    return Case(_exposure(forecast, peaks, settings), holland.rate_per_km.mean(axis=0))


def _exposure(forecast: TrackForecast, peaks: pd.Series, settings: Settings) -> Exposure:
    """The same winds and county means as a run's, without the stores between them."""
    counties = shipped_counties().loc[peaks.index]
    bbox = snap_outward(tuple(counties.total_bounds), settings.grid.step_degrees)
    settings = settings.updated(
        {
            "grid": {"bbox": bbox},
            "forecast": {"members": settings.forecast.members or DEFAULT_MEMBERS},
        }
    )
    ensemble = identity.subject_of(forecast, settings).ensemble
    source = track_members(forecast, ensemble, settings)
    grid, times = source.grid, source.times.size
    weights = area_weights(counties, grid, "area")
    sums = WindSums(settings.failure.law(), times=times, cells=grid.size, step_h=1)
    in_a_block = max(1, VALUES_IN_MEMORY // (times * grid.size))
    peak, rate = [], []
    for start in range(0, ensemble.members, in_a_block):
        winds = source.winds(slice(start, start + in_a_block))
        block = sums.add(pack_wind(winds.speed).reshape(-1, times, grid.size))
        rate.append(weights.mean(block.rate_per_km.reshape(-1, *grid.shape)))
        peak.append(weights.mean(winds.peak.astype(float)))
    return weights.exposure(np.concatenate(peak), np.concatenate(rate))


def _table(records: list[StormRecord]) -> pd.DataFrame:
    storms = pd.Index([record.storm for record in records])
    if storms.has_duplicates:
        raise InputError(
            f"the list has {listed(storms[storms.duplicated()])} twice; keep one entry"
        )
    tables = [
        pd.DataFrame(
            {name: values.ravel() for name, values in vars(record.case.exposure).items()}
        ).assign(
            storm=record.storm,
            county=record.peaks.index,
            peak_fraction=record.peaks.to_numpy(),
            holland_rate_per_km=record.case.holland_rate_per_km,
        )
        for record in records
    ]
    return PAST_OUTAGES.validate(pd.concat(tables, ignore_index=True))


@step("Fit the outage model")
def save_outage_model(
    records: list[StormRecord], destination: str, settings: Settings
) -> OutageModelFile:
    fitted = calibrate(_table(records))
    fields = {
        **identity.release_stamp(),
        **asdict(fitted.model),
        "terms": {term: TERMS[term] for term in fitted.model.coefficients},
        "std_errors": fitted.std_errors,
        "held_out_error": fitted.held_out_error,
        "storms": {
            record.storm: {
                "name": record.name,
                "counties": record.peaks.size,
                "effect": fitted.storm_effects[record.storm],
                "warnings": record.warnings,
            }
            for record in records
        },
        "inputs": [
            *identity.input_files("forecast", [record.listing.best_track for record in records]),
            *identity.input_files("outages", [record.listing.outages for record in records]),
        ],
        "settings": {
            "wind": settings.forecast.wind,
            "step_degrees": settings.grid.step_degrees,
            "failure": settings.failure.model_dump(),
        },
    }
    model = OutageModelFile.checked(fields, "the fitted model")
    write_outage_model(destination, model)
    return model


@step("Run a past forecast", "Forecast {record.storm} from {lead_h} h ahead")
def forecast_case(
    record: StormRecord, lead_h: int, settings: Settings
) -> tuple[tuple[str, str], Case]:
    path, landfall = record.listing.forecasts, record.listing.landfall
    assert path and landfall
    wanted = pd.Timestamp(landfall).tz_convert(None) - timedelta(hours=lead_h)
    newest = _tracks(path, "official", storm=record.storm)
    cycle = min(newest.cycles or [newest.init], key=lambda cycle: abs(cycle - wanted))
    if abs(cycle - wanted) > timedelta(hours=NEAREST_FORECAST_H):
        raise InputError(
            f"{path}: has no forecast of {record.storm} within {NEAREST_FORECAST_H} h of "
            f"{wanted:%Y-%m-%dT%H}, {lead_h} h before its landfall"
        )
    forecast = _tracks(path, "official", storm=record.storm, init=cycle)
    return (record.storm, f"{lead_h} h"), _case(forecast, record.peaks, settings)


@step("Score each storm, left out")
def score_storms(
    records: list[StormRecord], forecasts: list[tuple[tuple[str, str], Case]]
) -> pd.DataFrame:
    cases = {(record.storm, BEST_TRACK): record.case for record in records} | dict(forecasts)
    return SCORES.validate(scores(held_out_forecasts(_table(records), cases)))
