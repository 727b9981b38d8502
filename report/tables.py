"""Tables in words, for the report and the Prefect UI alike. Each row maps headers to cells."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pandas as pd

from galeline.report.wording import as_utc, format_count, format_hours, local_time
from galeline.schemas.manifest import EVERYDAY_CUSTOMERS_OUT

BRIEF_COLUMNS = (
    "County",
    "Ours out",
    "Ours, 80%",
    "Peak out",
    "Peak share",
    "80% range",
    "Reported now",
    "Nine tenths back",
    "Gust (mph)",
    "Chance of damaging wind",
    "Damaging wind",
)
DETAILS = ("Failures per km of line", "Part on the grid")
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


def _text(text: str) -> Cell:
    return Cell(text, text)


def _number(value: float, form: str = "") -> Cell:
    if pd.isna(value):
        return _text("")
    return Cell(format(value, form) if form else format_count(value), float(value))


def _time(stamp: str | None, zone: str | None, lead: str = "") -> Cell:
    if not isinstance(stamp, str):
        return _text("")
    time = as_utc(stamp)
    return Cell(lead + local_time(time, zone), time.timestamp(), time, lead)


def _county(row: Any) -> Cell:
    return Cell(row.label, row.label, county=row.Index)


def _share_range(low: float, high: float) -> Cell:
    is_settled = f"{low:.0%}" == f"{high:.0%}"
    return Cell(f"{high:.0%}" if is_settled else f"{100 * low:.0f} to {high:.0%}", high)


def _count_range(low: float, high: float) -> Cell:
    return Cell(f"{format_count(low)} to {format_count(high)}", float(high))


def _ours(county: Any) -> dict[str, Cell]:
    if pd.isna(getattr(county, "ours", None)):
        return dict.fromkeys(("Ours out", "Ours, 80%"), _text(""))
    band = _count_range(county.watched_customers_out_p10, county.watched_customers_out_p90)
    return {"Ours out": _number(county.ours), "Ours, 80%": band}


def _change(count: float) -> Cell:
    return _text("") if pd.isna(count) else Cell(format_count(count, signed=True), float(count))


def damaging_wind(
    stamp: str | None, present: datetime, first_time: datetime, zone: str | None
) -> Cell:
    """Wind that blows at a forecast's first time began at some time before, which is not known."""
    if isinstance(stamp, str) and as_utc(stamp) == first_time:
        return Cell("already begun", first_time.timestamp())
    has_begun = isinstance(stamp, str) and as_utc(stamp) <= present
    return _time(stamp, zone, "began " if has_begun else "from ")


def duration(county: Any) -> Cell:
    """For a row of counties.csv that has a fair chance of losing over a tenth."""
    if pd.isna(county.nine_tenths_back_utc_p50) or pd.isna(county.restoration_hours_p50):
        return _text("")
    low = format_hours(county.restoration_hours_p10)
    high = format_hours(county.restoration_hours_p90)
    text = low if low == high else f"{low.removesuffix(high[high.index(' ') :])} to {high}"
    return Cell(text, float(county.restoration_hours_p50))


def county_rows(
    counties: pd.DataFrame, present: datetime, first_time: datetime, zone: str | None
) -> Rows:
    absent = [] if "change" in counties else ["Change"]
    absent += [] if "ours" in counties else ["Ours out", "Ours, 80%"]
    absent += (
        [] if counties["reported_fraction"].notna().any() else ["Reported peak", "Reported now"]
    )
    rows = (
        {
            "County": _county(county),
            **_ours(county),
            "Peak out": Cell(format_count(None), "")
            if pd.isna(county.customers_out)
            else _number(county.customers_out),
            "Change": _change(getattr(county, "change", float("nan"))),
            "Peak share": _number(county.outage_fraction, ".0%"),
            "80% range": _share_range(county.outage_fraction_p10, county.outage_fraction_p90),
            "Reported peak": _number(county.reported_fraction, ".0%"),
            "Reported now": _number(county.reported_customers_out, ",.0f"),
            "Nine tenths back": _time(county.nine_tenths_back_utc_p50, zone),
            "Out for (80% range)": duration(county),
            "Chance over half": _number(county.chance_over_50_percent, ".0%"),
            "Gust (mph)": _number(county.peak_gust_mph, ".0f"),
            "Chance of damaging wind": _number(county.damaging_wind_probability, ".0%"),
            "Damaging wind": damaging_wind(county.arrival_utc_p50, present, first_time, zone),
            DETAILS[0]: _number(county.fr2, ".2f") if county.coverage else _text(""),
            DETAILS[1]: _number(county.coverage, ".0%")
            if 0 < county.coverage < 0.99
            else _text(""),
        }
        for county in counties.itertuples()
    )
    return [{header: cell for header, cell in row.items() if header not in absent} for row in rows]


def in_brief(rows: Rows) -> Rows:
    return [{header: row[header] for header in BRIEF_COLUMNS if header in row} for row in rows]


def utility_rows(utilities: pd.DataFrame, most: int) -> Rows:
    """Those that are watched come first."""
    shown = utilities.sort_values("watched", ascending=False, kind="stable").head(most)
    return [
        {
            "Utility": _text(utility.name),
            "Lose power": _number(utility.customers_out),
            "80% range": _count_range(utility.customers_out_p10, utility.customers_out_p90),
            "Share": _number(utility.outage_fraction, ".0%"),
            "Customers": _number(utility.customers),
            "EIA's number": _text(utility.utility),
        }
        for utility in shown.itertuples()
    ]


def district_rows(districts: pd.DataFrame, zone: str | None) -> Rows:
    """A district that is spared has no times."""
    return [
        {
            "District": Cell(row.district, row.district, district=row.district),
            "Lose power": _number(row.customers_out),
            "80% range": _count_range(row.customers_out_p10, row.customers_out_p90),
            "Share": _number(row.customers_out / row.customers, ".0%"),
            "Customers": _number(row.customers),
            **{
                header: _time(
                    stamp if row.customers_out_p90 >= EVERYDAY_CUSTOMERS_OUT else None, zone
                )
                for header, stamp in (
                    ("Most out at", row.peak_utc_p50),
                    ("Nine tenths back", row.nine_tenths_back_utc_p50),
                    ("At the latest (90%)", row.nine_tenths_back_utc_p90),
                )
            },
        }
        for row in districts.itertuples()
    ]


def change_rows(changes: pd.DataFrame) -> Rows:
    return [
        {
            "County": _county(county),
            "Before": _number(county.before),
            "Now": _number(county.now),
            "Change": _change(county.change),
        }
        for county in changes[changes["change"].abs() >= 1].itertuples()
    ]


def fit_rows(fits: pd.DataFrame, zone: str | None) -> Rows:
    return [
        {
            "Report": _time(fit.time.isoformat(), zone),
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
