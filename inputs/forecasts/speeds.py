"""From the wind that a file gives to ours: the 1-minute sustained wind over water, in m/s."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from galeline.inputs.shipped import shipped_land_cover
from galeline.model.grid import Grid
from galeline.model.units import MAX_WIND_MS, MS_PER_KNOT, MS_PER_MPH
from galeline.model.wind.over_land import LandWind

# The ratio of a storm's peak 10-minute wind to its peak 1-minute wind that agencies have long used.
TEN_TO_ONE_MINUTE = 1 / 0.88

_MS_PER_UNIT = {
    r"(m|met(er|re)s?)(/|per)s(ec(ond)?s?)?|(m|met(er|re)s?)s(ec(ond)?)?-1|mps": 1.0,
    r"knots?|kts?|kn": MS_PER_KNOT,
    r"(km|kilomet(er|re)s?)(/|per)h(r|our)?|kmh(r|our)?-1|kph|kmh": 1 / 3.6,
    r"mph|mi(les?)?(/|per)h(r|our)?|mi(le)?h(r|our)?-1": MS_PER_MPH,
}
UNIT_CHOICES = '"m/s", "knots", "km/h" or "mph"'
CONVERTED = "The file's 10-minute winds were divided by 0.88 to give 1-minute ones."
EXPOSURE_WARNINGS = {
    None: "The winds do not say whether land has slowed them, and were taken as winds over water. "
    "If they are a weather model's 10 m winds, that gives far too few outages: set "
    'gridded.exposure (--exposure) to "land", or else to "water".',
    "land": "The winds were slowed by land, and were raised to their equivalents over water.",
}


def speed_factor(units: str) -> float | None:
    compact = re.sub(r"[\s*^._()]", "", units.lower()).replace("⁻¹", "-1")
    return next(
        (f for spelling, f in _MS_PER_UNIT.items() if re.fullmatch(spelling, compact)), None
    )


def stated_minutes(attributes: Mapping[object, object]) -> int:
    """The averaging period that a variable's attributes speak of; 1 if they speak of none."""
    words = " ".join(map(str, attributes.values())).lower()
    is_ten = re.search(r"\b(10|ten)[ _-]?min", words) and not re.search(
        r"\b(1|one)[ _-]?min", words
    )
    return 10 if is_ten else 1


def stated_exposure(attributes: Mapping[Any, object]) -> str | None:
    """Either "water" or "land", by the attribute ``exposure``; None if it says neither."""
    if stated := re.fullmatch(
        r"(over.)?(water|land)", str(attributes.get("exposure")).strip().lower()
    ):
        return stated[2]
    # Every store that Galeline writes has winds over water, whether or not it says so.
    return "water" if "galeline_key" in attributes else None


def over_water(speed_ms: NDArray[Any], grid: Grid) -> NDArray[Any]:
    """Wind that land has slowed, raised to what it would be over water."""
    water_share = shipped_land_cover().water_share(grid).astype(speed_ms.dtype)
    return np.minimum(LandWind().over_water(speed_ms, water_share), MAX_WIND_MS)
