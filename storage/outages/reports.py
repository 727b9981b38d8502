"""Outage files to clean snapshots. Every row that is not used is kept, with its reason."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from galeline.model import screening
from galeline.schemas.errors import InputError, listed
from galeline.schemas.outages import SET_ASIDE, SNAPSHOTS
from galeline.schemas.settings import OutageSettings
from galeline.storage.delimited import plain_header, read_delimited, whole_numbers
from galeline.storage.files import Address, Location, locate
from galeline.storage.outages.names import find_counties
from galeline.storage.outages.times import read_times
from galeline.storage.text import read_text

HEADERS = {
    "time": [
        "time_utc",
        "timestamp_utc",
        "datetime_utc",
        "run_start_time",
        "timestamp",
        "datetime",
        "report_time",
        "snapshot_time",
        "time",
    ],
    "date": ["date", "report_date", "day"],
    "fips": ["fips", "fips_code", "county_fips", "geoid"],
    "county": ["county_name", "county", "parish", "name"],
    "state": ["state", "state_name", "state_code"],
    "customers_out": [
        "customers_out",
        "county_outages",
        "outages",
        "accounts_out",
        "customers_without_power",
        "out",
    ],
    "customers": [
        "customers",
        "county_total",
        "total_customers",
        "customers_total",
        "customers_served",
        "customers_tracked",
        "accounts",
        "total_accounts",
        "households",
        "total",
    ],
    "simulated": ["simulated"],
}
_NEEDED = (("time", "date"), ("county", "fips"), ("customers_out",), ("customers",))

SCRAMBLED = "the report's customer totals are far from the usual ones, so it seems scrambled"
_RULES = {
    SCRAMBLED: screening.in_scrambled_report,
    "more customers are out than there are": screening.overcounted,
    "the row repeats another": screening.repeated,
    "another row gives other counts for this county and time": screening.contradicted,
}


@dataclass(frozen=True)
class OutageReports:
    snapshots: pd.DataFrame
    set_aside: pd.DataFrame
    warnings: list[str]


def read_outages(addresses: Sequence[Address], settings: OutageSettings) -> OutageReports:
    """Read the files as one series of reports."""
    if not addresses:
        raise InputError("give an outage file")
    files = [_read_file(locate(address), settings) for address in addresses]
    rows = pd.concat([rows for rows, _ in files], ignore_index=True)
    warnings = [note for _, notes in files for note in notes]
    for reason, broken_by in _RULES.items():
        broken = broken_by(rows[rows["reason"].isna()])
        rows.loc[broken.index[broken], "reason"] = reason

    kept, set_aside = rows[rows["reason"].isna()], rows[rows["reason"].notna()]
    if kept.empty:
        first = set_aside.iloc[0]
        raise InputError(
            f"{first['file']}: no row can be used; line {first['line']}: {first['reason']}"
        )
    if capped := (kept["customers_out"] > kept["customers"]).sum():
        warnings.append(
            f"In {_rows(capped)}, customers out passed the total by under 1% and were capped."
        )
    kept = kept.assign(customers_out=kept["customers_out"].clip(upper=kept["customers"]))
    return OutageReports(
        SNAPSHOTS.validate(kept.sort_values(["time", "county"])[list(SNAPSHOTS.columns)]),
        SET_ASIDE.validate(set_aside[list(SET_ASIDE.columns)]),
        [*_describe(set_aside, settings.timezone or "UTC"), *warnings],
    )


def _read_file(location: Location, settings: OutageSettings) -> tuple[pd.DataFrame, list[str]]:
    chosen = settings.columns.model_dump(exclude_none=True)
    taken = {plain_header(header) for header in chosen.values()}
    spellings = {
        role: [chosen[role]]
        if role in chosen
        else [n for n in names if plain_header(n) not in taken]
        for role, names in HEADERS.items()
    }

    def lacks(found: set[str]) -> str | None:
        for roles in [*((role,) for role in chosen), *_NEEDED]:
            if not found.intersection(roles):
                wanted = listed(spellings[roles[0]], 3)
                return f"none is the {roles[0]} ({wanted}); name it in outages.columns.{roles[0]}"
        return None

    table = read_delimited(read_text(location), str(location), spellings, lacks)
    if table.cells.empty:
        raise InputError(f"{location}: has a header but no rows")
    cells = table.cells.reindex(columns=list(HEADERS), fill_value="").astype(str)
    time_header = plain_header(table.headers.get("time", ""))
    times, time_reasons = read_times(
        _moments(cells["date"], cells["time"]),
        timezone="UTC"
        if time_header.endswith("utc") or time_header == "runstarttime"
        else settings.timezone,
        date_order=settings.date_order,
        source=str(location),
    )
    if "fips" not in table.cells:
        is_code = cells["county"].str.fullmatch(r"\d{4,5}(\.0)?")
        cells["fips"] = cells["county"].where(is_code, "")
    counties, county_reasons, notes = find_counties(cells, settings.state, str(location))
    out, customers = whole_numbers(cells["customers_out"]), whole_numbers(cells["customers"])

    reasons = pd.Series(None, cells.index, dtype=object)
    reasons[out.isna()] = "customers out is not a count"
    reasons[~(customers > 0)] = "the number of customers is not a count above 0"
    reasons = time_reasons.astype(object).fillna(county_reasons.astype(object)).fillna(reasons)
    reasons[table.ragged] = "the row has fewer or more cells than the header"
    rows = pd.DataFrame(
        {
            "time": times,
            "county": counties,
            "customers_out": out,
            "customers": customers,
            "simulated": cells["simulated"].str.lower().isin(["true", "yes", "1"]),
            "file": location.name,
            "reason": reasons,
            "text": table.text,
        }
    )
    return rows.reset_index(), notes


def _moments(dates: pd.Series, times: pd.Series) -> pd.Series:
    """The date joined to the time of day, unless the time column holds a date itself."""
    has_date = times.str.contains(r"\d{4}-\d\d-|/|[A-Za-z]{3}.*\d{4}")
    day = dates.str.replace(r"[ T]0?0:00(:00)?$", "", regex=True).where(times != "", dates)
    return times.where(has_date, (day + " " + times).str.strip())


def _describe(set_aside: pd.DataFrame, timezone: str) -> list[str]:
    counts = set_aside["reason"].value_counts()
    warnings = []
    for reason, rows in set_aside.groupby("reason", sort=False):
        if reason == SCRAMBLED:
            times = rows["time"].drop_duplicates().sort_values().dt.tz_convert(timezone)
            warnings.append(
                f"Set aside the scrambled outage reports of {listed(times.dt.strftime('%Y-%m-%d %H:%M'))} "
                f"({timezone}): their customer totals are far from each county's usual one."
            )
        elif reason in counts.index[:8]:
            first = rows.iloc[0]
            warnings.append(
                f"Set aside {_rows(len(rows))}, from {first['file']} line {first['line']}: {reason}."
            )
    if others := counts.iloc[8:].drop(SCRAMBLED, errors="ignore").sum():
        warnings.append(f"Set aside {_rows(others)} more, each saved with its reason.")
    return warnings


def _rows(count: int) -> str:
    return f"{count:,} outage row{'' if count == 1 else 's'}"
