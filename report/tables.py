"""Tables in words, for the report and the Prefect UI alike. Each row maps headers to cells."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pandas as pd

from galeline.model.draws.customers import OTHER_UTILITIES
from galeline.model.units import KM_PER_MILE
from galeline.report.wording import (
    Expected,
    as_utc,
    count_counties,
    format_count,
    format_hours,
    local_time,
    losing_power,
    storm_label,
)
from galeline.schemas.totals import HIGH, MEDIAN, Totals, is_next_to_nobody

LOSE_POWER = "Expected to lose power"
OURS = ("Our customers expected to lose power", "Our 80% range")
OUT_FOR = "Out for, if a tenth or more lose power (80% range)"
BRIEF_COLUMNS = (
    "County",
    *OURS,
    LOSE_POWER,
    "Expected share",
    "80% range",
    "Reported now",
    "Nine tenths back",
    "Gust (mph)",
    "Chance of damaging wind",
    "Damaging wind",
)
DETAILS = (
    "Our broken poles, expected",
    "Broken poles, expected",
    "Spans down, expected",
    "Overhead line",
    "The paper's failures per km",
    "Part on the grid",
)
"""The last columns, which a page shows only for the chosen county."""


@dataclass(frozen=True)
class Cell:
    text: str
    order: float | str
    """What the report sorts by; "" for a blank."""
    time: datetime | None = None
    """The text is then ``lead`` and this time, which a page writes in its reader's zone."""
    lead: str = ""
    county: str = ""
    """The code of the county that the text names."""
    district: str = ""

    def for_script(self) -> tuple[object, ...]:
        return (self.lead, self.order, True) if self.time else (self.text, self.order)


Rows = list[dict[str, Cell]]


def text_cell(text: str) -> Cell:
    return Cell(text, text)


def number_cell(value: float | None, form: str = "") -> Cell:
    if value is None or pd.isna(value):
        return text_cell("")
    return Cell(format(value, form) if form else format_count(value), float(value))


def time_cell(stamp: str | None, zone: str | None, lead: str = "") -> Cell:
    if not isinstance(stamp, str):
        return text_cell("")
    time = as_utc(stamp)
    return Cell(lead + local_time(time, zone), time.timestamp(), time, lead)


def _county(row: Any) -> Cell:
    return Cell(row.label, row.label, county=row.Index)


def expected_in(row: Any, name: str, form: Callable[[float], str] = format_count) -> Expected:
    """Return the mean that a row of a CSV has under this name, with the percentiles beside it."""
    values = (getattr(row, name + ending) for ending in ("", "_p10", "_p90"))
    mean, low, high = (None if pd.isna(each) else float(each) for each in values)
    return Expected(mean, low, high, form)


def expected_share(county: Any) -> Expected:
    return expected_in(county, "outage_fraction", "{:.0%}".format)


def range_cell(expected: Expected) -> Cell:
    return text_cell("") if expected.high is None else Cell(expected.band, expected.high)


def expected_cell(expected: Expected) -> Cell:
    """Return the mean and its 80% range in one cell."""
    if expected.mean is None:
        return text_cell("")
    band = "" if expected.band == expected.figure else f" ({expected.band})"
    return Cell(expected.figure + band, expected.mean)


def loss_cells(expected: Expected) -> dict[str, Cell]:
    return {LOSE_POWER: number_cell(expected.mean), "80% range": range_cell(expected)}


def _miles(km: float) -> Cell:
    return text_cell("" if pd.isna(km) else f"{format_count(km / KM_PER_MILE)} miles")


def _ours(county: Any) -> dict[str, Cell]:
    if pd.isna(getattr(county, "ours", None)):
        return dict.fromkeys(OURS, text_cell(""))
    cells = loss_cells(expected_in(county, "watched_customers_out")).values()
    return dict(zip(OURS, cells, strict=True))


def _change(count: float) -> Cell:
    return text_cell("") if pd.isna(count) else Cell(format_count(count, signed=True), float(count))


def damaging_wind(
    stamp: str | None, present: datetime, first_time: datetime, zone: str | None
) -> Cell:
    """Wind that blows at a forecast's first time began at some time before, which is not known."""
    if isinstance(stamp, str) and as_utc(stamp) == first_time:
        return Cell("already begun", first_time.timestamp())
    has_begun = isinstance(stamp, str) and as_utc(stamp) <= present
    return time_cell(stamp, zone, "began " if has_begun else "from ")


def duration(county: Any) -> Cell:
    """Return for how long a row of counties.csv is out, supposing that a tenth or more lose power."""
    if pd.isna(county.nine_tenths_back_utc_p50) or pd.isna(county.restoration_hours_p50):
        return text_cell("")
    low = format_hours(county.restoration_hours_p10)
    high = format_hours(county.restoration_hours_p90)
    text = low if low == high else f"{low.removesuffix(high[high.index(' ') :])} to {high}"
    return Cell(text, float(county.restoration_hours_p50))


def county_rows(
    counties: pd.DataFrame, present: datetime, first_time: datetime, zone: str | None
) -> Rows:
    absent = [] if "change" in counties else ["Change"]
    absent += [] if "ours" in counties else OURS
    absent += (
        [] if counties["reported_fraction"].notna().any() else ["Reported peak", "Reported now"]
    )
    rows = (
        {
            "County": _county(county),
            **_ours(county),
            LOSE_POWER: Cell(format_count(None), "")
            if pd.isna(county.customers_out)
            else number_cell(county.customers_out),
            "Change": _change(getattr(county, "change", float("nan"))),
            "Expected share": number_cell(county.outage_fraction, ".0%"),
            "80% range": range_cell(expected_share(county)),
            "Reported peak": number_cell(county.reported_fraction, ".0%"),
            "Reported now": number_cell(county.reported_customers_out, ",.0f"),
            "Nine tenths back": time_cell(county.nine_tenths_back_any_peak_utc_p50, zone),
            OUT_FOR: duration(county),
            "Chance over half": number_cell(county.chance_over_50_percent, ".0%"),
            "Gust (mph)": number_cell(county.peak_gust_mph, ".0f"),
            "Chance of damaging wind": number_cell(county.damaging_wind_probability, ".0%"),
            "Damaging wind": damaging_wind(county.arrival_utc_p50, present, first_time, zone),
            DETAILS[0]: expected_cell(expected_in(county, "watched_poles"))
            if pd.notna(getattr(county, "ours", None))
            else text_cell(""),
            DETAILS[1]: expected_cell(expected_in(county, "poles_broken")),
            DETAILS[2]: expected_cell(expected_in(county, "spans_down")),
            DETAILS[3]: _miles(county.overhead_line_km),
            DETAILS[4]: number_cell(county.fr2, ".2f") if county.coverage else text_cell(""),
            DETAILS[5]: number_cell(county.coverage, ".0%")
            if 0 < county.coverage < 0.99
            else text_cell(""),
        }
        for county in counties.itertuples()
    )
    return [{header: cell for header, cell in row.items() if header not in absent} for row in rows]


def in_brief(rows: Rows) -> Rows:
    return [{header: row[header] for header in BRIEF_COLUMNS if header in row} for row in rows]


def utility_rows(utilities: pd.DataFrame, most: int) -> Rows:
    """Those that are watched come first."""
    shown = utilities.sort_values("watched", ascending=False, kind="stable").head(most)
    is_listed = shown["utility"] != OTHER_UTILITIES
    shown = shown.assign(
        workers_p50=shown["workers_p50"].where(is_listed),
        utility=shown["utility"].where(is_listed, ""),
    )
    return [
        {
            "Utility": text_cell(utility.name),
            **loss_cells(expected_in(utility, "customers_out")),
            "Share": number_cell(utility.outage_fraction, ".0%"),
            "Expected broken poles": number_cell(utility.poles),
            "Usual workers": number_cell(utility.workers_p50),
            "Customers": number_cell(utility.customers),
            "EIA's number": text_cell(utility.utility),
        }
        for utility in shown.itertuples()
    ]


def district_rows(districts: dict[str, Totals], zone: str | None) -> Rows:
    return [_district_row(name, totals, zone) for name, totals in districts.items()]


def _district_row(name: str, totals: Totals, zone: str | None) -> dict[str, Cell]:
    """A district that is spared has no times."""
    out, customers = totals["customers_out"], totals["customers"]
    times = {
        "Most out at": totals["simultaneous_peak_time_quantiles"][MEDIAN],
        "Nine tenths back": totals["restoration_time_quantiles"][MEDIAN],
        "At the latest (90%)": totals["restoration_time_quantiles"][HIGH],
    }
    is_spared = is_next_to_nobody(totals)
    return {
        "District": Cell(name, name, district=name),
        **loss_cells(losing_power(totals)),
        "Share": number_cell(out / customers if out is not None and customers else None, ".0%"),
        "Customers": number_cell(customers),
        **{header: time_cell(None if is_spared else at, zone) for header, at in times.items()},
    }


def precedent_rows(storms: pd.DataFrame) -> Rows:
    return [
        {
            "Most like it": text_cell(storm_label(storm.Index, storm.name, storm.year)),
            "Lose power, modelled": number_cell(storm.customers_out),
            "Recorded in this store": text_cell(
                f"{format_count(storm.recorded[0])} in {count_counties(storm.recorded[1])}"
                if storm.recorded
                else "no reports"
            ),
        }
        for storm in storms.itertuples()
    ]


def change_rows(changes: pd.DataFrame) -> Rows:
    return [
        {
            "County": _county(county),
            "Before": number_cell(county.before),
            "Now": number_cell(county.now),
            "Change": _change(county.change),
        }
        for county in changes[changes["change"].abs() >= 1].itertuples()
    ]


def fit_rows(fits: pd.DataFrame, zone: str | None) -> Rows:
    return [
        {
            "Report": time_cell(fit.time.isoformat(), zone),
            "Predictor": text_cell(fit.predictor.replace("_", " ")),
            "Counties": number_cell(fit.counties),
            "Intercept": number_cell(fit.intercept, ".2f"),
            "Slope": number_cell(fit.slope, ".3g"),
            "R²": number_cell(fit.r_squared, ".2f"),
            "p (quasi)": number_cell(fit.p_value_quasi, ".1e"),
        }
        for fit in fits[fits["status"] == "ok"].itertuples()
    ]


def fit_statuses(fits: pd.DataFrame) -> str:
    counts = fits.loc[fits["predictor"] == "failure_rate", "status"].value_counts()
    return ", ".join(f"{count:,} {status.replace('_', ' ')}" for status, count in counts.items())


def law_rows(laws: pd.DataFrame) -> Rows:
    return [
        {
            "Total": text_cell(law.law),
            "Exponent of": text_cell(law.term.removesuffix("_exponent")),
            "Estimate": number_cell(law.estimate, ".2f"),
            "Status": text_cell(law.status.replace("_", " ")),
        }
        for law in laws[laws["term"].str.endswith("_exponent")].itertuples()
    ]
