"""The numbers in the outage forecast that were set by hand, each with its unit and its reason.

``ASSUMED.timing.peak_lag_h`` is a plain number, and ``entries()`` lists them all. A reason begins by
saying where its number comes from, and "a judgement" means that no fit to data is on record.
The fitted coefficients are not here, but in inputs/data/outage_model.json.

Changing a number changes the forecast, so raise ``MODEL_VERSION`` with it. The kernels of
model/draws/curves.py compile three of them in, and numba's cache notices only a change to that file:
touch it as well.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import NamedTuple, TypeVar

_Value = TypeVar("_Value")


def _assume(value: _Value, unit: str, reason: str) -> _Value:
    return field(default=value, metadata={"unit": unit, "reason": reason})


@dataclass(frozen=True)
class _CoreWind:
    """The wind that follows the storm's core. Refit the outage model after changing these."""

    radius_km: float = _assume(
        200.0,
        "km",
        "Chosen by the scores of past storms, each left out of the fit in turn: this far from the "
        "core, the square of its wind has halved.",
    )
    poleward_shift_km: float = _assume(
        100.0,
        "km",
        "Chosen by the scores of past storms, each left out of the fit in turn: outages gather "
        "this far poleward of the centre.",
    )
    decay_ashore_h: float = _assume(
        168.0,
        "hours",
        "Chosen by the scores of past storms, each left out of the fit in turn: a dying hurricane "
        "does more harm than its wind suggests, so its strength falls by a factor of e only in "
        "this time.",
    )


@dataclass(frozen=True)
class _ExposureTerms:
    """The terms of the outage model. After changing these, refit it and reword its ``TERMS``."""

    light_wind_ms: float = _assume(
        10.0,
        "m/s",
        "A judgement: below this peak wind, a county's outages are everyday ones and not the storm's.",
    )
    least_peak_wind_ms: float = _assume(
        0.1, "m/s", "A judgement: a lighter wind counts as this, so that its logarithm is finite."
    )
    lower_bend_ms: int = _assume(
        17,
        "m/s",
        "A judgement: the fitted response to wind may change its slope here, at about tropical-storm force.",
    )
    upper_bend_ms: int = _assume(
        28,
        "m/s",
        "A judgement: the fitted response to wind may change its slope again here, where it flattens.",
    )
    least_core_wind_ms: int = _assume(
        1,
        "m/s",
        "A judgement: a lighter core wind counts as this, so that its logarithm is finite.",
    )
    reference_core_wind_ms: int = _assume(
        20,
        "m/s",
        "A judgement: the core wind is measured against this, and the hours of wind count only above it.",
    )
    typical_people_per_km2: float = _assume(
        40.0,
        "people per km2",
        "A judgement: density is measured against this, which also stands in for an unknown density.",
    )
    people_per_km2_range: tuple[int, int] = _assume(
        (2, 4000),
        "people per km2",
        "A judgement: density is kept within about the range of US counties.",
    )
    low_latitude_edge_deg: int = _assume(
        31,
        "degrees of latitude",
        "A judgement: nearer the equator than this, the same wind has done less harm.",
    )
    low_latitude_ramp_deg: int = _assume(
        2,
        "degrees of latitude",
        "A judgement: the effect of low latitude comes in over this distance, and not as a step.",
    )


@dataclass(frozen=True)
class _Peaks:
    """A county's peak share out, and what the counties already hit say of the others."""

    share_range: tuple[float, float] = _assume(
        (0.005, 0.995),
        "share of customers",
        "A judgement: shares of exactly 0 and 1 are common but infinite on the normal scale, so "
        "they are moved to these.",
    )
    calm_index: float = _assume(
        -10.0,
        "index of the outage model",
        "Read from the outage model, roughly: it gives about this where there is no wind.",
    )
    informative_expected_share: float = _assume(
        0.02,
        "share of customers",
        "A judgement: a county that was expected to lose more than this shows whether the storm "
        "runs high or low.",
    )
    informative_reported_share: float = _assume(
        0.05,
        "share of customers",
        "A judgement: a county that reports more than this shows how the storm runs, even if "
        "little was expected.",
    )
    fewest_effective_members: int = _assume(
        30,
        "members",
        "A judgement: the model of errors is too rough to let reports rest the forecast on fewer members.",
    )
    fewest_effective_members_share: float = _assume(
        0.5,
        "share of the members",
        "A judgement: a small ensemble need only keep this share of its members in play.",
    )
    tempering_factor: float = _assume(
        0.8,
        "ratio",
        "A judgement: the members' log-likelihoods shrink by this at each step until enough members count.",
    )


@dataclass(frozen=True)
class _Timing:
    """When a county's outages rise and reach their top. A windy hour has 15 m/s or more."""

    peak_lag_h: float = _assume(
        4.0,
        "hours",
        "Read from EAGLE-I's times of peak: most are out at least this long after the highest wind.",
    )
    peak_lag_h_per_windy_h: float = _assume(
        0.2,
        "hours per windy hour",
        "Read from EAGLE-I's times of peak: the top comes later in a slow storm.",
    )
    peak_time_sd_h: float = _assume(
        5.0,
        "hours",
        "Read from EAGLE-I's times of peak: the hour of the top has this standard deviation.",
    )
    shortest_rise_h: float = _assume(
        6.0,
        "hours",
        "Read from the rises in Florida's and Duke's reports: outages take this long to build up, "
        "however brief the wind.",
    )
    rise_h_per_windy_h: float = _assume(
        0.5,
        "hours per windy hour",
        "Read from the rises in Florida's and Duke's reports: outages build up for longer in a slow storm.",
    )
    longest_rise_share: float = _assume(
        0.4,
        "share of the restoration time",
        "A judgement: a small outage is mended while the wind still blows, so its rise is short.",
    )
    calm_wind_ms: float = _assume(
        1.0, "m/s", "A judgement: below this peak wind, the hour of the highest wind means nothing."
    )
    calm_peak_hour: float = _assume(
        -24.0,
        "hours from the forecast's first time",
        "A judgement: outages that are reported where no wind is known are taken to date from the "
        "day before.",
    )


@dataclass(frozen=True)
class _Restoration:
    """How long repairs take, and the exponent k that shapes their curve."""

    least_peak_share: float = _assume(
        0.1,
        "share of customers",
        "A judgement: a restoration time is fitted and given only for peaks above this.",
    )
    least_chance_for_a_time: float = _assume(
        0.05,
        "probability",
        "A judgement: a county that is less likely than this to have such a peak is given no time.",
    )
    peak_floor_share: float = _assume(
        0.01,
        "share of customers",
        "A judgement: a smaller peak shortens the restoration time no further.",
    )
    nearby_sd_km: float = _assume(
        50.0,
        "km",
        "A judgement: crews are shared within about 100 km, so neighbours are weighted by a normal "
        "curve this wide.",
    )
    reference_wind_ms: int = _assume(
        20,
        "m/s",
        "A judgement: the wind is measured against this, and the fitted intercept depends on the choice.",
    )
    time_range_h: tuple[float, float] = _assume(
        (1.0, 1440.0),
        "hours",
        "A judgement: no restoration is taken to last under an hour or over 60 days.",
    )
    least_exponent: float = _assume(
        1.1,
        "dimensionless",
        "A judgement, made with Michael, Dorian and Ida in view: a small outage falls almost exponentially.",
    )
    exponent_per_squared_peak: float = _assume(
        0.8,
        "per squared share of customers",
        "A judgement, made with Michael, Dorian and Ida in view: where nearly all are out, the "
        "first days go to the main lines and few come back.",
    )
    log_exponent_sd: float = _assume(
        0.25,
        "natural logarithm of k",
        "A judgement: the exponent differs from storm to storm by about a quarter.",
    )
    crews_log_time_sd: float = _assume(
        0.5,
        "natural logarithm of hours",
        "A judgement: a very small utility has its own crews, so its time differs by this from its "
        "counties'.",
    )


@dataclass(frozen=True)
class _Pace:
    """How the pace of repairs is learned from a count's fall, which is measured in logarithms."""

    window_h: int = _assume(
        72, "hours", "A judgement: the pace is read from the fall in these last hours of reports."
    )
    least_peak_share: float = _assume(
        0.01,
        "share of customers",
        "A judgement: the fall from a smaller peak says nothing of the pace.",
    )
    nearly_all_back_factor: int = _assume(
        100,
        "ratio",
        "A judgement: once a count has fallen by this factor, what is left is everyday outages.",
    )
    least_log_fall: float = _assume(
        0.05,
        "natural logarithm of customers",
        "A judgement: a count that has not fallen is given this fall, so that its restoration time "
        "is finite.",
    )
    least_fall_share: float = _assume(
        0.25,
        "share of the expected fall",
        "A judgement: a count that has not fallen is given no more than this share of the fall "
        "that was expected.",
    )
    least_log_time_sd: float = _assume(
        0.15,
        "natural logarithm of hours",
        "A judgement, made with Michael, Dorian and Ida in view: even a long fall leaves this much "
        "doubt about the restoration time.",
    )
    small_fall_log_time_sd: float = _assume(
        0.1,
        "natural logarithm of hours",
        "A judgement, made with Michael, Dorian and Ida in view: this is divided by the size of "
        "the fall and added to the doubt, so a small fall counts for little.",
    )
    first_night_h: float = _assume(
        12.0,
        "hours",
        "A judgement: little is mended on the first night, so a series of about this length says little.",
    )
    drift_log_time_sd: float = _assume(
        0.25,
        "natural logarithm of hours",
        "A judgement: crews come and go, so the pace to come is not quite the pace so far.",
    )


@dataclass(frozen=True)
class _Coverage:
    """Whose customers a report counts, and how a part of a county differs from the whole."""

    whole_county_share: float = _assume(
        0.85,
        "share of a county's expected customers",
        "A judgement, made knowing that Florida's own totals are 0.68 to 1.68 times our estimates: "
        "a source that states this many covers the whole county.",
    )
    lenient_whole_county_share: float = _assume(
        0.6,
        "share of a county's expected customers",
        "A judgement, made knowing that Florida's own totals are 0.68 to 1.68 times our estimates: "
        "this many are enough where the reports seem to be of whole counties.",
    )
    lenient_from_counties: int = _assume(
        5,
        "counties",
        "A judgement: fewer reporting counties cannot show that the reports are of whole counties.",
    )
    lenient_from_counties_share: float = _assume(
        0.75,
        "share of the reporting counties",
        "A judgement: if this many are plainly whole counties, the others probably are too.",
    )
    most_mismatch_share: float = _assume(
        0.4,
        "share of a utility's customers",
        "A judgement, made knowing that our estimates miss utilities' own maps by about 0.25: a "
        "source whose customers are this near to a utility's is that utility.",
    )
    most_estimate_raise_factor: int = _assume(
        2,
        "ratio",
        "A judgement: a count of more than this many times a utility's estimated customers shows "
        "the estimate to be useless.",
    )
    least_estimate_kept_share: float = _assume(
        0.25,
        "share of a utility's estimated customers",
        "A judgement: a utility that serves a county has some customers there, however many its "
        "neighbours state.",
    )
    most_share_growth_factor: float = _assume(
        1.25,
        "times a utility's estimated share of its county",
        "A judgement, made knowing that our estimates miss utilities' own maps by about 0.25: more "
        "than this is not a small utility's just because its neighbour states fewer.",
    )
    part_probit_sd: float = _assume(
        1.2,
        "probits of the share out",
        "Read from four utilities' peaks in Irma and Dorian, beside those of their counties: a "
        "very small part of a county strays this far from the whole.",
    )
    utility_variance_share: float = _assume(
        0.25,
        "share of the variance",
        "Read from four utilities' peaks in Irma and Dorian, beside those of their counties: this "
        "much of a part's error is common to all its utility's counties.",
    )


@dataclass(frozen=True)
class _ReportedCounts:
    """Which reported counts are everyday outages, a storm's, or a fault of their source."""

    everyday_share: float = _assume(
        0.002,
        "share of customers",
        "A judgement: this share may be out on any day, so it is no news.",
    )
    everyday_customers: int = _assume(
        50, "customers", "A judgement: this many may be out on any day, however small the source."
    )
    hit_share: float = _assume(
        0.05,
        "share of customers",
        "A judgement: everyday outages stay below this share, so more shows a hit even where we "
        "know of no wind.",
    )
    hit_customers: int = _assume(
        200, "customers", "A judgement: fewer out than this show no hit, however small the source."
    )
    sudden_h: int = _assume(
        4,
        "hours",
        "A judgement: reports under this far apart are taken as consecutive, so a count stands in "
        "between and a fall is sudden.",
    )
    sudden_fall_factor: int = _assume(
        10, "ratio", "A judgement: no repairs cut a large count by this factor at once."
    )
    large_over_everyday_factor: int = _assume(
        10,
        "ratio",
        "A judgement: only a count this many times the everyday level can show that its source dropped out.",
    )
    large_share: float = _assume(
        0.05,
        "share of customers",
        "A judgement: a sudden fall from above this share says more about the source than about repairs.",
    )
    dropout_return_share: float = _assume(
        0.25,
        "share of the count before the fall",
        "A judgement: if this much comes back at once, the source had only dropped out.",
    )
    longest_dropout_h: int = _assume(
        168, "hours", "A judgement: a count that comes back after more than a week is a new outage."
    )
    error_sd_share: float = _assume(
        0.04,
        "share of the count",
        "A judgement: no count is exact, so no range should close to a point.",
    )
    most_error_share: float = _assume(
        0.125,
        "share of the count",
        "A judgement: a count's error is cut off at about three standard deviations, so that no "
        "draw has more than everyone out.",
    )
    unchanged_is_news_h: int = _assume(
        6,
        "hours",
        "A judgement: a count that has not moved for this long is news too, since no lines are "
        "falling or none are being mended.",
    )


@dataclass(frozen=True)
class _Passage:
    """When a storm passes over a county, and which reports can bear on it."""

    top_quantiles: tuple[float, float, float] = _assume(
        (0.1, 0.5, 0.9),
        "probability",
        "A judgement: these quantiles over the members give the earliest, usual and latest hour at "
        "which most are out.",
    )
    start_before_rise_h: int = _assume(
        12,
        "hours",
        "A judgement: outages may be the storm's from this long before they are expected to begin rising.",
    )
    calm_start_before_storm_h: int = _assume(
        72,
        "hours",
        "A judgement: where we know of no wind, outages may be the storm's from this long before "
        "its forecast or its first top.",
    )
    quiet_before_start_h: int = _assume(
        72,
        "hours",
        "A judgement: a report from up to this long before the start shows that none of the "
        "storm's outages had begun.",
    )
    reports_before_start_days: int = _assume(
        7,
        "days",
        "A judgement: older reports say nothing of what was already out when the storm came.",
    )
    reports_after_top_days: int = _assume(
        90, "days", "A judgement: a storm's outages are taken to be over by then."
    )


@dataclass(frozen=True)
class _Attribution:
    """How a count is divided among the storms that may have caused it."""

    rise_after_top_h: int = _assume(
        72,
        "hours",
        "A judgement: a storm's outages may still rise for this long after its top, and a later "
        "rise has another cause.",
    )
    recent_high_window_h: int = _assume(
        48,
        "hours",
        "A judgement: once its rise is over, a storm's outages never pass their highest of these "
        "last hours.",
    )
    storms_apart_h: int = _assume(
        24,
        "hours",
        "A judgement: two storms whose tops in a county are nearer than this cannot be told apart.",
    )
    dominant_storm_factor: int = _assume(
        5,
        "ratio",
        "A judgement: of two storms that cannot be told apart, one that is expected to do this "
        "many times the harm takes the count.",
    )
    least_other_storm_share: float = _assume(
        0.005,
        "share of customers",
        "A judgement: another storm that is expected to put out fewer has no claim on a count.",
    )
    earlier_count_stands_h: int = _assume(
        24,
        "hours",
        "A judgement: a count from before the storm stands for this long without a newer report.",
    )
    earlier_count_decay_h: float = _assume(
        72.0,
        "hours",
        "A judgement: earlier outages fall by a factor of e in this time, if no report says otherwise.",
    )


@dataclass(frozen=True)
class _ReportedPeak:
    """How near the highest report so far is to the true peak."""

    near_top_h: int = _assume(
        6,
        "hours",
        "A judgement: a report this near to the expected top may still be of the top itself.",
    )
    latest_first_report_h: int = _assume(
        36,
        "hours",
        "A judgement: if the first report comes later than this after the top, repairs have hidden "
        "the peak.",
    )
    latest_fall_start_h: int = _assume(
        12,
        "hours",
        "A judgement: the fall is taken to begin by this long after the latest expected top, even "
        "if the highest report is later.",
    )
    turned_share: float = _assume(
        0.7,
        "share of the highest report",
        "A judgement: a count that has fallen below this has passed its peak.",
    )
    longest_plateau_h: int = _assume(
        48, "hours", "A judgement: a count with no new high for this long has passed its peak."
    )
    unseen_decay_h: float = _assume(
        4.0,
        "hours",
        "A judgement: once the wind has peaked, the outages that it has yet to cause fall by a "
        "factor of e in this time.",
    )
    late_rise_share: float = _assume(
        0.3,
        "share of highest x (1 - highest)",
        "A judgement: outages go on being found after the wind, and add this much on average.",
    )
    late_rise_decay_h: float = _assume(
        24.0,
        "hours",
        "A judgement: the outages that are yet to be found fall by a factor of e in this time.",
    )
    missed_share: float = _assume(
        0.03,
        "share of highest x (1 - highest)",
        "A judgement: the true peak falls between two reports, so it is a little above the highest.",
    )


@dataclass(frozen=True)
class _DrawnCurves:
    """The drawn storms, how their curves join the reports, and where the curves end."""

    drawn_storms: int = _assume(
        1000,
        "storms",
        "A judgement: this many give a county's mean closely, since their errors are evenly spread.",
    )
    fewest_hit_draws: int = _assume(
        20,
        "storms",
        "A judgement: the range of a county's restoration time rests on at least this many draws.",
    )
    least_peak_share: float = _assume(
        0.0001,
        "share of customers",
        "A judgement: a smaller peak is drawn as no outage at all, which costs neither time nor space.",
    )
    least_leading_share: float = _assume(
        0.02,
        "share of customers",
        "A judgement: a reported part with fewer out says nothing of when the rest of its county "
        "rises and falls.",
    )
    soonest_new_top_h: int = _assume(
        3,
        "hours",
        "A judgement: outages that are still to come take at least this long after the latest "
        "report to build up.",
    )
    already_falling_share: float = _assume(
        0.8,
        "share of the highest report",
        "A judgement: a first report that comes after the top and is this high shows a count that "
        "was already falling.",
    )
    fall_powers_of_ten: int = _assume(
        3, "powers of ten", "A judgement: a drawn curve ends at a thousandth of its peak."
    )
    longest_fall_factor: int = _assume(
        2,
        "ratio",
        "A judgement: a drawn curve ends within this many times the longest restoration time.",
    )
    published_end_total_share: float = _assume(
        0.002,
        "share of the total's peak",
        "A judgement: the published curves go on while the expected total is above this.",
    )
    published_end_county_share: float = _assume(
        0.01,
        "share of customers",
        "A judgement: the published curves go on while any county is expected to have more than this out.",
    )


@dataclass(frozen=True)
class Assumptions:
    """Every assumption, grouped by subject."""

    core_wind: _CoreWind = field(default_factory=_CoreWind)
    exposure: _ExposureTerms = field(default_factory=_ExposureTerms)
    peaks: _Peaks = field(default_factory=_Peaks)
    timing: _Timing = field(default_factory=_Timing)
    restoration: _Restoration = field(default_factory=_Restoration)
    pace: _Pace = field(default_factory=_Pace)
    coverage: _Coverage = field(default_factory=_Coverage)
    counts: _ReportedCounts = field(default_factory=_ReportedCounts)
    passage: _Passage = field(default_factory=_Passage)
    attribution: _Attribution = field(default_factory=_Attribution)
    reported_peak: _ReportedPeak = field(default_factory=_ReportedPeak)
    curves: _DrawnCurves = field(default_factory=_DrawnCurves)


ASSUMED = Assumptions()


class Entry(NamedTuple):
    """One assumption, whose name is its path in ``ASSUMED``, such as "timing.peak_lag_h"."""

    name: str
    value: float | tuple[float, ...]
    unit: str
    reason: str


def entries() -> Iterator[Entry]:
    """Yield every assumption, in the order of this file."""
    for subject in fields(ASSUMED):
        group = getattr(ASSUMED, subject.name)
        for each in fields(group):
            yield Entry(f"{subject.name}.{each.name}", getattr(group, each.name), **each.metadata)
