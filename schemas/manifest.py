"""What a run says about itself."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from galeline.schemas.errors import InputError

FORMAT_VERSION = 1
"""Of stores, tables and manifests. Raise it, with a migration, when old files would be misread."""

MODEL_VERSION = 2
"""Part of every run id. Raise it when the same inputs and settings give other numbers."""


def check_format_version(version: int, place: object) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{place}: has format version {version}, and this Galeline reads up to "
            f"{FORMAT_VERSION}; upgrade it"
        )


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Ensemble(Record):
    """Where the members come from. ``description`` is the label to show beside any result."""

    kind: Literal["gridded", "best_track", "supplied_tracks", "enlarged", "sampled"]
    members: int
    simulated: bool
    description: str


class Subject(Record):
    """The forecast that a store or a run is about."""

    storm: str
    storm_name: str | None
    init: datetime
    ensemble: Ensemble

    @property
    def title(self) -> str:
        """ "Michael (AL142018)", in the words of the user's file."""
        return f"{self.storm_name} ({self.storm})" if self.storm_name else self.storm


class InputFile(Record):
    role: Literal["forecast", "line_density", "areas", "customers", "outage_model", "outages"]
    name: str
    sha256: str


class RunPlan(Subject):
    """A run before the work: its identity, and where each output is or will be."""

    run_id: str
    inputs: list[InputFile]
    settings: dict[str, Any]
    store_keys: dict[str, str]
    """A digest, for each store, of all that its content depends on."""
    outputs: dict[str, str]


class Publication(Record):
    """What every manifest holds. ``outputs`` is absolute here, and relative in manifest.json."""

    format_version: int
    model_version: int
    galeline_version: str
    published: datetime
    run_id: str
    settings: dict[str, Any]
    warnings: list[str]
    outputs: dict[str, str]


class Manifest(RunPlan, Publication):
    """A published forecast run."""

    simulated_outages: bool
    outage_forecast: dict[str, Any]
    winds_pruned: datetime | None = None
    """When ``galeline prune`` took the winds out of ``outputs``."""


class LawsManifest(Publication):
    """Published laws. ``damage`` and ``loss`` are the exponents of the plain power laws."""

    critical_radius: dict[str, float]
    damage: dict[str, float]
    loss: dict[str, float]
    domain: dict[str, Any]
    fits: dict[str, dict[str, Any]]
