"""The steps that fit the outage model to past storms, and score it on storms left out."""

from dataclasses import asdict, replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from galeline.inputs import identity
from galeline.inputs.forecasts.archives import forecast_files, read_tracks
from galeline.inputs.outage_models import read_first_model, write_outage_model
from galeline.inputs.past_storms.labelling import Archive, LabelledStorm, table_of
from galeline.inputs.past_storms.winds import past_winds
from galeline.model.outage.calibration import TERMS_WITHOUT_A_TRACK, Calibration, calibrate
from galeline.model.outage.exposure import TERMS, Exposure
from galeline.model.outage.held_out import (
    BEST_TRACK,
    Case,
    held_out_forecasts,
    scores_without_each_term,
)
from galeline.model.outage.scores import scores
from galeline.report.progress import log_progress
from galeline.report.skill_figure import told_against_seen
from galeline.schemas.calibration import SCORES, OutageModelFile
from galeline.schemas.errors import InputError
from galeline.schemas.settings import Settings
from galeline.storage.files import locate, write_atomic
from galeline.tasks.steps import retried_task

LEADS_H = (24, 48, 72)
NEAREST_FORECAST_H = 6
FEWEST_TO_LEAVE_ONE_OUT = 3


@retried_task("Fit the outage model")
def save_outage_model(
    archive: Archive, storms: list[LabelledStorm], destination: str, settings: Settings
) -> OutageModelFile:
    log_progress("Fitting the outage model")
    table = table_of(storms, fewest=2)
    fitted, gridded = calibrate(table), calibrate(table, TERMS_WITHOUT_A_TRACK)
    outage_files = [storm.listing.outages for storm in storms if storm.listing.outages]
    outage_files += [record.source.file for record in archive.records]
    fields = {
        **identity.release_stamp(),
        **_coefficients(fitted),
        "without_a_track": _coefficients(gridded),
        "terms": {
            name: term.meaning
            for name, term in TERMS.items()
            if name in {*fitted.model.coefficients, *gridded.model.coefficients}
        },
        **_held_out_scores(table),
        "storms": {
            storm.track.storm: {
                "name": storm.track.storm_name,
                "counties": len(storm.rows),
                "labels": storm.rows["kind"].value_counts().to_dict(),
                "effect": fitted.fit.storm_effects[storm.track.storm],
                "warnings": storm.warnings,
            }
            for storm in storms
        },
        "warnings": archive.warnings,
        "inputs": [
            *identity.input_files(
                "forecast", [*dict.fromkeys(s.listing.best_track for s in storms)]
            ),
            *identity.input_files("outages", outage_files),
        ],
        "settings": {
            "wind": settings.forecast.wind,
            "step_degrees": settings.grid.step_degrees,
            "failure": settings.failure.model_dump(),
            "states": sorted(table.loc[table["seen"].notna(), "state"].unique()),
        },
    }
    model = OutageModelFile.checked(fields, "the fitted model")
    write_outage_model(destination, model)
    return model


def _coefficients(fitted: Calibration) -> dict[str, Any]:
    errors = dict.fromkeys(fitted.model.coefficients, 0.0) | fitted.fit.std_errors
    return asdict(fitted.model) | {"std_errors": errors}


def _held_out_scores(table: pd.DataFrame) -> dict[str, dict[str, float]]:
    if table.loc[table["seen"].notna(), "storm"].nunique() < FEWEST_TO_LEAVE_ONE_OUT:
        return {"held_out_error": {}}
    by_terms = scores_without_each_term(table)
    return {
        "held_out_error": by_terms["mean_absolute_error"].to_dict(),
        "held_out_deviance": by_terms["deviance"].to_dict(),
        "held_out_total_factor": by_terms["total_factor"].to_dict(),
    }


@retried_task("Run a storm's past forecasts", "Run the past forecasts of {storm.track.storm}")
def forecast_cases(storm: LabelledStorm, settings: Settings) -> list[Case]:
    """One for each lead that has a forecast, at the counties whose wind came within its hours."""
    archive, landfall, storm_id = storm.listing.forecasts, storm.listing.landfall, storm.track.storm
    if not (archive and landfall):
        return []
    files, cases = forecast_files(archive, storm_id), []
    for lead_h in LEADS_H:
        wanted = pd.Timestamp(landfall).tz_convert(None) - timedelta(hours=lead_h)
        cycle = min(files, key=lambda cycle: abs(cycle - wanted), default=None)
        if cycle is None or abs(cycle - wanted) > timedelta(hours=NEAREST_FORECAST_H):
            continue
        forecast = read_tracks(files[cycle], "official", storm_id, cycle)
        windy = storm.first_windy[storm.rows["county"]]
        is_outside = (windy < cycle) | (windy > cycle + timedelta(hours=settings.forecast.hours))
        if not is_outside.all():
            cases.append(
                past_winds(forecast, f"{lead_h} h", windy.index[~is_outside], settings).case
            )
    if not cases:
        raise InputError(
            f"{archive}: has no forecast of {storm_id} from within {NEAREST_FORECAST_H} h of 24, 48 "
            f"or 72 h before its landfall at {landfall:%Y-%m-%dT%H}"
        )
    return cases


@retried_task("Score each storm, left out")
def score_storms(
    storms: list[LabelledStorm], forecasts: list[list[Case]], figure: str | None
) -> pd.DataFrame:
    log_progress("Scoring each storm, left out")
    table = table_of(storms, fewest=FEWEST_TO_LEAVE_ONE_OUT)
    cases = [_best_track_case(storm) for storm in storms] + [c for own in forecasts for c in own]
    judged = list(held_out_forecasts(table, cases, read_first_model().model()))
    by_storm = SCORES.validate(scores(judged))
    if figure:
        counties = pd.concat([each.counties for each in judged])
        write_atomic(locate(figure), told_against_seen(by_storm, counties))
    return by_storm


def _best_track_case(storm: LabelledStorm) -> Case:
    rows, exposure = storm.rows, Exposure.of_table(storm.rows)
    one_member = replace(exposure, peak_wind_ms=exposure.peak_wind_ms[np.newaxis])
    holland_rate = rows["holland_rate_per_km"].to_numpy()
    return Case(storm.track.storm, BEST_TRACK, pd.Index(rows["county"]), one_member, holland_rate)
