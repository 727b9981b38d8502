"""Long tables, read a batch at a time, so that only the rows that are wanted take memory."""

import io
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from pyarrow.parquet import ParquetFile

from galeline.inputs.containers import local_copy, open_unpacked
from galeline.inputs.tables.headers import Columns, Header, Table, best_header, check_header
from galeline.schemas.errors import InputError
from galeline.schemas.limits import MAX_ROWS_KEPT, MAX_ROWS_READ
from galeline.storage.files import Location, is_the_systems

RowFilter = Callable[[pd.DataFrame], pd.Series]
"""Says which rows to keep, from their cells."""

_BATCH_BYTES = 8 * 2**20
_BATCH_ROWS = 250_000


def stream_delimited(
    location: Location, header: Header, delimiter: str, encoding: str, keep: RowFilter | None
) -> Table:
    """Stricter than a short table: a row of another width is an error, since its place is lost."""
    names = [str(index) for index in range(len(header.cells))]
    wanted = {role: str(index) for role, index in header.roles.items()}
    # Cells are read as bytes, since a code page may first show itself on the last line.
    is_wide = encoding.startswith(("utf-16", "utf-32"))

    def batches(file: io.IOBase) -> Iterator[dict[str, pa.Array]]:
        reader = pyarrow.csv.open_csv(
            file,
            pyarrow.csv.ReadOptions(
                skip_rows=header.line,
                column_names=names,
                block_size=_BATCH_BYTES,
                use_threads=False,
                encoding=encoding if is_wide else "utf8",
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.binary()),
                include_columns=list(wanted.values()),
            ),
        )
        for batch in reader:
            yield {role: _decoded(batch[name]) for role, name in wanted.items()}

    with open_unpacked(location) as file:
        return _gather(batches(file), header, keep, location)  # type: ignore[arg-type]


def _decoded(cells: pa.Array) -> pa.Array:
    try:
        return cells.cast(pa.string())
    except pa.ArrowInvalid:
        coded = cells.dictionary_encode()
        words = [word.decode("cp1252", "replace") for word in coded.dictionary.to_pylist()]
        return pa.array(words, pa.string()).take(coded.indices)


def stream_parquet(
    file: ParquetFile, location: Location, columns: Columns, keep: RowFilter | None
) -> Table:
    """Its first row counts as line 2, as it would in text."""
    header = parquet_header(file, columns)
    check_header(header, columns, str(location))
    if file.metadata.num_rows > MAX_ROWS_READ:
        raise InputError(f"{location}: has over {MAX_ROWS_READ:,} rows, which is the limit")
    batches = (
        {role: _as_text(batch[name]) for role, name in header.names.items()}
        for batch in file.iter_batches(_BATCH_ROWS, columns=list(header.names.values()))
    )
    return _gather(batches, header, keep, location)


def parquet_header(file: ParquetFile, columns: Columns) -> Header:
    return best_header([(1, file.schema_arrow.names)], columns)


def open_parquet(location: Location) -> ParquetFile:
    try:
        return ParquetFile(local_copy(location), pre_buffer=False)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise _unreadable(location, error) from None


def _as_text(values: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if pa.types.is_timestamp(values.type):
        values = values.cast(pa.timestamp("s", values.type.tz and "UTC"), safe=False)
    coded = values.dictionary_encode()
    words = coded.dictionary.cast(pa.string())
    if pa.types.is_floating(values.type) or pa.types.is_decimal(values.type):
        # Three decimals could pass for a group of thousands.
        words = pc.replace_substring_regex(words, r"(\.\d{3})$", r"\10")
    return words.take(coded.indices).fill_null("")


def _gather(
    batches: Iterator[dict[str, pa.Array]],
    header: Header,
    keep: RowFilter | None,
    location: Location,
) -> Table:
    parts = [pd.DataFrame(columns=list(header.roles), index=pd.Index([], int), dtype=str)]
    line, kept, passed_over = header.line + 1, 0, 0
    try:
        for batch in batches:
            trimmed = {role: pc.utf8_trim_whitespace(cells) for role, cells in batch.items()}
            cells = pa.table(trimmed).to_pandas().astype(str)
            cells.index, line = line + np.arange(len(cells)), line + len(cells)
            cells = cells[(cells != "").any(axis=1)]
            parts.append(cells[keep(cells)] if keep else cells)
            kept, passed_over = kept + len(parts[-1]), passed_over + len(cells) - len(parts[-1])
            if kept > MAX_ROWS_KEPT or line > MAX_ROWS_READ:
                raise InputError(
                    f"{location}: is past the limit of {MAX_ROWS_KEPT:,} rows that bear on the "
                    f"storm, or {MAX_ROWS_READ:,} in all; cut it down"
                )
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise _unreadable(location, error) from None
    cells = pd.concat(parts).rename_axis("line")
    text = cells.iloc[:, 0]
    for role in cells.columns[1:]:
        text = text + "," + cells[role]
    return Table(cells, header, text, pd.Series(False, cells.index), passed_over)


def _unreadable(location: Location, error: Exception) -> Exception:
    if is_the_systems(error):
        return error
    return InputError(
        f"{location}: is damaged or cut short ({str(error)[:200]}); mend it, or copy it again"
    )
