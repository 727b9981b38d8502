"""The steps that set a storm's forecasts beside its reports, and write its review."""

import json
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import pandas as pd
import xarray as xr

from galeline.inputs.forecasts.archives import read_tracks
from galeline.inputs.forecasts.known_winds import known_exposure
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.outage_models import with_every_part
from galeline.inputs.places.areas import or_shipped
from galeline.inputs.shipped import full_names
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.models import Models
from galeline.model.outage.forecasting.territory import Territory
from galeline.model.review.outcomes import Outcome, outcomes
from galeline.model.review.scoring import PastForecast, past_forecast, restoration_given
from galeline.model.risk.cells import AreaCells
from galeline.report import review_page
from galeline.report.progress import log_progress
from galeline.report.review_content import Review, Reviewed
from galeline.schemas.calibration import OutageModelFile
from galeline.schemas.errors import DamagedError, InputError
from galeline.schemas.manifest import Manifest, release_stamp
from galeline.schemas.review import ReviewManifest
from galeline.schemas.settings import Settings
from galeline.schemas.stores import own_name
from galeline.storage import publication, reviews
from galeline.storage.arrays import stores
from galeline.storage.county_exports import write_csv
from galeline.storage.files import locate
from galeline.storage.locks import file_lock
from galeline.storage.pages import write_page
from galeline.storage.parquet import read_areas, read_reports
from galeline.storage.storm_names import find_storm
from galeline.storage.storm_winds import load_county_winds, load_storm_winds, other_storms
from galeline.storage.tracks import known_tracks
from galeline.tasks.steps import retried_task

LEAST_REPORTED = 0.8
"""Of some customers' expected outages. With less, the reports cannot say when nine tenths were back."""
_TIMES = {0.1: "early", 0.5: "usual", 0.9: "late"}


@dataclass(frozen=True, eq=False)
class _Reported:
    run: Manifest
    outcomes: list[Outcome]
    is_whole: dict[str, bool]
    warnings: list[str] = field(default_factory=list)


@retried_task("Find the storm's reports")
def find_reported_run(store: str, storm: str) -> Manifest:
    folder = publication.storm_folder(store, find_storm(store, storm))
    if not (run := reviews.reported_run(folder)):
        raise InputError(
            f"{folder}: has no real outage reports to review; give them to `galeline outages`"
        )
    return run


@retried_task("Set the forecasts beside the reports")
def review_storm(run: Manifest, store: str, best_track: str | None) -> Review:
    given = read_tracks(best_track, "best_track", run.storm) if best_track else None
    reported, folder = _load_outcomes(run, store), publication.storm_folder(store, run.storm)
    wanted = reported.outcomes[-1].customers.index
    each = [Reviewed(outcome) for outcome in reported.outcomes]
    cycles = publication.cycle_folders(folder)
    for done, cycle in enumerate(cycles):
        log_progress("Reading the forecasts", done, len(cycles))
        runs = [r for r in publication.runs_of_cycle(cycle) if r.ensemble.kind != "best_track"]
        try:
            for forecast in runs[-1:]:
                counties = forecast.paths.county_forecast
                storms = past_forecast(_models_of(counties), *load_county_winds(counties))
                for own in each:
                    own.add_forecast(forecast, *storms.beside(own.outcome))
            for forecast in {r.present: r for r in runs}.values():
                _add_restoration(forecast, reported, each)
        except DamagedError as error:
            reported.warnings.append(f"A forecast was left out: {error}.")
    areas = or_shipped(read_areas(run.paths.areas)).loc[wanted]
    if hindsight := _from_the_best_track(given, reported, areas, store):
        for own in each:
            own.hindsight = hindsight.beside(own.outcome)
    places = areas[["state"]].assign(name=full_names(areas))
    return Review(run, each, places, reported.warnings)


def _load_outcomes(run: Manifest, store: str) -> _Reported:
    counties, rows = stores.open_store(run.paths.counties), read_reports(run.paths.reports)
    winds = load_storm_winds(run.paths.county_forecast)
    winds = winds.among(or_shipped(read_areas(run.paths.areas)), rows["county"])
    others = [load_storm_winds(each.paths.county_forecast) for each in other_storms(store, run)]
    territory = Territory.from_json(counties.attrs.get("territory")) or Territory.of_places("", [])
    watched = territory.rows
    if len(watched):
        # Reports may have corrected the customers since the territory was read.
        part = territory.county_parts.fillna(1)
        now = watched["county"].map(counties["watched_customers"].to_series())
        watched = watched.assign(customers=part * now).dropna(subset="customers")
    name = run.outage_forecast.get("watch", {}).get("name", "")
    counts, everyone = winds.own_counts(rows, others), counties["customers"].to_series()
    if not (found := list(outcomes(counts, winds, everyone, name, watched))):
        raise InputError(
            f"{run.title}: no county has reports of a known number of customers, both from round its "
            "peak and from after it; review the storm once it has passed"
        )

    def is_whole(outcome: Outcome) -> bool:
        out = counties[
            "customers_out" if outcome.whose == "total" else "watched_customers_out"
        ].to_series()
        if outcome.whose == "district":
            out = out[watched["county"][watched["district"] == outcome.name].unique()]
        part = outcome.part if outcome.whose == "total" else 1
        return bool(
            (out.reindex(outcome.customers.index) * part).sum() >= LEAST_REPORTED * out.sum()
        )

    return _Reported(run, found, {each.name: is_whole(each) for each in found})


def _models_of(counties: str) -> Models:
    model = OutageModelFile.model_validate_json(stores.read_stamp(counties).outage_model)
    return with_every_part(model).models()


def _add_restoration(run: Manifest, reported: _Reported, each: list[Reviewed]) -> None:
    counties, now = (
        stores.open_store(run.paths.counties),
        pd.Timestamp(run.present).tz_convert(None),
    )
    given = _times(counties["restoration_time"]).T
    for own in each:
        outcome = own.outcome
        name = own_name(outcome.whose, "total_restoration_time")
        is_the_same = outcome.whose == "total" or run.watch_settings == reported.run.watch_settings
        whole = (
            _times(counties[name])
            if is_the_same and reported.is_whole[outcome.name] and name in counties
            else None
        )
        if whole is not None and outcome.whose == "district":
            whole = whole.get(outcome.name)
        own.add_restoration(run, given, restoration_given(outcome, given, whole, now))


def _times(by_quantile: xr.DataArray) -> Any:
    return by_quantile.to_pandas().loc[list(_TIMES)].rename(index=_TIMES)


def _from_the_best_track(
    track: TrackForecast | None, reported: _Reported, areas: gpd.GeoDataFrame, store: str
) -> PastForecast | None:
    """What the same model would have said, had it known where the storm would go."""
    run, whole = reported.run, reported.outcomes[-1]
    if track is None and (fixes := known_tracks(store, run.storm, [])[0]) is not None:
        start = fixes["time"].min().to_pydatetime()
        track = TrackForecast(run.title, run.storm, run.storm_name, start, "best_track", fixes)
    if track is None:
        return None
    if (end := track.fixes["time"].max()) < whole.curve.idxmax() - pd.Timedelta(hours=12):
        reported.warnings.append(
            f"The best track ends at {end:%Y-%m-%d %H:%M} UTC, long before the peak, and is not used."
        )
        return None
    settings = Settings.checked(run.settings)
    cells = AreaCells(areas, settings.grid.step_degrees, settings.counties.weighting)
    hit = known_exposure(track, cells, settings, cells.areas.index)
    assert hit
    models = _models_of(run.paths.county_forecast)
    return past_forecast(models, CountyWinds.from_exposure(hit[1], models.peaks), hit[0])


@retried_task("Write the review")
def write_review(review: Review, store: str) -> ReviewManifest:
    run = review.run
    folder = publication.storm_folder(store, run.storm) / reviews.REVIEW
    summaries = [each.summary() | {"verdict": review_page.verdict(each)} for each in review.each]
    manifest = ReviewManifest(
        **release_stamp(),
        run_id=run.run_id,
        settings=run.settings,
        warnings=review.warnings,
        outputs={name: str(folder / file) for name, file in reviews.FILES.items()},
        storm=run.storm,
        title=run.title,
        present=run.present,
        simulated_members=review.has_simulated_members,
        outcomes=json.loads(pd.Series(summaries).to_json(orient="values", date_format="iso")),
    )
    with file_lock(folder):
        write_csv(manifest.outputs["review_csv"], review.table_for_calibration())
        write_csv(manifest.outputs["forecasts_csv"], review.forecast_table())
        write_page(locate(manifest.outputs["review"]), review_page.render(review, manifest))
        publication.write_manifest(folder, manifest)
    return manifest
