"""The figures of a group of customers: the whole storm's, a watch list's or a district's.

They are plain dictionaries at run time, as in manifest.json. A figure that is unknown is None. A count
without ``_quantiles`` in its name is a mean, and a time is ISO 8601 text in UTC.
"""

from typing import Final, Literal, NotRequired

from typing_extensions import TypedDict  # Pydantic cannot read typing's own before Python 3.12.

EVERYDAY_CUSTOMERS_OUT = 100
LOW: Final = "0.1"
MEDIAN: Final = "0.5"
HIGH: Final = "0.9"

CountQuantiles = dict[str, int | None]
TimeQuantiles = dict[str, str | None]
"""Both are keyed by the quantile's level. ``LOW`` and ``HIGH`` are the ends of the 80% range."""


class Repairs(TypedDict):
    poles: int | None
    poles_quantiles: CountQuantiles
    spans: int | None
    spans_quantiles: CountQuantiles
    workers_quantiles: CountQuantiles
    overhead_km: int | None
    crews_due: str | None


class Totals(TypedDict):
    """What is forecast for any group."""

    customers: float | None
    customers_out: int | None
    """The sum of each county's own peak."""
    customers_out_quantiles: CountQuantiles
    simultaneous_peak: int | None
    simultaneous_peak_quantiles: CountQuantiles
    simultaneous_peak_time_quantiles: TimeQuantiles
    customer_hours: int | None
    restoration_hours_quantiles: CountQuantiles
    restoration_time_quantiles: TimeQuantiles
    repairs: Repairs | None


class ReportedTotals(Totals):
    """A group's forecast, with what outage reports say of its counties."""

    customers_estimated: bool
    customers_out_before_reports: int | None
    reported_customers_out: int | None
    reported_counties: int | None
    reported_time: str | None
    """The hour of the latest report, whose exact time is ``last_report_time``."""
    last_report_time: str | None


class WatchTotals(ReportedTotals):
    name: str
    kind: Literal["places", "estimate", "own_table"]
    utilities: list[str]
    counties: int
    counties_off_the_grid: int
    reported_out_of_every_utility: NotRequired[int | None]
    """For a utility with no reports of its own, the count in its counties as a whole."""


class StormTotals(ReportedTotals):
    calibration_storms: list[str]
    has_passed: bool
    watch: NotRequired[WatchTotals]


def is_next_to_nobody(totals: Totals) -> bool:
    """Return whether, even in a bad case, no more would be out than on any day."""
    most = totals["customers_out_quantiles"]["0.95"]
    return most is not None and most < EVERYDAY_CUSTOMERS_OUT
