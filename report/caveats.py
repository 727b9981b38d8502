"""The warnings that a run's results carry."""

from itertools import pairwise
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from galeline.model.areas import AreaWeights
from galeline.model.laws.member_laws import MEMBER_LAW_STATUSES
from galeline.model.outage.forecasting.parts import CountyParts
from galeline.model.outage.forecasting.territory import Territory
from galeline.model.repairs.crews import MOST_CHANGE_OF_PACE, pace_with
from galeline.model.risk.years import USUAL_RETURN_PERIODS
from galeline.report.wording import count_counties, format_count
from galeline.schemas.calibration import OutageModelFile
from galeline.schemas.errors import join_names
from galeline.schemas.manifest import Subject
from galeline.schemas.settings import FailureSettings
from galeline.schemas.totals import WatchTotals
from galeline.schemas.warning_kinds import Caveat

WHOLE_COVERAGE, OVERSHOOT = 0.99, 1.001
LONGEST_USUAL_GAP = pd.Timedelta(hours=12)
PLAUSIBLE_CUSTOMERS_PER_PERSON = (0.02, 5.0)
FIRST_YEAR_OF_RADII = 2004
ISLANDS = ("AS", "GU", "HI", "MP", "PR", "VI")
TRAINING = "This is a training storm (ATCF numbers 80 to 89), and no real one."


def coverage_warnings(
    weights: AreaWeights, every_area: gpd.GeoDataFrame, *, is_fixed: bool
) -> list[str]:
    """A grid that follows the storm leaves out only what is not threatened."""

    def named(codes: list[str]) -> str:
        counties = every_area.loc[codes]
        return join_names((counties["name"] + " " + counties["state"]).str.strip(), 4)

    warnings = []
    if is_fixed and weights.areas.empty:
        warnings.append(
            "No given area lies on the grid."
            if "customers" in every_area
            else "No US county lies on the grid; --areas takes areas of your own."
        )
    if is_fixed and (
        partial := list(weights.areas.index[weights.areas["coverage"] < WHOLE_COVERAGE])
    ):
        warnings.append(
            f"The grid covers only part of {named(partial)}. Their values describe that part; "
            "the coverage column of counties.csv gives its share."
        )
    if weights.left_without_a_cell:
        warnings.append(
            f"The majority rule gives no cell to {named(weights.left_without_a_cell)}, "
            "so they are left out."
        )
    return warnings


def watch_warnings(totals: WatchTotals) -> list[str]:
    if not (absent := totals["counties_off_the_grid"]):
        return []
    return [
        f"The grid misses {absent:,} of the {totals['counties']:,} watched places. They count as having "
        "no wind, so their totals may be far too low; a run from tracks with no --bbox has them all."
    ]


def customer_warnings(
    stated: pd.Series, customers: pd.Series, population: pd.Series, *, has_a_table: bool
) -> list[str]:
    warnings = []
    if has_a_table and (absent := stated.isna().sum()):
        warnings.append(
            f"The customer table lacks {absent:,} of the grid's counties; theirs are estimated."
        )
    ratio = (stated / population).dropna()
    if has_a_table and (odd := list(ratio.index[~ratio.between(*PLAUSIBLE_CUSTOMERS_PER_PERSON)])):
        warnings.append(
            f"Customers are far from the population in county {join_names(odd)}, and were used as given."
        )
    if unknown := customers.isna().sum():
        warnings.append(
            f"The customers of {unknown:,} counties are unknown. Totals leave them out, and are "
            "unknown, raising no alert, if most of the outages lie there; give --customers."
        )
    return warnings


def model_warnings(
    model: OutageModelFile, subject: Subject, states: pd.Series, wind: str, failure: FailureSettings
) -> list[str]:
    """Where the model is used outside the conditions of its calibration."""
    warnings = []
    if subject.storm in model.storms:
        warnings.append(
            f"{subject.storm_name or subject.storm} is among the outage model's calibration storms, "
            "so this forecast is no test of its skill."
        )
    fitted_on = model.settings.get("wind")
    if subject.ensemble.kind != "gridded" and wind != fitted_on:
        warnings.append(
            f"The outage model was fitted on {fitted_on} winds, so its forecast from "
            f"{wind} winds is biased."
        )
    islands = sorted({*states} & {*ISLANDS})
    if islands and not {*islands} & {*model.settings.get("states", ())}:
        warnings.append(
            f"The outage model has seen no storm in {join_names(islands)}. An island's grid can fail as a "
            "whole, so outages there may be far more than forecast, and last far longer."
        )
    if model.without_a_track and not model.needs_a_track:
        warnings.append(
            "These winds come with no track, so the outage model cannot see the storm's core. It is "
            "then less sure, and runs higher on weak storms."
        )
    if "failure_rate" in model.coefficients and dict(failure) != model.settings.get("failure"):
        warnings.append(
            "The outage model uses failure rates, and was fitted with other [failure] settings."
        )
    return warnings


def member_law_warnings(laws: pd.DataFrame) -> list[str]:
    unknown = laws[(laws["status"] != "ok") & (laws["term"] != "exposure_exponent")]
    warnings: list[str] = []
    for status, rows in unknown.groupby("status"):
        terms = " or ".join(rows["term"].str.removesuffix("_exponent").unique())
        totals = " or ".join(rows["law"].unique())
        reason = MEMBER_LAW_STATUSES[status]
        warnings.append(
            Caveat(
                f"The members cannot identify the {terms} exponent of {totals}: {reason}.", "note"
            )
        )
    return warnings


def failed_fit_warning(output: str, cause: str) -> str:
    return Caveat(
        f"The run has no {output}, which the outage forecast does not use: the fit failed ({cause}).",
        "diagnostic",
    )


def describe_past(
    fixes: pd.DataFrame, gridded: list[pd.Timestamp], init: pd.Timestamp, *, is_cut: bool
) -> tuple[str, list[str]]:
    """Where the winds already felt come from, and warnings."""
    fixes = fixes[fixes["time"] < init]
    cycles = sorted({*fixes["cycle"].dropna(), *gridded})
    sources = ["the best track"] if fixes["cycle"].isna().any() else []
    sources += [f"{len(cycles)} earlier cycle{'s' * (len(cycles) > 1)}"] if cycles else []
    start = min([*fixes["time"], *gridded])
    warnings = [missing_past_warning(start)] if is_cut else []
    gaps = [(later - cycle, cycle) for cycle, later in pairwise([*cycles, init])]
    if gaps and (gap := max(gaps))[0] > LONGEST_USUAL_GAP:
        warnings.append(
            f"The store has no cycle for {gap[0] / pd.Timedelta(hours=1):.0f} h after "
            f"{gap[1]:%Y-%m-%d %H:%M} UTC, so the winds felt then are that cycle's forecast. Run the "
            "cycles between, or give --best-track."
        )
    return f"{' and '.join(sources)}, since {start:%Y-%m-%d %H:%M} UTC", warnings


def missing_past_warning(start: pd.Timestamp) -> str:
    return (
        f"The storm's past is missing: it is first seen at {start:%Y-%m-%d %H:%M} UTC, when it or its "
        "wind is already over land. Outages from before then are left out. Run its earlier cycles, "
        "or give --best-track."
    )


def report_warnings(counties: dict[str, Any], parts: CountyParts) -> list[str]:
    """From the variables of a store that reports have updated."""
    warnings, part = list[str](), counties["reported_part"]
    if reporting := np.isfinite(part).sum():
        warnings.append(
            Caveat(
                f"The outage forecast is updated by reports from {count_counties(reporting)}. The count has "
                f"turned in {counties['peak_reported'].sum():,}, where the peak is the reported one.",
                "note",
            )
        )
    is_unknown = parts.summed(1.0 * parts.is_covered * (parts.utility == "")) > 0
    if partly := (is_unknown & (part < 1) & ~counties.get("watched_reported", np.False_)).sum():
        warnings.append(
            f"In {count_counties(partly)} the reports count far fewer customers than there are, and are "
            "taken for one utility's part. To forecast only those customers, give --utility."
        )
    is_grown = counties["customers"] > OVERSHOOT * parts.expected_customers
    if (is_over := is_grown & ~counties["customers_estimated"]).any():
        warnings.append(
            f"The reports count more customers than were given in {join_names(counties['name'][is_over])}, "
            "so the reports' are used. If you gave one utility's customers, give them with --territory."
        )
    return warnings


REDRAWN = Caveat(
    "An earlier release made this forecast, and kept no drawn storms. They were drawn again by today's "
    "methods, so figures differ from its own even where nothing was changed.",
    "assumption",
)


def settled_winds_warning(reported: pd.Timestamp, counties: int) -> str:
    return Caveat(
        f"The reports run until {reported:%Y-%m-%d %H:%M} UTC, and what they saw cannot be changed. So "
        f"{count_counties(counties)} keep the forecast's winds and outages, wherever the track is drawn: "
        "those where outages would have begun by then, in the forecast or in the what-if.",
        "assumption",
    )


def workers_assumption(workers: int, usual: float, exponent: float, *, is_watched: bool) -> str:
    """Return the rule behind a what-if of workers. A whole storm's usual force means nothing to anyone."""
    pace = pace_with(workers, usual, exponent)
    force = format_count(usual) if is_watched else "force of every utility in the storm"
    limit = ", which is as far as the rule is trusted" * (
        max(pace, 1 / pace) == MOST_CHANGE_OF_PACE
    )
    return Caveat(
        f"With {workers:,} workers in place of the usual {force}, repairs are assumed to go "
        f"{pace:.2f} times as fast{limit}. That is the ratio of workers to the power {exponent:g} "
        "(--workers-exponent). It is an assumption, which past storms cannot prove.",
        "assumption",
    )


def calm_member_warnings(members: list[int]) -> list[str]:
    warning = (
        f"Member {join_names(members)} (counting from 0) has no wind at any time or place, and was "
        "kept as calm. Check that it is not a gap in the source."
    )
    return [warning] if members else []


def bad_storms_warning(reasons: dict[str, str]) -> str:
    count = f"{len(reasons):,} storm{'s' * (len(reasons) > 1)}"
    return (
        f"{count} could not be used, so the figures may be too low: {join_names(reasons, 10)}. "
        f"The first: {next(iter(reasons.values()))}."
    )


def risk_warnings(
    bad_storms: dict[str, str], years: range, periods: list[int], states: pd.Series, is_real: bool
) -> list[str]:
    warnings = [bad_storms_warning(bad_storms)] if bad_storms else []
    if absent := [
        each for each in USUAL_RETURN_PERIODS if each > len(years) and each not in periods
    ]:
        warnings.append(
            f"{len(years):,} years cannot show a level that is reached once in {join_names(absent)} "
            "years, so none is given."
        )
    if is_real and years[0] < FIRST_YEAR_OF_RADII:
        warnings.append(
            f"Storms before {FIRST_YEAR_OF_RADII} have no measured size, and are given a usual one. That is "
            "right on average, but one such storm's figures are typically off by a factor of 1.7."
        )
    if islands := sorted({*states} & {*ISLANDS}):
        warnings.append(
            f"The outage model has seen no island, so {join_names(islands)} may come out far too low."
        )
    return warnings


def own_length_warnings(
    own_km: pd.Series, areas: pd.DataFrame, territory: Territory | None
) -> list[str]:
    is_a_utilitys = territory is not None and territory.kind != "places"
    if territory and is_a_utilitys:
        own_km = own_km[own_km.index.isin(territory.counties)]
    whose = "that your utility has" if is_a_utilitys else "that there is"
    warning = (
        f"Your {own_km.sum():,.0f} km of overhead line are taken for all {whose} in "
        f"{join_names(areas['name'][own_km.index], 4)}, in the forecast of poles, spans and workers. "
        "If they are only a part, set network.replaces_the_estimate to false."
    )
    return [warning] if len(own_km) else []


def off_the_grid_warnings(
    network: str, ids: pd.Series, is_off: Any, *, is_fixed: bool
) -> list[str]:
    """A grid that follows the storm leaves out only what is not threatened."""
    which = "All of" if is_off.all() else f"Some or all of line {join_names(ids[is_off])} of"
    why = (
        "so its failures may be far too low"
        if is_fixed
        else "as the storm does not now threaten it"
    )
    return [
        f"{which} {network} lies off this cycle's grid, and counts as having no wind in it, {why}."
    ] * bool(is_off.any())
