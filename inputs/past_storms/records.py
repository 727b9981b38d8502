"""Outages in past storms: peaks, spells, series of reports, or customer-hours."""

from dataclasses import dataclass, field
from typing import get_args

import numpy as np
import pandas as pd

from galeline.inputs.outages.columns import HEADERS, zone_of_header
from galeline.inputs.outages.names import find_counties
from galeline.inputs.outages.reports import read_outages
from galeline.inputs.place_names import state_code
from galeline.inputs.places.county_tables import (
    A_SHARE,
    PEAK_HEADERS,
    left_out,
    peak_shares,
    read_peak_table,
)
from galeline.inputs.shipped import shipped_counties
from galeline.inputs.tables.files import UserFile
from galeline.inputs.tables.headers import Columns, Table
from galeline.inputs.tables.numbers import is_blank, parse_counts, parse_measures
from galeline.inputs.tables.times import read_times
from galeline.model.areas import customers_from_population
from galeline.model.outage.fitting.labels import CUSTOMER_HOURS
from galeline.schemas.calibration import Label, OutageRecord
from galeline.schemas.errors import InputError, join_names
from galeline.storage.files import Location, locate

STORM_HEADERS = {
    "storm": ["storm", "storm_id", "atcf_id", "storm_name"],
    "peak": ["peak_customers_out", "max_customers", "max_customers_out", "peak_out"],
    "share": [*PEAK_HEADERS, "peak_share_out"],
    "hours": ["customer_hours", "customer_weighted_hours"],
    "start": ["peak_time", "peak_time_utc", "start_time", "start_time_utc"],
    "duration": ["duration_h", "duration"],
    "restoration": ["restoration_hours", "hours_over_tenth_of_peak"],
    "fall": ["hours_to_90pct_restored"],
    "label": ["label"],
    "year": ["year"],
    "month": ["month"],
}
_SHARED_ROLES = ("fips", "county", "state", "customers", "date", "customers_out", "time")
_SPELLINGS = STORM_HEADERS | {role: HEADERS[role] for role in _SHARED_ROLES}
_COLUMNS = [
    "storm",
    "county",
    "kind",
    "share",
    "hours_a_customer",
    "customers",
    "start",
    "end",
    "restoration_h",
    "fall_h",
]
_LEAST_EXACT_SHARE = 0.01
# In case a file holds little but the days of its storms.
_MOST_EVERYDAY_HOURS_A_CUSTOMER = 0.05


@dataclass(frozen=True, eq=False)
class RecordTable:
    source: OutageRecord
    rows: pd.DataFrame
    """As a labels.Record has them, and ``storm``: in capitals, or "" if only its time can tell."""
    warnings: list[str] = field(default_factory=list)
    state_months: pd.Series | None = None
    """Customer-hours by state and month, from a file of those."""
    is_a_series: bool = False


def is_a_storm_table(file: UserFile) -> bool:
    roles = _roles(file)
    return "storm" in roles and _lacks(roles) is None


def _roles(file: UserFile) -> set[str]:
    return max(file.roles(Columns(_SPELLINGS)), key=len, default=set())


def read_record(record: OutageRecord) -> RecordTable:
    location = locate(record.file)
    file = UserFile(location)
    roles, is_a_series = _roles(file), False
    is_timed = bool(roles & {"time", "date"}) or record.reports.report_time
    if "hours" in roles and not roles & {"fips", "county"}:
        return RecordTable(record, pd.DataFrame(columns=_COLUMNS), [], _state_months(file, record))
    if roles & {"peak", "hours"} or (roles & {"storm", "label", "start"} and not is_timed):
        rows, warnings = _storm_table(file, record)
    elif "share" in roles and "time" not in roles:
        shares, warnings = read_peak_table(record.file, record.reports.state)
        rows = shares.rename("share").reset_index()
        rows = rows[rows["share"] > 0] if record.zero_is_no_record else rows
    else:
        (rows, warnings), is_a_series = _series(location, record), True

    rows = rows.reindex(columns=_COLUMNS)
    rows = rows.assign(
        storm=rows["storm"].astype(str).fillna((record.storm or "").upper()),
        kind=rows["kind"].astype(str).fillna(record.label),
        customers=rows["customers"].fillna(_estimates(rows["county"])),
        **{name: pd.to_datetime(rows[name]).dt.tz_localize(None) for name in ("start", "end")},
    )
    if (unplaced := (rows["storm"] == "") & rows["start"].isna()).any():
        raise InputError(
            f"{location}: {unplaced.sum():,} rows name neither a storm nor a time; add a column "
            "called storm, or give this record a storm in the list"
        )
    if (unknown := rows["customers"].isna()).any():
        warnings.append(
            f"Left out county {join_names(rows['county'][unknown].unique())} of {location.name}, "
            "whose customers are unknown."
        )
    return RecordTable(record, rows[~unknown], warnings, is_a_series=is_a_series)


def _estimates(counties: pd.Series) -> pd.Series:
    return counties.map(customers_from_population(shipped_counties())).astype(float)


def _series(location: Location, record: OutageRecord) -> tuple[pd.DataFrame, list[str]]:
    reports = read_outages([location], record.reports)
    rows = reports.snapshots
    if rows["simulated"].any():
        raise InputError(f"{location}: holds simulated reports, which can calibrate nothing")
    share = rows["customers_out"] / rows["customers"]
    return rows.assign(share=share, start=rows["time"], end=rows["time"]), reports.warnings


def _lacks(found: set[str]) -> str | None:
    if not found & {"fips", "county"}:
        return "none names the county (fips, county)"
    if not found & {"peak", "customers_out", "share", "hours"}:
        return "none is peak_customers_out, peak_fraction or customer_hours"
    return None


def _storm_table(file: UserFile, record: OutageRecord) -> tuple[pd.DataFrame, list[str]]:
    """A row's peak is taken from its count, else its share, else its customer-hours."""
    table = file.table(Columns(_SPELLINGS, _lacks), sheet=record.reports.sheet)
    cells, location = table.with_roles(_SPELLINGS), file.location
    counties, reasons, warnings = find_counties(cells, record.reports.state, str(location))
    has_no_value = cells[["peak", "customers_out", "share", "hours"]].apply(is_blank).all(axis=1)
    reasons = reasons.astype(object).mask(has_no_value, "there is no value")
    warnings += left_out(reasons, table.source)
    cells, counties = cells[reasons.isna()], counties[reasons.isna()]

    def column(role: str, values: pd.Series | None, kind: str) -> pd.Series:
        return table.checked(cells[role], values, kind)

    given = parse_counts(cells["customers"])
    customers = column("customers", given.where(given > 0), "a count above 0")
    peak_role = "peak" if "peak" in table.headers else "customers_out"
    peak = column(peak_role, parse_counts(cells[peak_role]), "a count")
    if (over := peak > customers).any():
        warnings.append(
            f"In line {join_names(over.index[over])} of {location.name}, more customers are out than "
            "there are; they were taken as all."
        )
    share = column("share", peak_shares(cells["share"]), A_SHARE)
    implied = (peak / share).where(share >= _LEAST_EXACT_SHARE).round()
    customers = customers.fillna(implied.where(implied > 0)).fillna(_estimates(counties))
    share = (peak / customers).clip(upper=1).fillna(share)
    hours = column("hours", parse_measures(cells["hours"]), "a number") / customers
    label = (
        cells["label"].str.lower().str.replace(r"[\s-]+", "_", regex=True).replace("exact", "peak")
    )
    label = column("label", label.where(label.isin(get_args(Label))), " or ".join(get_args(Label)))

    is_daily = "date" in table.headers and "start" not in table.headers
    start = _start_times(table, cells, is_daily, record)
    duration_h = column("duration", parse_measures(cells["duration"]), "a number of hours")
    if is_daily:
        usual = hours.groupby(counties).transform("median")
        hours -= usual.clip(upper=_MOST_EVERYDAY_HOURS_A_CUSTOMER)
    rows = {
        "storm": cells["storm"].str.upper().mask(is_blank(cells["storm"])),
        "county": counties,
        "kind": label.mask(share.isna(), CUSTOMER_HOURS),
        "share": share,
        "hours_a_customer": hours,
        "customers": customers,
        "restoration_h": column(
            "restoration", parse_measures(cells["restoration"]), "a number of hours"
        ),
        "fall_h": column("fall", parse_measures(cells["fall"]), "a number of hours"),
        "start": start,
        "end": start + pd.to_timedelta(duration_h.fillna(24 if is_daily else 0), unit="h"),
    }
    is_no_record = (share == 0) & record.zero_is_no_record & peak.isna()
    return pd.DataFrame(rows)[~is_no_record], warnings


def _start_times(
    table: Table, cells: pd.DataFrame, is_daily: bool, record: OutageRecord
) -> pd.Series:
    role = "date" if is_daily else "start" if "start" in table.headers else "time"
    text, header = cells[role], table.headers.get(role, "")
    # A day's zone matters little beside a storm's several days.
    is_utc = is_daily or header.lower().endswith("utc")
    times, _ = read_times(
        text.mask(is_daily & ~text.str.contains(":"), text + " 00:00"),
        timezone=zone_of_header(header) or record.reports.timezone or ("UTC" if is_utc else None),
        date_order=record.reports.date_order,
        source=table.source,
    )
    return table.checked(text, times, "a date and time")


def _state_months(file: UserFile, record: OutageRecord) -> pd.Series:
    def lacks(found: set[str]) -> str | None:
        return None if {"state", "year", "month"} <= found else "state, year and month are needed"

    table = file.table(Columns(_SPELLINGS, lacks), sheet=record.reports.sheet)
    cells = table.cells[
        ~table.cells[["state", "year", "month", "hours"]].apply(is_blank).any(axis=1)
    ]
    if cells.empty:
        raise InputError(f"{table.source}: has no row with a state, a month and its customer-hours")
    states = cells["state"].map(state_code)
    year, month = parse_counts(cells["year"]), parse_counts(cells["month"])
    year = table.checked(cells["year"], year.where(year.between(1900, 2200)), "a year")
    month = table.checked(cells["month"], month.where(month.between(1, 12)), "1 to 12")
    hours = table.checked(cells["hours"], parse_measures(cells["hours"]), "a number")
    months = pd.PeriodIndex.from_fields(
        year=np.asarray(year, int), month=np.asarray(month, int), freq="M"
    )
    return hours.groupby([table.checked(cells["state"], states, "a state"), months]).sum()
