"""The contents of risk.zarr, what a risk run is asked, and its manifest."""

import re
from dataclasses import replace
from typing import Annotated, Any, Self

import pandera.pandas as pa
from pydantic import Field, field_validator

from galeline.model.risk.years import USUAL_RETURN_PERIODS
from galeline.schemas.columns import amount, strict_table, within
from galeline.schemas.errors import InputError
from galeline.schemas.manifest import InputFile, Publication
from galeline.schemas.settings import Section
from galeline.schemas.stores import COUNTIES
from galeline.schemas.variables import Contract, Variable

GROUP_DIMS = {"": ("county",), "utility_": ("utility",), "watch_": ()}
"""By the prefix of a group's variables."""

STORM_FIGURES = strict_table(
    name="one storm's counties",
    columns={
        "county": pa.Column(str, unique=True),
        "outage_fraction": within(0, 1),
        "hours_out": amount(),
        "poles_per_km": amount(),
    },
)


class RiskQuestion(Section):
    years: tuple[int, int] | None = None
    stronger_percent: float = Field(default=0.0, ge=-50, le=50)
    return_periods: tuple[Annotated[int, Field(ge=2)], ...] = ()

    @field_validator("years", mode="before")
    @classmethod
    def _read_years(cls, given: Any) -> Any:
        if given is None:
            return None
        span = re.fullmatch(r"(\d{1,4})(?: *[-\u2013] *(\d{1,4}))?", str(given).strip())
        if not span or int(span[1]) > int(span[2] or span[1]):
            raise ValueError("write the first and the last, such as 1975-2024")
        return int(span[1]), int(span[2] or span[1])

    @classmethod
    def of(cls, years: str | None, stronger_percent: float, return_periods: Any) -> Self:
        given = (years, stronger_percent, sorted(set(return_periods or ())))
        return cls.checked(dict(zip(cls.model_fields, given, strict=True)), "risk")

    def years_of(self, span: range, source: str) -> range:
        """Years that the catalogue lacks would count as quiet ones."""
        first, last = self.years or (span[0], span[-1])
        if first not in span or last not in span:
            raise InputError(
                f"years: {source} runs from {span[0]} to {span[-1]}, and so lacks some of {first}-{last}"
            )
        return range(first, last + 1)

    def periods_in(self, years: range) -> list[int]:
        if too_long := [period for period in self.return_periods if period > len(years)]:
            raise InputError(
                f"return_periods: {len(years)} years cannot show the level that is reached once in "
                f"{too_long[0]}; give more years, or a shorter period"
            )
        return [each for each in self.return_periods or USUAL_RETURN_PERIODS if each <= len(years)]


def _amount(dims: tuple[str, ...], units: str, long_name: str) -> Variable:
    return Variable(dims, units, long_name, nullable=True)


def _by_storm(prefix: str) -> dict[str, Variable]:
    dims = ("storm", *GROUP_DIMS[prefix])
    return {
        f"{prefix}customers_out": _amount(dims, "1", "modelled sum of peak customers out"),
        f"{prefix}customer_hours": _amount(dims, "h", "modelled customer-hours without power"),
        f"{prefix}poles_broken": _amount(dims, "1", "modelled mean of broken poles"),
    }


def _by_year(prefix: str) -> dict[str, Variable]:
    dims = GROUP_DIMS[prefix]
    found = {"customers": replace(_amount(dims, "1", "customers today"), dtype="float64")}
    for name, units, words in (
        ("hours_out", "h", "hours without power for one customer"),
        ("poles_broken", "1", "broken poles"),
    ):
        rare = ("return_period", *dims)
        found |= {
            f"yearly_{name}": _amount(dims, units, f"expected {words} in one year"),
            f"yearly_{name}_error": _amount(dims, units, "its standard error, from so few years"),
            f"{name}_level": _amount(rare, units, f"a year's {words}, reached once in the period"),
            f"{name}_level_low": _amount(rare, units, "the bottom of that level's 80% interval"),
            f"{name}_level_high": _amount(rare, units, "its top; NaN if the years cannot bound it"),
        }
    return {prefix + name: each for name, each in found.items()}


def risk_contracts(*, has_a_watch: bool) -> tuple[Contract, Contract]:
    """What is written a few storms at a time, and the rest."""
    title, prefixes = "Yearly risk, from modelled storms", list(GROUP_DIMS)[: 2 + has_a_watch]
    by_storm = {name: each for prefix in prefixes for name, each in _by_storm(prefix).items()}
    share = Variable(("storm", "county"), "1", "modelled peak share of customers out", high=1)
    whole = {
        "storm_name": Variable(("storm",), "1", "its name, if it has one", dtype="str"),
        "storm_year": Variable(("storm",), "1", "its year", dtype="int32"),
        **{name: COUNTIES.variables[name] for name in ("name", "state", "utility_name")},
        **{name: each for prefix in prefixes for name, each in _by_year(prefix).items()},
    }
    return Contract(title, by_storm | {"outage_fraction": share}), Contract(title, whole)


class RiskManifest(Publication):
    """A published risk run."""

    inputs: list[InputFile]
    years: tuple[int, int]
    stronger_percent: float
    return_periods: list[int]
    real_storms: bool
    """False for a catalogue that is synthetic, or that may be."""
    storms: int
    """In those years, without the bad ones."""
    storms_with_outages: int
    bad_storms: dict[str, str]
    """Why each could not be used."""
    watch_name: str | None

    @property
    def title(self) -> str:
        first, last = self.years
        kind = "The storms" if self.real_storms else "Simulated or supplied storms"
        change = self.stronger_percent
        winds = f", with winds {abs(change):g}% {'stronger' if change > 0 else 'weaker'}" * bool(
            change
        )
        return f"{kind} of {first}{f' to {last}' * (last > first)}{winds}"
