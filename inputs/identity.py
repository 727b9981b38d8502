"""What a forecast is about, and the keys that say when finished work can be used again.

A store's key is a digest of everything its content depends on: the key of the store before it, its
own settings, and the content (never the path) of its input files.
"""

from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from galeline.inputs.forecasts.gridded import GriddedForecast
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.outage_models import outage_model_location
from galeline.inputs.places.areas import areas_digest, areas_for
from galeline.model.intensity import IntensityLaw
from galeline.schemas.manifest import FORMAT_VERSION, MODEL_VERSION, Ensemble, InputFile, Subject
from galeline.schemas.settings import OutageSettings, Settings
from galeline.storage.files import content_digest, digest, locate

DEFAULT_MEMBERS = 1000
FEWEST_TO_ENLARGE = 5
OUTAGE_WIND_MS = 15.0  # at which the shipped model has about one customer in twenty out
RUN_ID_LENGTH = 12


def subject_of(forecast: TrackForecast | GriddedForecast, settings: Settings) -> Subject:
    return Subject(
        storm=forecast.storm,
        storm_name=forecast.storm_name,
        init=forecast.init.replace(tzinfo=UTC),
        ensemble=_ensemble(forecast, settings),
    )


def _ensemble(forecast: TrackForecast | GriddedForecast, settings: Settings) -> Ensemble:
    if isinstance(forecast, GriddedForecast):
        origin = "simulated gridded" if forecast.simulated else "supplied gridded"
        return Ensemble(
            kind="gridded",
            members=forecast.members,
            simulated=forecast.simulated,
            description=f"{origin} winds, {_members(forecast.members)}",
        )
    winds = {"holland": "Holland winds", "radii": "winds fitted to wind radii"}[
        settings.forecast.wind
    ]
    supplied, wanted = forecast.fixes["member"].nunique(), settings.forecast.members
    if forecast.kind == "official":
        kind, members = "sampled", wanted or DEFAULT_MEMBERS
        origin = f"{_members(members, 'simulated ')} round the official forecast"
    elif forecast.kind == "best_track":
        kind, members, origin = "best_track", 1, "best track, 1 member"
    elif wanted and wanted > supplied >= FEWEST_TO_ENLARGE:
        kind, members = "enlarged", wanted
        origin = f"{_members(members, 'simulated ')} drawn from {supplied:,} supplied tracks"
    else:
        kind, members, origin = (
            "supplied_tracks",
            supplied,
            f"supplied tracks, {_members(supplied)}",
        )
    return Ensemble.model_validate(
        {
            "kind": kind,
            "members": members,
            "simulated": members > supplied or kind == "sampled",
            "description": f"{origin}; {winds}",
        }
    )


def _members(count: int, kind: str = "") -> str:
    return f"{count:,} {kind}member{'' if count == 1 else 's'}"


def input_files(role: str, addresses: Sequence[str]) -> list[InputFile]:
    return [
        InputFile.model_validate(
            {"role": role, "name": location.name, "sha256": content_digest(location)}
        )
        for location in map(locate, addresses)
    ]


def line_files(settings: Settings) -> list[InputFile]:
    path = settings.lines.density_map or settings.lines.length_table
    return input_files("line_density", [path] if path else [])


def area_files(settings: Settings) -> list[InputFile]:
    if (path := settings.counties.areas) is None:
        return []
    return [
        InputFile(
            role="areas", name=locate(path).name, sha256=areas_digest(areas_for(settings.counties))
        )
    ]


def county_files(settings: Settings) -> list[InputFile]:
    model, customers = settings.counties.outage_model, settings.counties.customers
    return [
        *input_files("outage_model", [str(outage_model_location(model))]),
        *area_files(settings),
        *input_files("customers", [customers] if customers else []),
    ]


def threatening_wind_ms(settings: Settings) -> float:
    """The wind whose reach sets the domain. A higher critical wind reuses the same winds."""
    # Outages start below the critical wind, but Holland's tail carries such winds for 1,000 km.
    usual_ms = (
        IntensityLaw.critical_wind_ms if settings.forecast.wind == "holland" else OUTAGE_WIND_MS
    )
    return min(settings.failure.critical_wind_ms, usual_ms)


def winds_key(
    forecast: TrackForecast | GriddedForecast, sources: Sequence[str], settings: Settings
) -> str:
    """Tracks count by their fixes, so a deck that gains other aids keeps its winds."""
    content = (
        [forecast.fixes.drop(columns="line").to_csv(lineterminator="\n"), forecast.warnings]
        if isinstance(forecast, TrackForecast)
        else _contents(input_files("forecast", sources))
    )
    return digest(
        FORMAT_VERSION,
        MODEL_VERSION,
        subject_of(forecast, settings).model_dump(),
        content,
        settings.forecast.model_dump(exclude={"storm", "init", "members"}),
        settings.grid.model_dump(),
        settings.gridded.model_dump(),
        None
        if settings.grid.bbox
        else [threatening_wind_ms(settings), _contents(area_files(settings))],
    )


def damage_key(winds: str, settings: Settings) -> str:
    return digest(
        MODEL_VERSION,
        winds,
        settings.failure.model_dump(),
        settings.lines.model_dump(exclude={"density_map", "length_table"}),
        _contents(line_files(settings)),
        [settings.outages.state, settings.outages.sheet, _contents(area_files(settings))]
        if settings.lines.length_table
        else None,
        settings.repair.model_dump(),
    )


def counties_key(damage: str, settings: Settings) -> str:
    state = (
        [settings.outages.state, settings.outages.sheet] if settings.counties.customers else None
    )
    return digest(
        MODEL_VERSION, damage, settings.counties.weighting, _contents(county_files(settings)), state
    )


def forecast_key(counties: str, inputs: Sequence[InputFile], settings: Settings) -> str:
    """Of all that a run holds apart from its outage tables."""
    sources = [file for file in inputs if file.role == "forecast"]
    return digest(counties, _contents(sources), settings.laws.loss)


def run_id(forecast: str, outages: Sequence[InputFile], settings: OutageSettings) -> str:
    refit = [_contents(outages), settings.model_dump()] if outages else None
    return short_id(forecast, refit)


def short_id(*parts: object) -> str:
    return digest(FORMAT_VERSION, MODEL_VERSION, *parts)[:RUN_ID_LENGTH]


def release_stamp() -> dict[str, Any]:
    """The fields with which every manifest starts."""
    return {
        "format_version": FORMAT_VERSION,
        "model_version": MODEL_VERSION,
        "galeline_version": version("galeline"),
        "published": datetime.now(UTC),
    }


def _contents(files: Sequence[InputFile]) -> list[str]:
    return [file.sha256 for file in files]
