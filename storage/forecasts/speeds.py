"""From the wind that a file gives to ours: the 1-minute sustained wind in m/s."""

import re
from collections.abc import Mapping

from galeline.model.units import MS_PER_KNOT

# The ratio of a storm's peak 10-minute wind to its peak 1-minute wind that agencies have long used.
TO_ONE_MINUTE = {1: 1.0, 10: 1 / 0.88}

_MS_PER_UNIT = {
    r"(m|met(er|re)s?)(/|per)s(ec(ond)?s?)?|(m|met(er|re)s?)s(ec(ond)?)?-1|mps": 1.0,
    r"knots?|kts?|kn": MS_PER_KNOT,
    r"(km|kilomet(er|re)s?)(/|per)h(r|our)?|kmh(r|our)?-1|kph|kmh": 1 / 3.6,
    r"mph|mi(les?)?(/|per)h(r|our)?|mi(le)?h(r|our)?-1": 0.44704,
}
UNIT_CHOICES = '"m/s", "knots", "km/h" or "mph"'
CONVERTED = "The file's 10-minute winds were divided by 0.88 to give 1-minute ones."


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
