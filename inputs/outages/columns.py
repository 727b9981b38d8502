"""The headers of an outage table."""

from collections.abc import Mapping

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
    "updated",
    "time",
]
UPDATED = {"updatedat", "lastupdate", "lastupdated", "updated"}
AFFECTED = [
    "customers_affected",
    "affected_customers",
    "customers_impacted",
    "number_of_affected",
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
    "date": ["date", "report_date", "day"],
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
}
OWN_AREA_HEADERS = {
    "fips": ["area_id", "code", "id"],
    "county": ["area", "area_name", "territory", "district", "region"],
}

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
    """Each row is then one outage, and a county's are added up."""
    return (
        header_key(headers.get("customers_out", "")) == header_key(OF_INCIDENTS)
        and "customers" not in headers
    )


def names_the_utility(headers: Mapping[str, str]) -> bool:
    """Whether the column called "name" does, as in ODIN's incidents. Elsewhere it is the county."""
    is_spare = "fips" in headers and header_key(headers.get("county", "")) == "name"
    return is_spare and is_of_incidents(headers) and "utility" not in headers


def place_spellings(*, own_areas: bool) -> dict[str, list[str]]:
    extra = OWN_AREA_HEADERS if own_areas else {}
    return {
        role: HEADERS[role] + extra.get(role, []) for role in ("fips", "county", "state", "utility")
    }


def outage_columns(
    settings: OutageSettings, *, own_areas: bool, needs_a_time: bool = True
) -> Columns:
    known = HEADERS | place_spellings(own_areas=own_areas)
    known |= {
        "time": [*_ZONE_BY_HEADER, *_TIMES, *(f"{name}local" for name in _TIMES), "localtime"],
        "share_out": HEADERS["share_out"] + _WITH_PERCENT_SIGN,
    }
    chosen = settings.columns.model_dump(exclude_none=True)
    taken = {header_key(header) for header in chosen.values()}
    spellings = {
        role: [chosen[role]] if role in chosen else [n for n in names if header_key(n) not in taken]
        for role, names in known.items()
    }
    needed = [*((role,) for role in chosen), ("county", "fips"), ("customers_out", "share_out")]
    needed += [("time", "date", "started")] if needs_a_time else []

    def lacks(found: set[str]) -> str | None:
        for role, *others in needed:
            if not found & {role, *others}:
                usual = HEADERS[role][-3:] if role == "time" else HEADERS[role][:3]
                wanted = chosen.get(role) or join_names(usual)
                also = ", or give the report's time in outages.report_time" * (role == "time")
                return f"none is the {role} ({wanted}); name it in outages.columns.{role}{also}"
        return None

    return Columns(spellings, lacks)
