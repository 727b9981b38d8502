"""The steps that fit the outage model to past storms, and score it on storms left out."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, TypeAlias

import pandas as pd

from galeline.inputs import identity
from galeline.inputs.outage_models import (
    read_outage_model,
    read_wind_and_density_model,
    with_every_part,
    write_outage_model,
)
from galeline.inputs.past_storms.advisories import forecast_cases
from galeline.inputs.past_storms.announced import announced_storms
from galeline.inputs.past_storms.archive import Archive as Archive
from galeline.inputs.past_storms.archive import read_archive
from galeline.inputs.past_storms.labelling import LabelledStorm as LabelledStorm
from galeline.inputs.past_storms.labelling import (
    best_track_case,
    label_storm,
    table_of,
    usable_storms,
)
from galeline.inputs.past_storms.repairs import repaired_storms
from galeline.model.outage.fitting.adjusting import OWN_SD, shift_of_peaks, shift_of_restoration
from galeline.model.outage.fitting.peaks import (
    TERMS_WITHOUT_A_TRACK,
    calibrate,
    is_reached,
    is_scored,
)
from galeline.model.outage.fitting.restoration import fit_restoration
from galeline.model.outage.forecasting.exposure import TERMS
from galeline.model.outage.scoring.held_out import (
    FEWEST_TO_LEAVE_ONE_OUT,
    LIKE_FOR_LIKE,
    MODEL_NAMES,
    ForecastCase,
    LeftOutModels,
    held_out_forecasts,
    models_without_each_storm,
    scores_without_each_term,
)
from galeline.model.outage.scoring.replay import replayed_scores
from galeline.model.outage.scoring.restoration import restoration_scores
from galeline.model.outage.scoring.scores import scores
from galeline.model.outage.scoring.utilities import AnnouncedStorm, utility_scores
from galeline.model.repairs.fitting import fit_laws, fit_spans_per_failure
from galeline.model.repairs.records import RepairedStorm, repair_records
from galeline.model.repairs.scoring import repair_scores
from galeline.report.progress import log_progress
from galeline.report.skill_figure import forecast_against_recorded
from galeline.schemas.calibration import SCORES, OutageModelFile
from galeline.schemas.errors import InputError
from galeline.schemas.manifest import release_stamp
from galeline.schemas.settings import Settings
from galeline.storage.files import locate, write_atomic
from galeline.tasks.steps import retried_task

Scores: TypeAlias = pd.DataFrame

FEWEST_STORMS = 2
NO_RESTORATION = (
    "Too few counties have restoration_hours, so runs will use the shipped times to restore."
)

load_archive = retried_task("Read the storms and their outages")(read_archive)
label_past_storm = retried_task("Label a storm's counties", "Label {storm.track.storm}")(
    label_storm
)
run_past_forecasts = retried_task("Run past forecasts", "Forecast {storm.track.storm}")(
    forecast_cases
)


@retried_task("Fit the outage model")
def save_outage_model(
    archive: Archive, storms: list[LabelledStorm], destination: str, settings: Settings
) -> OutageModelFile:
    """With too few records of outages to fit a model, they adjust the one in use."""
    log_progress("Fitting the outage model")
    if usable_storms(storms) >= FEWEST_STORMS:
        fields = _fitted_outages(archive, storms, settings)
    else:
        fields = _adjusted_outages(archive, storms, settings)
    model = OutageModelFile.checked(fields, "the fitted model")
    if archive.repairs:
        repaired, warnings = load_repairs.fn(archive, settings)
        records = [each for storm in repaired for each in repair_records(storm, model.model())]
        laws = fit_laws(records, with_every_part(model).models().repairs)
        fields["repairs"] = {name: asdict(law) for name, law in laws.items()}
        fields["spans_per_failure"] = fit_spans_per_failure(records) or model.spans_per_failure
        fields["warnings"] = [*model.warnings, *warnings]
        fields["inputs"] = [*model.inputs, *identity.input_files("outages", archive.repairs)]
        model = OutageModelFile.checked(fields, "the fitted model")
    write_outage_model(destination, model)
    return model


def _adjusted_outages(
    archive: Archive, storms: list[LabelledStorm], settings: Settings
) -> dict[str, Any]:
    model = with_every_part(read_outage_model(settings.counties.outage_model))
    own = {"storms": [], "peak_sd": OWN_SD, "restoration_sd": OWN_SD} | model.settings.get(
        "adjusted", {}
    )
    fields, warnings = model.model_dump() | release_stamp(), list(archive.warnings)
    for storm in storms:
        name, rows = storm.track.storm, storm.rows
        if name in own["storms"]:
            raise InputError(
                f"{name}: has already adjusted this model; start from one that it has not"
            )
        if not (is_scored(rows) & is_reached(rows)).any():
            raise InputError(
                f"{name}: has no recorded peak where its wind blew, and bounds cannot replace them"
            )
        peaks, restoration, _ = OutageModelFile.checked(fields).models()
        shift, own["peak_sd"] = shift_of_peaks(peaks, rows, own["peak_sd"])
        longer, own["restoration_sd"] = shift_of_restoration(
            restoration, rows, own["restoration_sd"]
        )
        for part in filter(None, (fields, fields["without_a_track"])):
            part["intercept"] += shift
        fields["restoration"]["intercept"] += longer
        own["storms"] = [*own["storms"], name]
        warnings.append(
            f"The records are too few to fit a model, so {name} only adjusts the one in use: its index "
            f"of outages by {shift:+.2f}, and its times to restore by a factor of {math.exp(longer):.2f}."
        )
    files = [record.source.file for record in archive.records]
    return fields | {
        "settings": model.settings | ({"adjusted": own} if own["storms"] else {}),
        "warnings": warnings,
        "inputs": [*model.inputs, *identity.input_files("outages", *files)],
    }


def _fitted_outages(
    archive: Archive, storms: list[LabelledStorm], settings: Settings
) -> dict[str, Any]:
    table = table_of(storms, FEWEST_STORMS)
    fitted, gridded = calibrate(table), calibrate(table, TERMS_WITHOUT_A_TRACK)
    restoration = fit_restoration(table)
    by_terms = scores_without_each_term(table)
    outage_files = [storm.listing.outages for storm in storms if storm.listing.outages]
    outage_files += [
        record.source.file for record in archive.records if not record.source.only_replayed
    ]
    return {
        **release_stamp(),
        **fitted.fields,
        "without_a_track": gridded.fields,
        "restoration": restoration and asdict(restoration),
        "terms": {
            name: term.meaning
            for name, term in TERMS.items()
            if name in {*fitted.model.coefficients, *gridded.model.coefficients}
        },
        "held_out_error": by_terms["mean_absolute_error"].to_dict(),
        "held_out_deviance": by_terms["deviance"].to_dict(),
        "held_out_total_factor": by_terms["total_factor"].to_dict(),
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
        "warnings": archive.warnings + ([] if restoration else [NO_RESTORATION]),
        "inputs": [
            *identity.input_files("forecast", *dict.fromkeys(s.listing.best_track for s in storms)),
            *identity.input_files("outages", *outage_files),
        ],
        "settings": {
            "wind": settings.forecast.wind,
            "step_degrees": settings.grid.step_degrees,
            "failure": settings.failure.model_dump(),
            "states": sorted(table.loc[table["seen"].notna(), "state"].unique()),
        },
    }


@retried_task("Read the repairs that utilities announced")
def load_repairs(archive: Archive, settings: Settings) -> tuple[list[RepairedStorm], list[str]]:
    if not archive.repairs:
        return [], []
    tracks = [storm.track for storm in archive.storms]
    return repaired_storms(archive.repairs, tracks, archive.repair_tracks, settings)


@retried_task("Read the peaks that utilities announced")
def load_announced_peaks(archive: Archive, settings: Settings) -> list[AnnouncedStorm]:
    address = archive.announced_peaks
    return announced_storms(address, archive.storms, settings) if address else []


@retried_task("Score each storm, left out")
def score_storms(
    storms: list[LabelledStorm],
    forecasts: list[list[ForecastCase]],
    figure: str | None,
    announced: Sequence[AnnouncedStorm] = (),
    replay_every_h: int = 3,
    repaired: Sequence[RepairedStorm] = (),
) -> Scores:
    log_progress("Scoring each storm, left out")
    if repaired and not storms:
        return _validated([_repair_scores(repaired, {})])
    table = table_of(storms, fewest=FEWEST_TO_LEAVE_ONE_OUT)
    known, ahead = list(map(best_track_case, storms)), [case for own in forecasts for case in own]
    alike = [each for each in known if each.storm in {case.storm for case in ahead}]
    cases = [*known, *(replace(each, source=LIKE_FOR_LIKE) for each in alike), *ahead]
    models = models_without_each_storm(table)
    scored_forecasts = list(
        held_out_forecasts(table, cases, models, read_wind_and_density_model().model())
    )
    by_storm = scores(scored_forecasts).merge(restoration_scores(table, models), how="left")
    log_progress("Replaying reports")
    series = [(storm.track.storm, reports) for storm in storms for reports in storm.series]
    replays = replayed_scores(
        table, series, models, with_every_part(read_outage_model(None)).models()[1], replay_every_h
    )
    of_utilities = utility_scores(announced, models), _repair_scores(repaired, models)
    by_storm = _validated([by_storm, replays, *of_utilities])
    if figure:
        counties = pd.concat([each.counties for each in scored_forecasts])
        write_atomic(
            locate(figure), forecast_against_recorded(by_storm[by_storm["storms"] > 0], counties)
        )
    return by_storm


def _repair_scores(repaired: Sequence[RepairedStorm], models: LeftOutModels) -> pd.DataFrame:
    """A storm with no county records is forecast by the shipped model."""
    shipped = read_outage_model(None)
    records = [
        record
        for storm in repaired
        for record in repair_records(storm, models.get(storm.case.storm, shipped.models())[0])
    ]
    return repair_scores(records, shipped.models().repairs)


def _validated(parts: list[pd.DataFrame]) -> Scores:
    rows = pd.concat(parts, ignore_index=True).reindex(columns=list(SCORES.columns))
    rows = rows.fillna({"counties": 0, "storms": 0})
    return SCORES.validate(rows.assign(model_name=rows["model"].replace(MODEL_NAMES)))
