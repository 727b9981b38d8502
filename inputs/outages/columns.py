"""The headers of an outage table."""

from collections.abc import Mapping, Sequence

from galeline.inputs.tables.headers import Columns, header_key, own_key
from galeline.inputs.tables.times import ZONES
from galeline.schemas.errors import join_names
from galeline.schemas.settings import OutageSettings

_TIMES = [
    "timestamp",
    "datetime",
    "report_time",
    "snapshot_time",
    "as_of",
    "record_datetime",
    "generated_at",
    "updated_at",
    "last_update",
    "last_updated",
    "last_updated_time",
    "update_time",
    "date_generated",
    "updated",
    "time",
]
UPDATED = {"updatedat", "lastupdate", "lastupdated", "lastupdatedtime", "updatetime", "updated"}
AFFECTED = [
    "customers_affected",
    "affected_customers",
    "customers_impacted",
    "number_of_affected",
    "cust_affected",
    "num_affected",
    "affected",
]
"""Beside a column of those restored, these count everyone who has been out."""
PLAIN_COUNTS = ["outages", "outage_count", "number_of_outages"]
"""Beside customers affected, these may count faults."""
NULL_IS_ZERO = "summary_max_customers_affected"  # Duke Energy's map
OF_INCIDENTS = "meters_affected"  # ODIN
FRACTIONS = ["fraction_out", "outage_fraction", "share_out"]

HEADERS = {
    "time": ["run_start_time", *_TIMES],
    "date": ["date", "dates", "report_date", "day"],
    "fips": [
        "fips",
        "fips_code",
        "county_fips",
        "county_fips_code",
        "geoid",
        "community_descriptor",
    ],
    "county": [
        "county_name",
        "county",
        "parish",
        "parish_name",
        "county_parish",
        "municipio",
        "jurisdiction",
        "name",
    ],
    "state": ["state", "state_name", "state_code", "state_abbr"],
    "utility": [
        "utility",
        "utility_name",
        "provider",
        "power_provider",
        "company",
        "supplier",
        "utility_id",
    ],
    "customers_out": [
        "customers_out_now",
        "out_now",
        "customers_out",
        "total_customers_out",
        "county_outages",
        "accounts_out",
        "meters_out",
        "customers_without_power",
        "accounts_without_power",
        "without_power",
        "total_out",
        "number_out",
        "num_out",
        "nbr_out",
        "cust_out",
        "out",
        OF_INCIDENTS,
        NULL_IS_ZERO,
        *AFFECTED,
        *PLAIN_COUNTS,
        "sum",
    ],
    "customers": [
        "county_total",
        "total_customers",
        "customers_total",
        "customers_served",
        "customers_tracked",
        "total_accounts",
        "accounts_served",
        "meters_served",
        "customers",
        "customer_count",
        "number_of_customers",
        "num_customers",
        "number_served",
        "number_of_accounts",
        "accounts",
        "meters",
        "households",
        "served",
        "total",
    ],
    "share_out": [
        *FRACTIONS,
        "percent_out",
        "pct_out",
        "percentage_out",
        "percent_customers_out",
        "percent_without_power",
        "percent_affected",
        "outage_percent",
        "outage_pct",
    ],
    "simulated": ["simulated"],
    "restored": ["restored", "customers_restored", "number_of_restored", "restored_customers"],
    "plain_count": PLAIN_COUNTS,
    "started": ["reported_start_time"],
    "ended": ["outage_end_time", "time_restored", "restored_at"],
    "part": ["city", "city_name", "town", "township", "municipality", "zip", "zip_code", "feeder"],
    "incident": ["incident_id", "outage_id", "outage_rec_id", "event_id"],
    "row": ["id", "objectid"],
    "lat": ["lat", "latitude"],
    "lon": ["lon", "lng", "longitude"],
}
OWN_AREA_HEADERS = {
    "fips": ["area_id", "code", "id"],
    "county": ["area", "area_name", "territory", "district", "region"],
}

_MOST_USUAL = {"time": ["time", "timestamp"], "customers_out": ["customers_out", "out", "affected"]}
_ZONE_BY_HEADER = {header_key(name + zone): zone for name in _TIMES for zone in ZONES} | {
    "runstarttime": "UTC"
}
_WITH_PERCENT_SIGN = [
    spelling
    for name in ("outage", *HEADERS["customers_out"])
    for spelling in (f"%{name}", f"%of{name}", f"{name}%", f"{name}pct", f"{name}percent")
]


def zone_of_header(header: str) -> str | None:
    """As in "Time (EDT)" or "time_utc"."""
    return _ZONE_BY_HEADER.get(own_key(header))


def is_of_incidents(headers: Mapping[str, str]) -> bool:
    """Each row is then one outage, and a county's are added up.

    In a table with times, a plain id may only count its rows.
    """
    has_ids = "incident" in headers or ("row" in headers and not {"time", "date"} & set(headers))
    return "customers" not in headers and (has_ids or _is_odins(headers) or is_by_point(headers))


def is_by_point(headers: Mapping[str, str]) -> bool:
    """Whether its positions say where each row is. An incident's "name" is no county's."""
    is_named = "county" in headers and not ("incident" in headers and _has_a_bare_name(headers))
    return {"lat", "lon"} <= set(headers) and not (is_named or "fips" in headers)


def names_the_utility(headers: Mapping[str, str]) -> bool:
    """Whether the column called "name" does, as in ODIN's incidents. Elsewhere it is the county."""
    is_spare = "fips" in headers and _has_a_bare_name(headers) and "customers" not in headers
    return is_spare and _is_odins(headers) and "utility" not in headers


def _is_odins(headers: Mapping[str, str]) -> bool:
    return header_key(headers.get("customers_out", "")) == header_key(OF_INCIDENTS)


def _has_a_bare_name(headers: Mapping[str, str]) -> bool:
    return header_key(headers.get("county", "")) == "name"


def place_spellings(*, own_areas: bool) -> dict[str, list[str]]:
    extra = OWN_AREA_HEADERS if own_areas else {}
    return {
        role: HEADERS[role] + extra.get(role, []) for role in ("fips", "county", "state", "utility")
    }


def outage_columns(
    settings: OutageSettings,
    *,
    own_areas: bool,
    needs_a_time: bool = True,
    vendors: Mapping[str, Sequence[str]] | None = None,
) -> Columns:
    """A vendor's own headers come before the usual ones, and the settings' before both."""
    known = HEADERS | place_spellings(own_areas=own_areas)
    known |= {
        "time": [*_ZONE_BY_HEADER, *_TIMES, *(f"{name}local" for name in _TIMES), "localtime"],
        "share_out": HEADERS["share_out"] + _WITH_PERCENT_SIGN,
    }
    known |= {role: [*names, *known[role]] for role, names in (vendors or {}).items()}
    chosen = settings.columns.model_dump(exclude_none=True)
    taken = {header_key(header) for header in chosen.values()}
    spellings = {
        role: [chosen[role]] if role in chosen else [n for n in names if header_key(n) not in taken]
        for role, names in known.items()
    }
    needed = [*((role,) for role in chosen), ("county", "fips"), ("customers_out", "share_out")]
    needed += [("time", "date", "started")] if needs_a_time else []

    def lacks(found: set[str]) -> str | None:
        found = found | ({"fips"} if {"lat", "lon"} <= found else set())
        for role, *others in needed:
            if not found & {role, *others}:
                usual = _MOST_USUAL.get(role, HEADERS[role][:3])
                wanted = chosen.get(role) or join_names(usual)
                also = ", or give the report's time in outages.report_time" * (role == "time")
                return f"none is the {role} ({wanted}); name it in outages.columns.{role}{also}"
        return None

    return Columns(spellings, lacks)
