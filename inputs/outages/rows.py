"""Outage files to rows, each with its time, county and counts, or the reason why it has none."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from galeline.inputs.outages.columns import (
    HEADERS,
    OF_INCIDENTS,
    is_by_point,
    is_of_incidents,
    names_the_utility,
    outage_columns,
    zone_of_header,
)
from galeline.inputs.outages.counts import read_counts
from galeline.inputs.outages.county_parts import summed
from galeline.inputs.outages.doubts import implausible_totals, totals_warnings
from galeline.inputs.outages.names import TOTAL_ROW, areas_at, find_counties, is_a_total
from galeline.inputs.outages.scope import Scope
from galeline.inputs.outages.snapshot_files import (
    lists_nobody,
    may_lack_a_time,
    moments_of,
    publisher_in_name,
    publisher_of,
    time_in_name,
    time_of_an_empty_list,
)
from galeline.inputs.outages.vendors import plain_form
from galeline.inputs.outages.wide import as_rows, wide_columns
from galeline.inputs.places.areas import or_shipped
from galeline.inputs.tables.files import UserFile
from galeline.inputs.tables.headers import Columns, Table
from galeline.inputs.tables.numbers import is_blank
from galeline.inputs.tables.times import parse_time, read_times
from galeline.model.areas import estimated_customers, stated_customers
from galeline.schemas.errors import InputError
from galeline.schemas.settings import OutageSettings


@dataclass(frozen=True, eq=False)
class _Cells:
    """Of one file, or of several with the same headers."""

    source: str
    headers: dict[str, str]
    cells: pd.DataFrame


def read_rows(
    files: Sequence[UserFile], settings: OutageSettings, scope: Scope
) -> tuple[pd.DataFrame, list[str]]:
    """Files with the same headers are read together, so hundreds of snapshots cost little more than one."""
    alike, notes, parts = defaultdict(list), [], []
    for number, file in enumerate(files):
        own, own_notes = (_nobody if lists_nobody(file) else _cells)(file, settings, scope)
        own.cells["version"] = f"{number:06}"
        alike[publisher_in_name(file.location.name) or file.location, *own.headers.items()].append(
            own
        )
        notes += own_notes
    for group in alike.values():
        if len(group) > 1:
            with suppress(InputError):  # Read alone, the file at fault is named with its own line.
                cells = pd.concat([each.cells for each in group], ignore_index=True)
                parts.append(
                    _rows(_Cells(group[0].source, group[0].headers, cells), settings, scope)
                )
                continue
        parts += [_rows(each, settings, scope) for each in group]
    notes += [note for _, own_notes in parts for note in own_notes]
    return pd.concat([rows for rows, _ in parts], ignore_index=True), list(dict.fromkeys(notes))


def _nobody(file: UserFile, settings: OutageSettings, scope: Scope) -> tuple[_Cells, list[str]]:
    """A list of incidents with only its total, which shows that there was a snapshot."""
    time = time_of_an_empty_list(file, settings, scope.fetched)
    row = dict.fromkeys(HEADERS, "") | {"time": time, "fips": "Total", "customers_out": "0"}
    place = {"line": 1, "file": file.location.name, "text": "", "is_ragged": False, "open_role": ""}
    headers = {"time": "time", "fips": "fips", "customers_out": OF_INCIDENTS}
    return _Cells(str(file.location), headers, pd.DataFrame([row | place])), []


def _table(file: UserFile, settings: OutageSettings, scope: Scope) -> Table:
    are_own_areas = scope.areas is not None
    needs_a_time = not (scope.fetched or may_lack_a_time(file, settings))
    file, headers = plain_form(file, settings, scope.areas)
    columns = outage_columns(
        settings, own_areas=are_own_areas, needs_a_time=needs_a_time, vendors=headers
    )
    try:
        table = file.table(columns, keep=scope.keep, sheet=settings.sheet)
        return replace(table, header=replace(table.header, rivals={})) if headers else table
    except InputError:
        if not (wide := wide_columns(file, columns, settings, scope.areas)):
            raise
    table = file.table(
        Columns(wide, lambda found: None if found == {*wide} else "some are absent"),
        sheet=settings.sheet,
    )
    return as_rows(table, are_own_areas=are_own_areas)


def _cells(file: UserFile, settings: OutageSettings, scope: Scope) -> tuple[_Cells, list[str]]:
    name, table = file.location.name, _table(file, settings, scope)
    if table.cells.empty:
        problem = f"none of its {table.passed_over:,} rows is of this storm's days and counties"
        raise InputError(
            f"{table.source}: {problem if table.passed_over else 'has a header but no rows'}"
        )
    moments = moments_of(file, table, settings, scope.fetched)
    notes = [*filter(None, [moments.note]), *table.choices(["customers_out", "time"])]
    if table.passed_over:
        notes.append(
            f"{table.passed_over:,} rows of {name} are of other days or counties, and were not read."
        )
    lines = table.cells.index.to_series()
    cells = table.with_roles(HEADERS).assign(
        time=moments.cells,
        line=table.cells.get("line", lines),
        file=name,
        text=table.text,
        is_ragged=table.ragged,
        open_role=lines.map({lines.iloc[-1]: table.open_role}).fillna("").astype(str),
    )
    if names_the_utility(table.headers):
        cells = cells.assign(utility=cells["county"], county="")
    if is_by_point(table.headers):
        codes = areas_at(cells["lat"], cells["lon"], or_shipped(scope.areas))
        point = cells["lat"] + " " + cells["lon"]
        cells = cells.assign(
            fips=codes.mask(codes == "", "none at " + point), county="", part=point
        )
    return _Cells(table.source, table.headers, cells), notes


def _rows(given: _Cells, settings: OutageSettings, scope: Scope) -> tuple[pd.DataFrame, list[str]]:
    cells, headers, source = given.cells, given.headers, given.source
    name, has_incidents = cells["file"].iloc[0], is_of_incidents(headers)
    counties, place_reasons, notes = find_counties(cells, settings.state, source, scope.areas)
    utilities = cells["utility"].str.lower().str.replace(r"[\W_]+", " ", regex=True).str.strip()
    parts = (cells["part"] + " " + cells["incident"]).str.strip()
    series, is_total = counties.fillna("") + " " + utilities + " " + parts, is_a_total(utilities)
    times, time_reasons = read_times(
        cells["time"] if has_incidents else cells["time"].mask(place_reasons == TOTAL_ROW, ""),
        timezone=zone_of_header(headers.get("time", "")) or settings.timezone,
        date_order=settings.date_order,
        source=source,
        series=series,
        near=parse_time(time_in_name(name) or "", False) or scope.storm_day,
    )
    counts, count_notes = read_counts(cells, headers, series, settings, source)
    stated = stated_customers(areas := or_shipped(scope.areas), scope.customers)
    known = counties.map(stated.fillna(estimated_customers(areas))).astype(float)
    is_doubted = implausible_totals(counts, known, series) & (utilities == "")
    notes += totals_warnings(
        counts["customers"], known, is_doubted, counties.map(areas["name"]), name
    )
    has_none = counts["customers"].isna() & ("customers" not in headers)
    lacks_total = has_none | is_doubted
    counts["customers"] = counts["customers"].mask(lacks_total, known)
    is_a_part = ((utilities != "") & ~is_total) | (parts.groupby(counties).transform("nunique") > 1)
    if (counts["share_out"].notna() & lacks_total & is_a_part).any():
        raise InputError(
            f"{source}: shares by utility or town cannot be added up without a column of their customers"
        )
    out = counts["customers_out"].fillna((counts["share_out"] * counts["customers"]).round())
    out = out.mask(has_incidents & ~is_blank(cells["ended"]), 0)

    reasons = pd.Series(None, cells.index, dtype=object)
    reasons[~(counts["customers"] > 0)] = "the number of customers is not a count above 0"
    reasons[counts[["customers_out", "share_out"]].isna().all(axis=1)] = (
        "customers out is not a count"
    )
    reasons = time_reasons.astype(object).fillna(place_reasons.astype(object)).fillna(reasons)
    reasons[cells["is_ragged"]] = "the row has fewer or more cells than the header"
    reasons[place_reasons == TOTAL_ROW] = TOTAL_ROW
    if (has_none & (utilities == "")).any():
        origin = "estimates" if stated.isna().all() else "the customer table's, or else estimates"
        notes.append(f"{name} gives no customer totals, so they are {origin}.")
    rows = {
        "time": times,
        "county": counties,
        "utility": utilities.replace("", publisher_in_name(name)),
        "publisher": publisher_of(name),
        "is_named": utilities != "",
        "is_county_total": is_total,
        "is_incident": has_incidents,
        "customers_out": out,
        "customers": counts["customers"],
        "expected_customers": known,
        "total_is_borrowed": lacks_total,
        "total_is_estimate": lacks_total & counties.map(stated).isna(),
        "simulated": cells["simulated"].str.lower().isin(["true", "yes", "1"]),
        "reason": reasons,
    }
    table = pd.DataFrame(rows).join(cells[["line", "file", "version", "text", "open_role"]])
    return summed(table, parts, settings) if (parts != "").any() else table, notes + count_notes
