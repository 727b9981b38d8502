"""One outage file to rows, each with its time, county and counts, or the reason why it has none."""

import pandas as pd

from galeline.inputs.outages.columns import HEADERS, outage_columns, zone_of_header
from galeline.inputs.outages.counts import read_counts
from galeline.inputs.outages.names import TOTAL_ROW, find_counties, is_a_total
from galeline.inputs.outages.scope import Scope
from galeline.inputs.places.areas import or_shipped
from galeline.inputs.tables.files import UserFile
from galeline.inputs.tables.times import join_date_and_time, read_times
from galeline.model.areas import estimated_customers, stated_customers
from galeline.schemas.errors import InputError
from galeline.schemas.settings import OutageSettings


def read_rows(
    file: UserFile, settings: OutageSettings, scope: Scope
) -> tuple[pd.DataFrame, list[str]]:
    location = file.location
    source, columns = str(location), outage_columns(settings, own_areas=scope.areas is not None)
    table = file.table(columns, keep=scope.keep, sheet=settings.sheet)
    if table.cells.empty:
        problem = f"none of its {table.passed_over:,} rows is of this storm's days and counties"
        raise InputError(
            f"{source}: {problem if table.passed_over else 'has a header but no rows'}"
        )
    cells = table.with_roles(HEADERS)
    counties, place_reasons, notes = find_counties(cells, settings.state, source, scope.areas)
    utilities = cells["utility"].str.lower().str.replace(r"[\W_]+", " ", regex=True).str.strip()
    series, is_total = counties.fillna("") + " " + utilities, is_a_total(utilities)

    moments = join_date_and_time(cells["date"], cells["time"])
    if not {"time", "date"} & set(table.headers):
        moments = pd.Series(settings.report_time, cells.index, dtype=str)
    times, time_reasons = read_times(
        moments.mask(place_reasons == TOTAL_ROW, ""),
        timezone=zone_of_header(table.headers.get("time", "")) or settings.timezone,
        date_order=settings.date_order,
        source=source,
        series=series,
        near=scope.storm_day,
    )
    counts, count_notes = read_counts(cells, table.headers, series, settings, source)
    lacks_total = counts["customers"].isna() & ("customers" not in table.headers)
    stated = stated_customers(areas := or_shipped(scope.areas), scope.customers)
    known = counties.map(stated.fillna(estimated_customers(areas))).astype(float)
    counts["customers"] = counts["customers"].mask(lacks_total, known)
    if (counts["share_out"].notna() & lacks_total & (utilities != "") & ~is_total).any():
        raise InputError(
            f"{source}: shares by utility cannot be added up without a column of their customers"
        )
    out = counts["customers_out"].fillna((counts["share_out"] * counts["customers"]).round())

    reasons = pd.Series(None, cells.index, dtype=object)
    reasons[~(counts["customers"] > 0)] = "the number of customers is not a count above 0"
    reasons[counts[["customers_out", "share_out"]].isna().all(axis=1)] = (
        "customers out is not a count"
    )
    reasons = time_reasons.astype(object).fillna(place_reasons.astype(object)).fillna(reasons)
    reasons[table.ragged] = "the row has fewer or more cells than the header"
    reasons[place_reasons == TOTAL_ROW] = TOTAL_ROW
    if table.passed_over:
        notes.append(
            f"{table.passed_over:,} rows of {location.name} are of other days or counties, and were not read."
        )
    if lacks_total.any():
        origin = (
            "estimates from population"
            if stated.isna().all()
            else "the customer table's, or else estimates"
        )
        notes.append(f"{location.name} gives no customer totals, so they are {origin}.")
    rows = {
        "time": times,
        "county": counties,
        "utility": utilities,
        "is_county_total": is_total,
        "customers_out": out,
        "customers": counts["customers"],
        "total_is_borrowed": lacks_total,
        "total_is_estimate": lacks_total & counties.map(stated).isna(),
        "simulated": cells["simulated"].str.lower().isin(["true", "yes", "1"]),
        "file": location.name,
        "reason": reasons,
        "text": table.text,
    }
    return pd.DataFrame(rows).reset_index(), notes + count_notes
