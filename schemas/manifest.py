"""What a run says about itself."""

import re
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from galeline.schemas.errors import SetupError
from galeline.schemas.totals import StormTotals, WatchTotals, is_next_to_nobody
from galeline.schemas.warning_kinds import WarningKind

FORMAT_VERSION = 1
"""Of stores, tables and manifests. Raise it, with a migration, when old files would be misread."""

MODEL_VERSION = 6
"""Part of every run id. Raise it when the same inputs and settings give other numbers."""

WINDS_VERSION = 5
"""The last model version that changed winds or damage. Stores of those are reused across later ones."""

LOG = "outage_log.parquet"
"""The store's log of reports, and the name of that input in a run that is updated from it."""

PAGE_GENERATOR = "Galeline"
"""In the head of each page, so that a page of the user's own is never overwritten."""

REPLAY_AFTER = timedelta(days=7)
# Cycles are 6 h apart and are issued 3 h late, so by now one has been missed.
STALE_AFTER = timedelta(hours=12)

EnsembleKind = Literal["gridded", "best_track", "supplied_tracks", "enlarged", "sampled"]
FileRole = Literal[
    "forecast",
    "line_density",
    "areas",
    "customers",
    "outage_model",
    "territory",
    "outages",
    "lines",
]


def check_format_version(version: int, place: object) -> None:
    if version > FORMAT_VERSION:
        raise SetupError(
            f"{place}: has format version {version}, and this Galeline reads up to "
            f"{FORMAT_VERSION}; upgrade it"
        )


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Ensemble(Record):
    """Where the members come from. ``description`` is the label to show beside any result."""

    kind: EnsembleKind
    members: int
    simulated: bool
    description: str


class Subject(Record):
    """The forecast that a store or a run is about."""

    storm: str
    storm_name: str | None
    init: datetime
    ensemble: Ensemble
    what_if: str = ""
    """What was changed, in words, if this is a what-if and no forecast."""

    @property
    def is_training(self) -> bool:
        """ATCF keeps the numbers 80 to 89 for exercises and tests."""
        return re.fullmatch(r"[A-Z]{2}8\d{5}", self.storm) is not None

    @property
    def title(self) -> str:
        """ "Michael (AL142018)", in the words of the user's file."""
        name = f"{self.storm_name} ({self.storm})" if self.storm_name else self.storm
        return f"What-if for {name}: {self.what_if}" if self.what_if else name


class Advisory(Record):
    """What the heading and the close of one of NHC's forecast/advisories say."""

    number: int | None
    issued: datetime
    is_correction: bool = False
    is_last: bool = False


class InputFile(Record):
    role: FileRole
    name: str
    sha256: str


class Outputs(Record):
    """The address of each output of a run, or "" for one that it does not have."""

    winds: str = ""
    damage: str = ""
    counties: str = ""
    areas: str = ""
    past_track: str = ""
    member_totals: str = ""
    member_laws: str = ""
    counties_csv: str = ""
    counties_gpkg: str = ""
    outage_curve_csv: str = ""
    utilities_csv: str = ""
    districts_csv: str = ""
    district_curves_csv: str = ""
    report: str = ""
    counties_before_reports: str = ""
    outage_reports: str = ""
    outage_snapshots: str = ""
    outage_set_aside: str = ""
    outage_join: str = ""
    outage_fits: str = ""
    forecast_track: str = ""
    counties_before_workers: str = ""
    lines: str = ""
    feeders_csv: str = ""
    line_scenarios: str = ""
    line_summary: str = ""
    draws: str = ""
    draws_before_workers: str = ""

    @property
    def folder(self) -> str:
        """The run's own, since no two share a report."""
        return self.report[: -len("/report.html")]

    @property
    def tracks(self) -> str:
        """The store with most of each member's track."""
        return self.winds or self.damage

    @property
    def county_forecast(self) -> str:
        """The counties store that no outage report has changed."""
        return self.counties_before_reports or self.counties_with_usual_crews

    @property
    def counties_with_usual_crews(self) -> str:
        """The one that no what-if of workers has changed."""
        return self.counties_before_workers or self.counties

    @property
    def draws_with_usual_crews(self) -> str:
        """The drawn storms that it adds up."""
        return self.draws_before_workers if self.counties_before_workers else self.draws

    @property
    def reports(self) -> str:
        """Its reports by source, or the sums by county of a run that has only those."""
        return self.outage_reports or self.outage_snapshots

    @property
    def keyed_stores(self) -> dict[str, str]:
        """Those that ``store_keys`` describes, and that another run may use again."""
        stores = {"winds": self.winds, "damage": self.damage, "counties": self.county_forecast}
        return {name: address for name, address in stores.items() if address}


class RunPlan(Subject):
    """A run before the work: its identity, and where each output is or will be."""

    run_id: str
    inputs: list[InputFile]
    settings: dict[str, Any]
    store_keys: dict[str, str]
    """A digest, for each store, of all that its content depends on."""
    outputs: dict[str, str]
    past: str | None = None
    """Where the winds already felt come from, if the county forecast has any."""
    advisory: Advisory | None = None
    timezone: str | None = None
    """In which its times are shown; None for each reader's own."""
    other_storms: dict[str, str] = {}
    """The key of the county forecast of each storm with which its reports are shared."""
    changes: dict[str, Any] = {}
    """Of a what-if: its arguments, and the ``run_id`` of the forecast that it is beside."""

    @property
    def issued(self) -> datetime:
        return self.advisory.issued if self.advisory else self.init

    @property
    def watch_settings(self) -> dict[str, Any]:
        return dict(self.settings["watch"])

    @property
    def follows_the_storm(self) -> bool:
        """Whether its grid was chosen to hold every county that the storm threatens."""
        return self.settings["grid"]["bbox"] is None and self.ensemble.kind != "gridded"

    @property
    def keeps_winds(self) -> bool:
        return bool(self.settings["storage"]["keep_winds"])

    @property
    def paths(self) -> Outputs:
        return Outputs(**self.outputs)

    @property
    def is_from_the_log(self) -> bool:
        return [file.name for file in self.files("outages")] == [LOG]

    def files(self, role: FileRole) -> list[InputFile]:
        return [file for file in self.inputs if file.role == role]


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
    outage_forecast: StormTotals
    warning_kinds: list[WarningKind]
    """The kind of each of the ``warnings``, in their order."""
    notes: list[str] = []
    """What is true of nearly every such run, and so no warning."""
    winds_pruned: datetime | None = None
    """When ``galeline prune`` took the winds out of ``outputs``."""

    def warnings_of(self, *kinds: WarningKind) -> list[str]:
        pairs = zip(self.warnings, self.warning_kinds, strict=True)
        return [text for text, kind in pairs if kind in kinds]

    @property
    def present(self) -> datetime:
        """The time of the newest thing that the run knows."""
        reported = self.outage_forecast["last_report_time"]
        return max(self.issued, datetime.fromisoformat(reported)) if reported else self.issued

    @property
    def is_replay(self) -> bool:
        """It was made long after the storm, so the clock on the wall says nothing about it."""
        return self.published - self.present > REPLAY_AFTER

    @property
    def watched_utility(self) -> WatchTotals | None:
        """The watch list's totals, if it is of utilities and not of places."""
        watch = self.outage_forecast.get("watch")
        return watch if watch and watch["kind"] != "places" else None

    @property
    def threatens_nobody(self) -> bool:
        return is_next_to_nobody(self.outage_forecast)

    @property
    def stale_from(self) -> datetime | None:
        """When the next cycle is overdue; None if none is awaited, or none would matter."""
        has_ended = self.ensemble.kind == "best_track" or self.outage_forecast["has_passed"]
        has_ended |= bool(self.advisory and self.advisory.is_last)
        is_awaited = not (has_ended or self.threatens_nobody or self.is_replay or self.is_training)
        return self.init + STALE_AFTER if is_awaited and not self.what_if else None


class LawsManifest(Publication):
    """Published laws. ``damage`` and ``loss`` are the exponents of the plain power laws."""

    critical_radius: dict[str, float]
    damage: dict[str, float]
    loss: dict[str, float]
    domain: dict[str, Any]
    fits: dict[str, dict[str, Any]]


def release_stamp() -> dict[str, Any]:
    """The fields with which every manifest starts."""
    return {
        "format_version": FORMAT_VERSION,
        "model_version": MODEL_VERSION,
        "galeline_version": version("galeline"),
        "published": datetime.now(UTC),
    }
