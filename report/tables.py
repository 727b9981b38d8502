"""Tables in words, for the report and the Prefect UI alike. Each row maps headers to cells."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from galeline.report.wording import format_count, format_hours


@dataclass(frozen=True)
class Cell:
    text: str
    order: float | str
    """What the report sorts by; "" for a blank."""


Rows = list[dict[str, Cell]]


def _text(text: str) -> Cell:
    return Cell(text, text)


def _number(value: float, form: str = "") -> Cell:
    if pd.isna(value):
        return _text("")
    return Cell(format(value, form) if form else format_count(value), float(value))


def _time(stamp: str | None) -> Cell:
    if not isinstance(stamp, str):
        return _text("")
    return Cell(f"{pd.Timestamp(stamp):%d %b %H:%M}", pd.Timestamp(stamp).timestamp())


def duration(county: Any) -> Cell:
    """For a row of counties.csv that has a fair chance of losing over a tenth."""
    if pd.isna(county.nine_tenths_back_utc_p50) or pd.isna(county.restoration_hours_p50):
        return _text("")
    low, high = (
        format_hours(county.restoration_hours_p10),
        format_hours(county.restoration_hours_p90),
    )
    text = low if low == high else f"{low.removesuffix(high[high.index(' ') :])} to {high}"
    return Cell(text, float(county.restoration_hours_p50))


def county_rows(counties: pd.DataFrame) -> Rows:
    has_reports = counties["reported_fraction"].notna().any()
    return [
        {
            "County": _text(county.label),
            "Customers out": Cell(format_count(None), "")
            if pd.isna(county.customers_out)
            else _number(county.customers_out),
            "Share": _number(county.outage_fraction, ".0%"),
            "80% range": Cell(
                f"{100 * county.outage_fraction_p10:.0f} to {county.outage_fraction_p90:.0%}",
                county.outage_fraction_p90,
            ),
            **(
                {
                    "Reported": _number(county.reported_fraction, ".0%"),
                    "Out now": _number(county.reported_customers_out),
                }
                if has_reports
                else {}
            ),
            "Nine tenths back (UTC)": _time(county.nine_tenths_back_utc_p50),
            "Out for (80% range)": duration(county),
            "Chance over half": _number(county.chance_over_50_percent, ".0%"),
            "Gust (mph)": _number(county.peak_gust_mph, ".0f"),
            "Damaging wind": _number(county.damaging_wind_probability, ".0%"),
            "Arrives (UTC)": _time(county.arrival_utc_p50),
            "Failures per km": _number(county.fr2, ".2f"),
            "On the grid": _number(county.coverage, ".0%"),
        }
        for county in counties.itertuples()
    ]


def change_rows(changes: pd.DataFrame) -> Rows:
    return [
        {
            "County": _text(county.label),
            "Before": _number(county.before),
            "Now": _number(county.now),
            "Change": Cell(
                format_count(county.now - county.before, signed=True), county.now - county.before
            ),
        }
        for county in changes.itertuples()
    ]


def fit_rows(fits: pd.DataFrame) -> Rows:
    return [
        {
            "Report (UTC)": _time(fit.time.isoformat()),
            "Predictor": _text(fit.predictor.replace("_", " ")),
            "Counties": _number(fit.counties),
            "Intercept": _number(fit.intercept, ".2f"),
            "Slope": _number(fit.slope, ".3g"),
            "R²": _number(fit.r_squared, ".2f"),
            "p (quasi)": _number(fit.p_value_quasi, ".1e"),
        }
        for fit in fits[fits["status"] == "ok"].itertuples()
    ]


def fit_statuses(fits: pd.DataFrame) -> str:
    counts = fits.loc[fits["predictor"] == "failure_rate", "status"].value_counts()
    return ", ".join(f"{count:,} {status.replace('_', ' ')}" for status, count in counts.items())


def law_rows(laws: pd.DataFrame) -> Rows:
    return [
        {
            "Total": _text(law.law),
            "Exponent of": _text(law.term.removesuffix("_exponent")),
            "Estimate": _number(law.estimate, ".2f"),
            "Status": _text(law.status.replace("_", " ")),
        }
        for law in laws[laws["term"].str.endswith("_exponent")].itertuples()
    ]
