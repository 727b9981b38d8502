"""What a forecast is about, and the keys that say when finished work can be used again.

A store's key is a digest of everything its content depends on: the key of the store before it, its
own settings, and the content (never the path) of its input files.
"""

from collections.abc import Sequence
from datetime import UTC
from typing import Any, Self

from galeline.inputs.forecasts.gridded import GriddedForecast
from galeline.inputs.forecasts.members import ensemble_of
from galeline.inputs.forecasts.sources import read_forecast
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.network.reading import read_network
from galeline.inputs.outage_models import outage_model_location, read_outage_model
from galeline.inputs.outages.snapshot_files import time_in_name
from galeline.inputs.places.areas import areas_digest, areas_for, given_areas
from galeline.inputs.places.county_tables import given_customers, read_line_lengths_km
from galeline.inputs.places.territory import territory_of
from galeline.inputs.shipped import shipped_file
from galeline.schemas.manifest import (
    FORMAT_VERSION,
    MODEL_VERSION,
    WINDS_VERSION,
    FileRole,
    InputFile,
    RunPlan,
    Subject,
)
from galeline.schemas.settings import (
    CountySettings,
    LineSettings,
    NetworkSettings,
    Settings,
    WatchSettings,
)
from galeline.storage.files import content_digest, digest, locate, with_its_parts

RUN_ID_LENGTH = 12


class Forecast:
    """A forecast that has been read and named. Each later step is handed this."""

    # Without a __dict__, Prefect does not try to record the content as a flow's parameter.
    __slots__ = ("advisory", "content", "files", "sources", "subject", "winds_key")

    def __init__(self, sources: Sequence[str], settings: Settings) -> None:
        content = read_forecast(sources, settings)
        self.sources = sources
        self._describe(content, input_files("forecast", *sources), settings)

    @classmethod
    def of_what_if(
        cls, content: TrackForecast, base: RunPlan, words: str, settings: Settings
    ) -> Self:
        forecast = cls.__new__(cls)
        forecast.sources = []
        forecast._describe(content, base.files("forecast"), settings, words)
        return forecast

    def _describe(
        self,
        content: TrackForecast | GriddedForecast,
        files: list[InputFile],
        settings: Settings,
        what_if: str = "",
    ) -> None:
        self.content, self.files = content, files
        self.advisory = content.advisory if isinstance(content, TrackForecast) else None
        self.subject = Subject(
            storm=content.storm,
            storm_name=content.storm_name,
            init=content.init.replace(tzinfo=UTC),
            ensemble=ensemble_of(content, settings.forecast),
            what_if=what_if,
        )
        self.winds_key = digest(
            FORMAT_VERSION,
            WINDS_VERSION,
            self.subject.model_dump(exclude_defaults=True),
            # Tracks count by their fixes, so a deck that gains other aids keeps its winds.
            [content.fixes.drop(columns="line").to_csv(lineterminator="\n"), content.warnings]
            if isinstance(content, TrackForecast)
            else _contents(self.files),
            settings.forecast.model_dump(exclude={"storm", "init", "members", "longitudes"}),
            settings.grid.model_dump(),
            settings.gridded.model_dump(),
            None
            if settings.grid.bbox
            else [settings.threatening_wind_ms, _contents(area_files(settings.counties))],
        )


def input_files(role: FileRole, *addresses: str | None) -> list[InputFile]:
    locations = [locate(address) for address in addresses if address]
    return [InputFile(role=role, name=each.name, sha256=content_digest(each)) for each in locations]


def line_files(lines: LineSettings) -> list[InputFile]:
    return input_files("line_density", lines.density_map, lines.length_table)


def area_files(counties: CountySettings) -> list[InputFile]:
    if counties.areas is None:
        return []
    sha256 = areas_digest(areas_for(counties))
    return [InputFile(role="areas", name=locate(counties.areas).name, sha256=sha256)]


def county_files(counties: CountySettings) -> list[InputFile]:
    model = input_files("outage_model", str(outage_model_location(counties.outage_model)))
    return [*model, *area_files(counties), *input_files("customers", counties.customers)]


def territory_files(watch: WatchSettings) -> list[InputFile]:
    return input_files("territory", watch.territory)


def network_files(network: NetworkSettings) -> list[InputFile]:
    parts = with_its_parts(locate(network.lines)) if network.lines else []
    return input_files("lines", *map(str, parts))


def checked_side_files(settings: Settings) -> list[InputFile]:
    """The files that the settings name, read now so that a bad one is refused before the long work."""
    read_outage_model(settings.counties.outage_model)
    areas, names = given_areas(settings.counties), settings.outages
    given_customers(settings.counties.customers, areas, names)
    territory_of(settings.watch, areas, names)
    if settings.network.lines:
        read_network(settings.network)
    if settings.lines.length_table:
        read_line_lengths_km(settings.lines.length_table, areas, names.state, names.sheet)
    return [
        *line_files(settings.lines),
        *county_files(settings.counties),
        *territory_files(settings.watch),
        *network_files(settings.network),
    ]


def damage_key(winds: str, settings: Settings) -> str:
    return digest(
        WINDS_VERSION,
        winds,
        settings.failure.model_dump(),
        settings.lines.model_dump(exclude={"density_map", "length_table"}),
        _contents(line_files(settings.lines)),
        [settings.outages.state, settings.outages.sheet, _contents(area_files(settings.counties))]
        if settings.lines.length_table
        else None,
        settings.repair.model_dump(),
    )


def counties_key(damage: str, past: str | None, settings: Settings) -> str:
    state = (
        [settings.outages.state, settings.outages.sheet]
        if settings.counties.customers or settings.watch.territory
        else None
    )
    return digest(
        MODEL_VERSION,
        damage,
        settings.counties.weighting,
        _contents(county_files(settings.counties)),
        state,
        past,
        settings.restoration.pace,
        content_digest(shipped_file("utilities.parquet")),
        _of_the_watch(settings.watch.model_dump(), territory_files(settings.watch)),
        settings.network.model_dump() | {"lines": _contents(network_files(settings.network))},
    )


def run_id(plan: RunPlan) -> str:
    settings = plan.settings
    forecast = digest(
        plan.store_keys["counties"],
        _contents(plan.files("forecast")),
        settings["laws"]["loss"],
        *([] if plan.keeps_winds else ["no winds"]),
    )
    # A snapshot may have its time and its publisher only in its name.
    named = [f.sha256 + f.name * bool(time_in_name(f.name)) for f in plan.files("outages")]
    watch = _of_the_watch(plan.watch_settings, plan.files("territory"))
    # What the log gives is already this storm's own part.
    others = {} if plan.is_from_the_log else plan.other_storms
    return short_id(forecast, [named, settings["outages"], watch, others] if named else None)


def _of_the_watch(settings: dict[str, Any], files: Sequence[InputFile]) -> dict[str, Any]:
    return settings | {"territory": _contents(files)}


def short_id(*parts: object) -> str:
    return digest(FORMAT_VERSION, MODEL_VERSION, *parts)[:RUN_ID_LENGTH]


def _contents(files: Sequence[InputFile]) -> list[str]:
    return [file.sha256 for file in files]


def laws_id(settings: Settings) -> str:
    return short_id(settings.for_laws())
