"""A run's tables, each stamped with the format version and the warnings of its step."""

import io
from collections.abc import Sequence

import geopandas as gpd
import pandas as pd

from galeline.schemas.manifest import FORMAT_VERSION, check_format_version
from galeline.schemas.outages import REPORTS
from galeline.schemas.warning_kinds import kind_of
from galeline.storage.arrays.chunks import damage_error
from galeline.storage.files import Address, as_input_error, locate, read_whole, write_atomic
from galeline.storage.upgrade.arrays import current_areas, current_reports
from galeline.storage.upgrade.records import current_warnings


def table_address(folder: Address, name: str) -> str:
    return str(locate(folder) / f"{name}.parquet")


def write_table(
    address: Address, table: pd.DataFrame, warnings: Sequence[str] = (), **facts: bool | str
) -> None:
    stamped = table.reset_index(drop=True)
    stamped.attrs = {
        "format_version": FORMAT_VERSION,
        "warnings": list(warnings),
        "warning_kinds": list(map(kind_of, warnings)),
        **facts,
    }
    write_atomic(locate(address), stamped.to_parquet(index=False, compression="zstd"))


def read_table(address: Address) -> pd.DataFrame:
    """The table, with its stamp in ``attrs``."""
    location = locate(address)
    with as_input_error(location):
        content = read_whole(location)
    try:
        table = pd.read_parquet(io.BytesIO(content))
    except (OSError, ValueError):
        raise damage_error(location, "it is no whole Parquet table") from None
    check_format_version(table.attrs.get("format_version", FORMAT_VERSION), location)
    table.attrs["warnings"] = current_warnings(
        table.attrs.get("warnings", []), table.attrs.pop("warning_kinds", None)
    )
    return table


def read_optional_table(address: str) -> pd.DataFrame | None:
    """None for an output that a run does not have."""
    return read_table(address) if address else None


def read_reports(address: str) -> pd.DataFrame:
    """A run's snapshots stand for the reports by source beside them, if it has those."""
    location = locate(address)
    beside = location.with_name("outage_reports.parquet")
    is_of_a_run = location.name == "outage_snapshots.parquet" and beside.exists()
    table = read_table(beside if is_of_a_run else location)
    return REPORTS.validate(current_reports(table)[list(REPORTS.columns)])


def write_areas(address: Address, areas: gpd.GeoDataFrame) -> None:
    """The user's own areas are saved with the run, so that a refit needs no more than the store."""
    content = io.BytesIO()
    areas.assign(format_version=FORMAT_VERSION).to_parquet(content)
    write_atomic(locate(address), content.getvalue())


def read_areas(address: str) -> gpd.GeoDataFrame | None:
    """None for a run on the shipped counties, which has no such address."""
    if not address:
        return None
    return current_areas(gpd.read_parquet(io.BytesIO(read_whole(locate(address)))))
