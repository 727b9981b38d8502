"""A user's lines with their results: the GeoPackage, and the damage scenarios."""

import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyogrio

from galeline.schemas.manifest import FORMAT_VERSION
from galeline.storage.files import Address, as_input_error, locate, make_folder

_ROWS_IN_A_GROUP = 500_000


@contextmanager
def _draft_of(address: Address) -> Iterator[Path]:
    """It may be too large to hold in memory. No reader looks before the run's manifest is there."""
    location = locate(address)
    with tempfile.TemporaryDirectory() as folder:
        yield (draft := Path(folder) / location.name)
        make_folder(location.parent)
        with draft.open("rb") as source, location.open("wb") as file:
            shutil.copyfileobj(source, file)


def write_lines(address: Address, table: pd.DataFrame, shapes: Any, geometry_type: str) -> None:
    """``shapes`` are WKB."""
    features = pa.Table.from_pandas(
        table.assign(format_version=FORMAT_VERSION), preserve_index=False
    )
    with _draft_of(address) as draft:
        pyogrio.write_arrow(
            features.append_column("geom", pa.array(shapes, pa.binary())),
            draft,
            layer="lines",
            geometry_name="geom",
            geometry_type=geometry_type,
            crs="EPSG:4326",
        )


def read_geopackage(address: Address) -> gpd.GeoDataFrame:
    location = locate(address)
    with as_input_error(location), tempfile.TemporaryDirectory() as folder:
        (local := Path(folder) / location.name).write_bytes(location.read_bytes())
        return gpd.read_file(local)


def read_feeders(address: Address) -> pd.DataFrame:
    """Return the table with each feeder's name as the user gave it, and not as a spreadsheet needs it."""
    with as_input_error(location := locate(address)), location.open("rb") as file:
        table = pd.read_csv(file, converters={"feeder": str}, encoding="utf-8-sig")
    return table.assign(feeder=table["feeder"].str.replace(r"^'(?=\s*[=+@-])", "", regex=True))


def write_scenarios(
    address: Address, ids: pd.Series, scenarios: Iterable[tuple[int, np.ndarray]], **facts: object
) -> None:
    """A row for each line that is down. A scenario in which none is has one row, with no id."""
    names, waiting = pa.array(ids.astype(object), pa.string()), []
    stamp = {"PANDAS_ATTRS": json.dumps({"format_version": FORMAT_VERSION, **facts})}
    schema = pa.schema({"scenario": pa.int32(), "member": pa.int32(), "id": pa.string()}, stamp)
    with (
        _draft_of(address) as draft,
        pyarrow.parquet.ParquetWriter(draft, schema, compression="zstd") as file,
    ):
        for number, (member, down) in enumerate(scenarios):
            own = names.take(down) if down.size else pa.nulls(1, pa.string())
            waiting.append(
                pa.table(
                    [*(np.full(len(own), n, np.int32) for n in (number, member)), own],
                    schema=schema,
                )
            )
            if sum(map(len, waiting)) >= _ROWS_IN_A_GROUP:
                file.write_table(pa.concat_tables(waiting))
                waiting = []
        if waiting:
            file.write_table(pa.concat_tables(waiting))
