"""The list of past storms, the tables made from it, and the fitted outage model's file."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

import pandera.pandas as pa
from pydantic import AwareDatetime, Field, field_validator, model_validator

from galeline.model.outage.fitting.labels import KINDS
from galeline.model.outage.forecasting.exposure import TERMS, TRACK_TERMS
from galeline.model.outage.forecasting.models import Models
from galeline.model.outage.forecasting.peak_model import PeakOutageModel, falling_term
from galeline.model.outage.forecasting.restoration import RestorationModel
from galeline.model.repairs.laws import HIGHEST_WIND_POWER, RepairLaw
from galeline.schemas.columns import amount, estimate, strict_table, within
from galeline.schemas.manifest import InputFile
from galeline.schemas.settings import OutageSettings, Section, Text

Label = Literal["peak", "lower_bound", "upper_bound", "one_utility"]


class PastStorm(Section):
    best_track: Text
    outages: Text | None = None
    storm: Text | None = None
    zero_is_no_record: bool = True
    reports: OutageSettings = OutageSettings()
    forecasts: Text | None = None
    landfall: AwareDatetime | None = None

    @model_validator(mode="after")
    def _forecasts_have_a_landfall(self) -> Self:
        if self.forecasts and not self.landfall:
            raise ValueError("forecasts need a landfall time, such as 2018-10-10T17:30:00Z")
        return self


class OutageRecord(Section):
    """A file of outages in one past storm or in many, and what its numbers are."""

    file: Text
    label: Label = "peak"
    storm: Text | None = None
    zero_is_no_record: bool = False
    whole_in: dict[str, list[Text]] = Field(default_factory=dict)
    lower_bound_in: dict[str, list[Text]] = Field(default_factory=dict)
    upper_bound_in: dict[str, list[Text]] = Field(default_factory=dict)
    only_replayed: bool = False
    least_wind_ms: float = Field(default=0, ge=0, le=50)
    least_listed: int = Field(default=0, ge=0)
    reports: OutageSettings = OutageSettings()


class StormList(Section):
    storms: list[PastStorm] = Field(default_factory=list)
    records: list[OutageRecord] = Field(default_factory=list)
    best_tracks: Text | None = None
    announced_peaks: Text | None = None
    repairs: Text | None = None
    repair_tracks: Text | None = None

    @model_validator(mode="after")
    def _has_storms_and_outages(self) -> Self:
        if not (self.storms or ((self.records or self.repairs) and self.best_tracks)):
            raise ValueError("give [[storms]], or [[records]] and best_tracks (--best-tracks)")
        if not (self.records or all(storm.outages for storm in self.storms)):
            raise ValueError("give each storm its outages, or give [[records]]")
        return self


class FittedModel(Section):
    """The fields of a PeakOutageModel, and the errors of its coefficients."""

    intercept: float
    coefficients: dict[str, float]
    std_errors: dict[str, float]
    storm_sd: float = Field(ge=0)
    county_sd: float = Field(gt=0)
    spatial_share: float = Field(ge=0, lt=1)
    spatial_range_km: float = Field(gt=0)
    spread_by_share: float = Field(default=0.0, ge=-3, le=3)
    spread_by_density: float = Field(default=0.0, ge=-1, le=1)

    @field_validator("coefficients")
    @classmethod
    def _rise_with_wind(cls, slopes: dict[str, float]) -> dict[str, float]:
        if not set(slopes) <= set(TERMS) or "peak_wind" not in slopes:
            raise ValueError(f"needs peak_wind, and may have only {', '.join(TERMS)}")
        if falling_term(slopes):
            raise ValueError(
                "outages must rise with wind; check that each storm has its own outage file"
            )
        return slopes

    @property
    def needs_a_track(self) -> bool:
        return any(term in self.coefficients for term in TRACK_TERMS)

    def model(self) -> PeakOutageModel:
        return PeakOutageModel(
            **{name: getattr(self, name) for name in PeakOutageModel.__dataclass_fields__}
        )


class FittedRestoration(Section):
    """The fields of a RestorationModel."""

    intercept: float = Field(ge=-10, le=10)
    coefficients: dict[
        Literal["log_peak", "share_nearby", "log_wind"], Annotated[float, Field(ge=0, le=20)]
    ]
    storm_sd: float = Field(ge=0)
    county_sd: float = Field(gt=0)
    spatial_share: float = Field(ge=0, lt=1)
    spatial_range_km: float = Field(gt=0)

    def model(self) -> RestorationModel:
        return RestorationModel(**dict(self))


class FittedRepairLaw(Section):
    """The fields of a RepairLaw."""

    scale: float = Field(gt=0, le=1000)
    wind_power: int = Field(ge=0, le=HIGHEST_WIND_POWER)
    sd: float = Field(ge=0, le=3)
    cooperative_weight: float = Field(default=1.0, gt=0, le=10)


class FittedRepairs(Section):
    poles: FittedRepairLaw
    spans: FittedRepairLaw
    workers: FittedRepairLaw

    def laws(self) -> dict[str, RepairLaw]:
        return {name: RepairLaw(**dict(law)) for name, law in self}


class OutageModelFile(FittedModel):
    """The coefficients, and where they came from."""

    without_a_track: FittedModel | None = None
    restoration: FittedRestoration | None = None
    repairs: FittedRepairs | None = None
    spans_per_failure: dict[Literal["radii", "holland"], Annotated[float, Field(gt=0)]] | None = (
        None
    )
    """By wind profile: the spans down that utilities counted, for each failure at the paper's rate."""

    format_version: int
    model_version: int
    galeline_version: str
    published: datetime

    terms: dict[str, str]
    held_out_error: dict[str, float]
    held_out_deviance: dict[str, float] = Field(default_factory=dict)
    held_out_total_factor: dict[str, float] = Field(default_factory=dict)
    storms: dict[str, dict[str, Any]]
    warnings: list[str] = Field(default_factory=list)
    inputs: list[InputFile]
    settings: dict[str, Any]

    @model_validator(mode="after")
    def _serves_gridded_winds(self) -> Self:
        if (self.without_a_track or self).needs_a_track:
            raise ValueError(f"needs without_a_track, a model with no {' or '.join(TRACK_TERMS)}")
        return self

    def models(self) -> Models:
        assert self.restoration is not None and self.repairs is not None
        return Models(self.model(), self.restoration.model(), self.repairs.laws())

    def for_winds(self, *, have_a_track: bool) -> Self:
        """With the coefficients that such winds can use as its own."""
        if have_a_track or self.without_a_track is None:
            return self
        return self.model_copy(update=dict(self.without_a_track))


PAST_OUTAGES = strict_table(
    name="past storms' counties",
    columns={
        **{name: pa.Column(str) for name in ("storm", "name", "state")},
        "county": pa.Column(str, pa.Check.str_matches(r"^\d{5}$")),
        "kind": pa.Column(str, pa.Check.isin(KINDS)),
        "lowest": within(0, 1),
        "highest": within(0, 1),
        "seen": within(0, 1, nullable=True),
        "customers": estimate(pa.Check.gt(0), nullable=False),
        "county_customers": estimate(pa.Check.gt(0), nullable=False),
        "state_hours": amount(nullable=True),
        "peak_wind_ms": within(0, 150),
        "core_wind_ms": within(0, 150),
        "windy_hours": amount(),
        "peak_hour": amount(),
        "restoration_h": amount(nullable=True),
        "rate_per_km": amount(),
        "holland_rate_per_km": amount(),
        "people_per_km2": amount(nullable=True),
        "tree_cover": within(0, 1),
        "lat": within(-90, 90),
        "lon": within(-180, 180),
    },
    checks=pa.Check(lambda table: table["lowest"] <= table["highest"], error="lowest <= highest"),
    unique=["storm", "county"],
)

_SHARES = (
    "mean_absolute_error",
    "mean_absolute_error_reached",
    "crps",
    "coverage_80",
    "coverage_80_quiet",
    "coverage_80_hard_hit",
    "band_width",
    "total_coverage_80",
    "restoration_coverage_80",
    "peaks_to_come_error",
    "coverage_80_24h",
    "coverage_80_72h",
    "coverage_75",
)
_AMOUNTS = (
    "counties_reached",
    "deviance",
    "customers_out_told",
    "customers_out_told_p10",
    "customers_out_told_p90",
    "customers_out_seen",
    "customers_out_least",
    "share_of_ceiling",
    "counties_timed",
    "reports",
    "count_told",
    "count_seen",
)
_FACTORS = (
    "total_factor",
    "worst_total_factor",
    "restoration_factor",
    "total_factor_24h",
    "total_factor_72h",
    "median_factor",
)

SCORES = strict_table(
    name="held-out scores",
    columns={
        **{name: pa.Column(str) for name in ("storm", "source", "model", "name")},
        **{name: pa.Column(int, pa.Check.ge(0)) for name in ("counties", "storms")},
        **{name: within(0, 1, nullable=True) for name in _SHARES},
        **{name: amount(nullable=True) for name in _AMOUNTS},
        **{name: estimate(pa.Check.ge(1)) for name in _FACTORS},
        "bias": within(-1, 1, nullable=True),
        "r_squared": estimate(pa.Check.le(1)),
        "rank_correlation": within(-1.000001, 1.000001, nullable=True),
        "model_name": pa.Column(str),
        "total_ratio": amount(nullable=True),
    },
    unique=["storm", "source", "model"],
)
