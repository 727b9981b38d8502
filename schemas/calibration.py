"""The list of past storms, the tables made from it, and the fitted outage model's file."""

from datetime import datetime
from typing import Any, Self

import pandera.pandas as pa
from pydantic import AwareDatetime, Field, field_validator, model_validator

from galeline.model.outage.peak_model import TERMS, WIND_TERMS, PeakOutageModel
from galeline.schemas.columns import estimate
from galeline.schemas.manifest import InputFile
from galeline.schemas.settings import OutageSettings, Section, Text


class PastStorm(Section):
    best_track: Text
    outages: Text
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


class StormList(Section):
    storms: list[PastStorm] = Field(min_length=2)


class OutageModelFile(Section):
    """The coefficients, and where they came from."""

    format_version: int
    model_version: int
    galeline_version: str
    published: datetime

    intercept: float
    coefficients: dict[str, float]
    storm_sd: float = Field(ge=0)
    county_sd: float = Field(gt=0)
    spatial_share: float = Field(ge=0, lt=1)
    spatial_range_km: float = Field(gt=0)

    terms: dict[str, str]
    std_errors: dict[str, float]
    held_out_error: dict[str, float]
    storms: dict[str, dict[str, Any]]
    inputs: list[InputFile]
    settings: dict[str, Any]

    @field_validator("coefficients")
    @classmethod
    def _rise_with_wind(cls, slopes: dict[str, float]) -> dict[str, float]:
        if not set(slopes) <= set(TERMS) or "peak_wind" not in slopes:
            raise ValueError(f"needs peak_wind, and may have only {', '.join(TERMS)}")
        if any(slopes.get(term, 1) <= 0 for term in WIND_TERMS):
            raise ValueError(
                "outages must rise with wind; check that each storm has its own outage file"
            )
        return slopes

    def model(self) -> PeakOutageModel:
        return PeakOutageModel(
            **{name: getattr(self, name) for name in PeakOutageModel.__dataclass_fields__}
        )


def _within(low: float, high: float, *, nullable: bool = False) -> pa.Column:
    return estimate(pa.Check.in_range(low, high), nullable=nullable)


PAST_OUTAGES = pa.DataFrameSchema(
    name="past storms' counties",
    columns={
        "storm": pa.Column(str),
        "county": pa.Column(str, pa.Check.str_matches(r"^\d{5}$")),
        "peak_fraction": _within(0, 1),
        "peak_wind_ms": _within(0, 150),
        "rate_per_km": estimate(pa.Check.ge(0), nullable=False),
        "holland_rate_per_km": estimate(pa.Check.ge(0), nullable=False),
        "people_per_km2": estimate(pa.Check.ge(0)),
        "lat": _within(-90, 90),
        "lon": _within(-180, 180),
    },
    unique=["storm", "county"],
    coerce=True,
    strict=True,
)

SCORES = pa.DataFrameSchema(
    name="held-out scores",
    columns={
        "storm": pa.Column(str),
        "source": pa.Column(str),
        "model": pa.Column(str),
        "counties": pa.Column(int, pa.Check.gt(0)),
        "mean_absolute_error": _within(0, 1),
        "bias": _within(-1, 1),
        "r_squared": estimate(pa.Check.le(1), nullable=False),
        "rank_correlation": _within(-1.000001, 1.000001, nullable=True),
        "crps": _within(0, 1),
        "coverage_80": _within(0, 1, nullable=True),
    },
    unique=["storm", "source", "model"],
    coerce=True,
    strict=True,
)
