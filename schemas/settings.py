"""The settings. Each class is a table of the TOML file; docs/settings.md lists the keys."""

import difflib
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from galeline.model.intensity import INTENSITY_FORMS, DamageModel, IntensityLaw
from galeline.schemas.errors import InputError
from galeline.schemas.limits import MAX_MEMBERS

DEFAULT_OUTAGE_MODEL = "outage_model.json"
DEFAULT_WATCH_NAME = "Watch list"
DEFAULT_STORE = "galeline-store"
ODIN_URL = (
    "https://ornl.opendatasoft.com/api/explore/v2.1/catalog/datasets/"
    "odin-real-time-outages-county/records"
)
KEEP_WINDS_DAYS = 7.0
# A run on another machine holds no lock here, so only its silence shows that it is dead.
ABANDONED_AFTER_H = 24.0
MAX_DENSITY_KM_PER_KM2 = 100.0
OUTAGE_WIND_MS = 15.0  # at which the shipped model has about one customer in twenty out


def _checked_zone(name: str) -> str:
    if name not in available_timezones():
        raise ValueError(f"{name!r} is no IANA time zone, such as America/New_York or UTC")
    return name


Text = Annotated[str, Field(min_length=1)]
Url = Annotated[str, Field(pattern=r"^https?://\S+$")]
Zone = Annotated[Text, AfterValidator(_checked_zone)]
Names = Annotated[
    tuple[Annotated[Text, Field(coerce_numbers_to_str=True)], ...],
    BeforeValidator(lambda given: [given] if isinstance(given, str | int) else given),
]
Density = Annotated[float, Field(ge=0, le=MAX_DENSITY_KM_PER_KM2)]


class Section(BaseModel):
    """A table of a file that people type: unknown keys are refused, with a hint."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                close = difflib.get_close_matches(str(key), cls.model_fields, n=1, cutoff=0.5)
                hint = (
                    f"did you mean {close[0]}?" if close else f"use {', '.join(cls.model_fields)}"
                )
                raise ValueError(f"there is no setting {key!r}; {hint}")
        return given

    @classmethod
    def checked(cls, given: Mapping[str, Any], source: str = "settings") -> Self:
        """Like the constructor, but raising an InputError that names each wrong key."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            problems = (
                ": ".join(filter(None, [".".join(map(str, problem["loc"])), problem["msg"]]))
                for problem in error.errors()
            )
            message = "; ".join(problems).replace("Value error, ", "")
            raise InputError(f"{source}: {message}") from None


class ForecastSettings(Section):
    """Which forecast to take from the source, and how tracks become winds."""

    storm: Text | None = None
    init: datetime | None = None
    members: int | None = Field(default=None, ge=1, le=MAX_MEMBERS)
    seed: int = Field(default=0, ge=0)
    wind: Literal["radii", "holland"] = "radii"
    motion: Literal["fading", "uniform", "none"] = "fading"
    hours: int = Field(default=120, ge=1, le=384)
    aid: Text | None = None
    wind_units: Literal["m/s", "knots", "km/h", "mph"] | None = None
    longitudes: Literal["east_positive", "west_positive"] | None = None
    wind_averaging_min: Literal[1, 10] | None = None
    radius_of_max_wind_km: float | None = Field(default=None, ge=2, le=600)

    @field_validator("init", mode="before")
    @classmethod
    def _read_cycle(cls, given: Any) -> Any:
        text = str(given).strip()
        if cycle := re.fullmatch(r"(\d{4})-?(\d\d)-?(\d\d)[T ]?(\d\d)(\d\d)?Z?", text):
            return "{}-{}-{}T{}:{}".format(*cycle.groups("00"))
        if given is not None and re.fullmatch(r"[\d.]+", text):
            raise ValueError("write a UTC time as 2018-10-09T12 or 2018100912")
        return given

    @field_validator("init")
    @classmethod
    def _in_utc(cls, init: datetime | None) -> datetime | None:
        return init and (init.astimezone(UTC) if init.tzinfo else init.replace(tzinfo=UTC))


class GridSettings(Section):
    """The domain. Gridded members keep their own cells, and are only cropped."""

    bbox: tuple[float, float, float, float] | None = None
    step_degrees: float = Field(default=0.1, ge=0.001, le=5)

    @field_validator("bbox")
    @classmethod
    def _is_a_box(cls, bbox: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if bbox is not None:
            west, south, east, north = bbox
            if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
                raise ValueError(
                    "give WEST SOUTH EAST NORTH, with west < east in -180..180 "
                    "and south < north in -90..90"
                )
        return bbox


class GriddedSettings(Section):
    """Names and units of gridded members, where they are not recognised."""

    wind_speed: Text | None = None
    eastward_wind: Text | None = None
    northward_wind: Text | None = None
    member: Text | None = None
    time: Text | None = None
    lat: Text | None = None
    lon: Text | None = None
    units: Text | None = None
    exposure: Literal["water", "land"] | None = None
    min_members: int | None = Field(default=None, ge=1)
    absent_chunks_are_calm: bool = False


class FailureSettings(Section):
    """The intensity law."""

    form: str = IntensityLaw.form
    critical_wind_ms: float = Field(default=IntensityLaw.critical_wind_ms, ge=5, le=100)
    alpha: float = Field(default=IntensityLaw.alpha, ge=0, le=1e7)
    nominal_intensity_per_km_h: float = Field(
        default=IntensityLaw.nominal_intensity_per_km_h, gt=0, le=1
    )

    @field_validator("form")
    @classmethod
    def _is_known(cls, form: str) -> str:
        if form not in INTENSITY_FORMS:
            raise ValueError(f"choose one of {', '.join(INTENSITY_FORMS)}")
        return form

    def law(self) -> IntensityLaw:
        return IntensityLaw(**self.model_dump())


class LineSettings(Section):
    """The lines that can fail."""

    density_km_per_km2: Density = 7.08
    density_map: Text | None = None
    length_table: Text | None = None
    density_in_map_gaps_km_per_km2: Density | None = None
    line_length_km: float = Field(default=0.1, ge=0.02, le=100)
    max_failures: int = Field(default=200, ge=1, le=2000)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.density_map and self.length_table:
            raise ValueError("give density_map or length_table, not both")
        return self


class NetworkSettings(Section):
    """The user's own lines."""

    lines: Text | None = None
    layer: Text | None = None
    crs: Text | None = None
    rate: Literal["paper", "scaled"] = "paper"
    scenarios: int = Field(default=100, ge=1, le=100_000)
    replaces_the_estimate: bool = True


class RepairSettings(Section):
    """What a failure costs. With the defaults, a loss is the hours that lines spend broken."""

    loss_per_failure_h: float = Field(default=1.0, gt=0)
    repairs_per_h: float = Field(default=1.0, gt=0)


class LawSettings(Section):
    """The stylised storms to which the damage and loss laws are fitted, in steps of 1."""

    max_wind_ms: tuple[int, int] = (21, 80)
    radius_of_max_wind_km: tuple[int, int] = (20, 50)
    speed_ms: float = Field(default=3.0, ge=0.5, le=20)
    zone_hours: int = Field(default=121, ge=2, le=384)
    damage_hours: int = Field(default=24, ge=2, le=384)
    region_half_width_km: float = Field(default=100.0, ge=1, le=1000)
    loss: Literal["squared_mean", "mean_square"] = "squared_mean"

    @field_validator("max_wind_ms", "radius_of_max_wind_km")
    @classmethod
    def _is_a_range(cls, ends: tuple[int, int]) -> tuple[int, int]:
        if not 5 <= ends[0] <= ends[1] - 5 <= 295:
            raise ValueError("give [lowest, highest], at least 5 apart and within 5..300")
        return ends


class CountySettings(Section):
    """How cells become counties, and how their outages are forecast."""

    weighting: Literal["area", "majority"] = "area"
    customers: Text | None = None
    outage_model: Text | None = None
    areas: Text | None = None
    area_id: Text | None = None
    area_layer: Text | None = None
    area_crs: Text | None = None


class RestorationSettings(Section):
    """How fast customers come back."""

    pace: float = Field(default=1.0, ge=0.1, le=10)
    workers_exponent: float = Field(default=0.5, ge=0, le=1)


class OutageColumns(Section):
    """Headers of the outage file, where they are not recognised."""

    time: Text | None = None
    date: Text | None = None
    fips: Text | None = None
    county: Text | None = None
    state: Text | None = None
    utility: Text | None = None
    customers_out: Text | None = None
    share_out: Text | None = None
    customers: Text | None = None


class OutageSettings(Section):
    """What an outage file leaves unsaid, and which counties enter the regression."""

    state: Text | None = None
    timezone: Zone | None = None
    date_order: Literal["month_first", "day_first"] | None = None
    report_time: Text | None = None
    shares: Literal["percent", "fraction"] | None = None
    missing_rows: Literal["gap", "zero"] = "gap"
    hold_minutes: float = Field(default=180.0, ge=0, le=10_080)
    sheet: Text | None = None
    min_coverage: float = Field(default=0.5, ge=0, le=1)
    min_counties: int = Field(default=5, ge=3)
    columns: OutageColumns = OutageColumns()


class OutageFeed(Section):
    """An address that answers with an outage table. As text, it is URL, NAME=URL or "odin"."""

    url: Url
    name: Text | None = None
    state: Text | None = None
    timezone: Zone | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        if given.lower() == "odin":
            return {"url": ODIN_URL, "name": "odin"}
        named = re.fullmatch(r"([^=:/]+)=(.*)", given)
        return {"name": named[1], "url": named[2]} if named else {"url": given}


class InboxSettings(Section):
    """How ``galeline serve`` watches for arrivals."""

    every_s: float = Field(default=60.0, ge=1, le=86_400)
    settle_s: float = Field(default=10.0, ge=0, le=86_400)
    feeds: tuple[Url, ...] = ()
    outage_feeds: tuple[OutageFeed, ...] = ()
    outage_every_s: float = Field(default=600.0, ge=0, le=86_400)
    feed_timeout_s: float = Field(default=20.0, gt=0, le=600)
    prune_after_days: float | None = Field(default=None, ge=0, le=36_500)


class AlertSettings(Section):
    """When a run raises the outage events."""

    customers_out: int = Field(default=100_000, ge=1)
    watch_customers_out: int | None = Field(default=None, ge=1)
    page_on_drills: bool = False


class WatchSettings(Section):
    """The customers that get totals of their own: everyone's in some places, or a utility's."""

    name: Annotated[Text, Field(max_length=60)] = DEFAULT_WATCH_NAME
    utilities: Names = ()
    territory: Text | None = None
    states: Names = ()
    counties: Names = ()
    areas: Names = ()

    @property
    def has_places(self) -> bool:
        return bool(self.states or self.counties or self.areas)

    def __bool__(self) -> bool:
        return self.has_places or bool(self.utilities or self.territory)


class PageSettings(Section):
    """How the situation page and the reports reach their readers."""

    timezone: Zone | None = None
    port: int | None = Field(default=None, ge=0, le=65_535)
    url: Annotated[str, Field(pattern=r"^https?://[^\s<>()?#]+$")] | None = None


class StorageSettings(Section):
    keep_winds: bool = True


class ComputeSettings(Section):
    """Where blocks of members are worked."""

    dask_scheduler: Annotated[str, Field(pattern=r"^\w+://\S+:\d+$")] | None = None


_PATHS = {
    "lines": ("density_map", "length_table"),
    "counties": ("customers", "outage_model", "areas"),
    "watch": ("territory",),
    "network": ("lines",),
}
"""By section, the keys that name a file."""


class Settings(Section):
    """Every setting. Sections may be given as dictionaries."""

    forecast: ForecastSettings = ForecastSettings()
    grid: GridSettings = GridSettings()
    gridded: GriddedSettings = GriddedSettings()
    failure: FailureSettings = FailureSettings()
    lines: LineSettings = LineSettings()
    network: NetworkSettings = NetworkSettings()
    repair: RepairSettings = RepairSettings()
    laws: LawSettings = LawSettings()
    counties: CountySettings = CountySettings()
    restoration: RestorationSettings = RestorationSettings()
    outages: OutageSettings = OutageSettings()
    storage: StorageSettings = StorageSettings()
    inbox: InboxSettings = InboxSettings()
    alerts: AlertSettings = AlertSettings()
    watch: WatchSettings = WatchSettings()
    pages: PageSettings = PageSettings()
    compute: ComputeSettings = ComputeSettings()

    @model_validator(mode="after")
    def _has_the_list_to_alert_on(self) -> Self:
        if self.alerts.watch_customers_out and not self.watch:
            raise ValueError("alerts.watch_customers_out needs places or utilities under [watch]")
        return self

    @property
    def shown_timezone(self) -> str | None:
        """None leaves it to each reader's clock. Outage files in UTC say nothing of their reader."""
        of_reports = self.outages.timezone
        return self.pages.timezone or (None if of_reports in ("UTC", "Etc/UTC") else of_reports)

    @property
    def threatening_wind_ms(self) -> float:
        """The wind whose reach sets the domain. A higher critical wind reuses the same winds."""
        # Outages start below the critical wind, but Holland's tail carries such winds for 1,000 km.
        usual_ms = (
            IntensityLaw.critical_wind_ms if self.forecast.wind == "holland" else OUTAGE_WIND_MS
        )
        return min(self.failure.critical_wind_ms, usual_ms)

    def files_named(self) -> dict[str, dict[str, str]]:
        """By section and key."""
        return {
            section: {key: path for key in keys if (path := getattr(getattr(self, section), key))}
            for section, keys in _PATHS.items()
        }

    def damage_model(self) -> DamageModel:
        law, lines = self.failure.law(), self.lines
        return DamageModel(law, lines.line_length_km, lines.max_failures, **dict(self.repair))

    def for_manifest(self) -> dict[str, Any]:
        """The sections that can change a result. The others may hold private addresses."""
        return self.model_dump(mode="json", exclude={"inbox", "alerts", "pages", "compute"})

    def for_laws(self) -> dict[str, Any]:
        """Those that the laws of stylised storms depend on."""
        lines = {"density_km_per_km2", "line_length_km"}
        used: dict[str, Any] = {"failure": True, "repair": True, "laws": True, "lines": lines}
        return self.model_dump(mode="json", include=used)

    def updated(self, changes: Mapping[str, Mapping[str, Any]], source: str = "settings") -> Self:
        """A copy with some keys of some sections changed. A key given as None is left alone."""
        merged = self.model_dump(exclude_unset=True)
        for section, keys in changes.items():
            given = {key: value for key, value in keys.items() if value is not None}
            merged[section] = {**merged.get(section, {}), **given}
        return self.checked(merged, source)
