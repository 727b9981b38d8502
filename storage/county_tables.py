"""Tables with one number for each county: its customers, or its peak outages in a past storm."""

from collections.abc import Callable, Sequence

import pandas as pd

from galeline.schemas.calibration import PastStorm
from galeline.schemas.errors import InputError, listed
from galeline.storage.delimited import read_delimited, whole_numbers
from galeline.storage.files import Location, locate
from galeline.storage.outages.names import find_counties
from galeline.storage.outages.reports import HEADERS, read_outages
from galeline.storage.text import read_text

PEAK_HEADERS = ["peak_fraction", "outage_fraction", "max_pct_out"]
_PLACE = {role: HEADERS[role] for role in ("fips", "county", "state")}


def read_customers(address: str, state: str | None) -> tuple[pd.Series, list[str]]:
    """Customers by FIPS code, and warnings. Rows of one county, as of several utilities, are summed."""
    values, warnings = _read(locate(address), HEADERS["customers"], whole_numbers, "a count", state)
    return values.groupby(level=0).sum(), warnings


def read_peaks(storm: PastStorm) -> tuple[pd.Series, list[str]]:
    """The peak share out by FIPS code, from a table of peaks or a series of reports, and warnings."""
    location = locate(storm.outages)
    if (
        "value"
        not in read_delimited(
            read_text(location), str(location), {"value": PEAK_HEADERS}, lambda _: None
        ).cells
    ):
        reports = read_outages([location], storm.reports)
        rows = reports.snapshots
        if rows["simulated"].any():
            raise InputError(f"{location}: holds simulated reports, which can calibrate nothing")
        return (rows["customers_out"] / rows["customers"]).groupby(
            rows["county"]
        ).max(), reports.warnings

    peaks, warnings = _read(
        location,
        PEAK_HEADERS,
        _shares,
        "a share in 0..1 or a percentage with %",
        storm.reports.state,
    )
    if peaks.index.has_duplicates:
        raise InputError(
            f"{location}: gives county {listed(peaks.index[peaks.index.duplicated()])} twice"
        )
    return (peaks[peaks > 0] if storm.zero_is_no_record else peaks), warnings


def _shares(cells: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(cells.str.rstrip("% ").str.replace(",", "."), errors="coerce").astype(
        float
    )
    shares = numbers.mask(cells.str.endswith("%"), numbers / 100)
    return shares.where(shares.between(0, 1))


def _read(
    location: Location,
    headers: Sequence[str],
    parse: Callable[[pd.Series], pd.Series],
    kind: str,
    state: str | None,
) -> tuple[pd.Series, list[str]]:
    def lacks(found: set[str]) -> str | None:
        if not found & {"fips", "county"}:
            return "none names the county (fips, county)"
        return None if "value" in found else f"none is called {listed(headers, 3)}"

    table = read_delimited(read_text(location), str(location), {**_PLACE, "value": headers}, lacks)
    cells = table.cells.reindex(columns=[*_PLACE, "value"], fill_value="").astype(str)
    counties, reasons, warnings = find_counties(cells, state, str(location))
    values = parse(cells["value"])
    reasons = reasons.astype(object).mask(
        cells["value"].str.lower().isin(["", "na", "n/a", "nan"]), "there is no value"
    )
    unreadable = reasons.isna() & (values.isna() | table.ragged)
    if unreadable.any():
        line = unreadable.idxmax()
        raise InputError(
            f"{location}, line {line}: expected {kind} under {table.headers['value']!r}: {table.text[line]!r}"
        )
    if reasons.notna().all():
        raise InputError(f"{location}: has no row with a county and a value")
    if (skipped := reasons.dropna()).size:
        warnings.append(
            f"Left out line {listed(skipped.index)} of {location.name}; the first because {skipped.iloc[0]}."
        )
    return values[reasons.isna()].set_axis(counties[reasons.isna()]), warnings
