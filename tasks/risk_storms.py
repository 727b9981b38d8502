"""The steps that work out each storm of a catalogue, and keep its figures for any later run."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import pandas as pd
import xarray as xr

from galeline.inputs import identity
from galeline.inputs.forecasts.catalogue import Catalogue
from galeline.inputs.forecasts.known_winds import area_cells, known_exposure
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.outage_models import read_outage_model, with_every_part
from galeline.model.domain import within_reach
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.risk.cells import AreaCells
from galeline.model.risk.storm import storm_figures
from galeline.report.progress import log_progress
from galeline.schemas.errors import InputError, SetupError
from galeline.schemas.manifest import MODEL_VERSION, InputFile
from galeline.schemas.risk import STORM_FIGURES, RiskQuestion
from galeline.schemas.settings import Settings
from galeline.storage import risk
from galeline.storage.files import digest
from galeline.storage.parquet import write_table
from galeline.tasks.steps import retried_task

STORMS_IN_A_TASK, STORMS_IN_MEMORY = 8, 200


class Batch:
    """All that a worker needs for some storms, each under the address of its figures."""

    # Without a __dict__, Prefect does not search the tracks for futures.
    __slots__ = ("content", "settings", "tracks")

    def __init__(self, tracks: dict[str, TrackForecast], settings: Settings, content: str) -> None:
        self.tracks, self.settings, self.content = tracks, settings, content


class Progress:
    """What is known so far of some storms."""

    __slots__ = ("bad_storms", "figures")

    def __init__(self) -> None:
        self.figures: dict[str, str] = {}
        """By storm, their address; "" if it stays far from every area."""
        self.bad_storms: dict[str, str] = {}

    def add(self, other: "Progress", faults: list[dict[str, str]]) -> None:
        """``faults`` are those of its batches."""
        by_address = {address: why for each in faults for address, why in each.items()}
        failed = {storm: by_address[at] for storm, at in other.figures.items() if at in by_address}
        self.figures |= {storm: at for storm, at in other.figures.items() if storm not in failed}
        self.bad_storms |= other.bad_storms | failed


@dataclass(frozen=True, eq=False)
class RiskJob:
    run_id: str
    store: str
    catalogue: Catalogue
    years: range
    periods: list[int]
    stronger_percent: float
    settings: Settings
    inputs: list[InputFile]
    content: str
    """A digest of all but the track that a storm's figures depend on."""

    @property
    def cells(self) -> AreaCells:
        return area_cells(self.settings.counties, self.settings.grid, self.content)

    def rounds(self) -> Iterator[list[str]]:
        """Its storms, so many at a time that their tracks take little memory."""
        years = self.catalogue.years
        own = (storm for storm, year in years.items() if year is None or year in self.years)
        while some := list(islice(own, STORMS_IN_MEMORY)):
            yield some


@retried_task("Read the catalogue")
def plan_risk(tracks: str, store: str, question: RiskQuestion, settings: Settings) -> RiskJob:
    log_progress("Reading the catalogue")
    catalogue = Catalogue(tracks, settings)
    years = question.years_of(catalogue.span, catalogue.source)
    periods = question.periods_in(years)
    inputs = [*identity.input_files("forecast", tracks), *identity.checked_side_files(settings)]
    content = digest(
        MODEL_VERSION,
        [file.sha256 for file in inputs if file.role in ("outage_model", "areas")],
        settings.forecast.model_dump(include={"wind", "motion", "radius_of_max_wind_km"}),
        settings.model_dump(include={"grid": True, "failure": True, "restoration": {"pace"}}),
        settings.counties.weighting,
        question.stronger_percent,
    )
    files = [file.sha256 for file in inputs]
    run_id = identity.short_id(files, list(years), periods, content, settings.for_manifest())
    job = RiskJob(
        run_id,
        store,
        catalogue,
        years,
        periods,
        question.stronger_percent,
        settings,
        inputs,
        content,
    )
    if job.cells.areas.empty:
        raise InputError("no county or area lies in --bbox; give WEST SOUTH EAST NORTH")
    return job


@retried_task("Find the storms that are still to do")
def batches_to_do(job: RiskJob, storms: list[str]) -> tuple[list[Batch], Progress]:
    """And where each storm's figures are or will be, or why it is bad."""
    to_do, found, bounds = [], Progress(), job.cells.bounds.to_numpy()
    for storm in storms:
        try:
            track = job.catalogue.track(storm)
        except InputError as error:
            found.bad_storms[storm] = str(error)
            continue
        found.figures[storm] = ""
        if within_reach(xr.Dataset.from_dataframe(track.fixes[["lat", "lon"]]), bounds).any():
            key = digest(
                job.content, track.fixes.drop(columns=["line", "member"]).to_csv(index=False)
            )
            found.figures[storm] = address = risk.figures_address(job.store, key)
            if risk.saved_figures(address) is None:
                to_do.append(
                    (address, replace(track, strength_factor=1 + job.stronger_percent / 100))
                )
    return [
        Batch(dict(to_do[first : first + STORMS_IN_A_TASK]), job.settings, job.content)
        for first in range(0, len(to_do), STORMS_IN_A_TASK)
    ], found


@retried_task("Work out some storms")
def save_storm_figures(batch: Batch) -> dict[str, str]:
    """Returns, by address, why any could not be worked out."""
    settings, faults = batch.settings, {}
    cells = area_cells(settings.counties, settings.grid, batch.content)
    model = with_every_part(
        read_outage_model(settings.counties.outage_model), settings.restoration.pace
    )
    for address, track in batch.tracks.items():
        try:
            hit = known_exposure(track, cells, settings)
        except SetupError:
            raise
        except InputError as error:
            faults[address] = str(error)
            continue
        figures = pd.DataFrame(columns=list(STORM_FIGURES.columns))
        if hit:
            winds = CountyWinds.from_exposure(hit[1], model.model())
            figures = storm_figures(winds, model.models())
            figures.insert(0, "county", hit[0])
        write_table(address, STORM_FIGURES.validate(figures))
    return faults
