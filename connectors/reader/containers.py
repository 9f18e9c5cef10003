"""Binary forms that are read from a whole file: .npy, Parquet and xlsx."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fpopstream.connectors.core.errors import ConnectorError

from .cells import Rows, read_rows
from .layout import Job, Layout, Piece
from .libraries import damage, guarded, library
from .lines import SAMPLE
from .roles import assign_roles
from .workbook import read_workbook

# Takes a path, and is told after each block what share of the file has been read.
Reader = Callable[[str, Layout, Job, Callable[[float], None]], Iterator[Piece]]

BLOCK_CELLS = 1 << 17


def _read_columns(
    columns: list[Any], first: int, names: list[str] | None, layout: Layout, job: Job
) -> Iterator[Piece]:
    count = len(columns[0])
    if layout.form is None:
        layout.form, layout.titled = "container", names is not None
        layout.names = [name.strip() for name in names or map(str, range(1, len(columns) + 1))]
        sample = zip(*(map(str, column[:SAMPLE]) for column in columns), strict=True)
        assign_roles(layout, list(sample), job)
    elif len(columns) != len(layout.names):
        raise ConnectorError(f"{job.name}: it has other columns than when it was last read")
    rows = Rows(columns.__getitem__, np.arange(first, first + count), {}, first + count - 1)
    return read_rows(rows, layout, job)


def read_npy(path: str, layout: Layout, job: Job, tell: Callable[[float], None]) -> Iterator[Piece]:
    with damage("array of numbers", job):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    names = array.dtype.names and list(array.dtype.names)
    if array.ndim == 2 and not names:
        job.check_width(array.shape[1])
        columns = list(array.T)
    else:
        columns = [array[name] for name in names] if names else [array]
    if not all(c.ndim == 1 and c.dtype.kind in ("biufMU" if names else "biuf") for c in columns):
        raise ConnectorError(
            f"{job.name}: expected a series of numbers, not {array.dtype} {array.shape}"
        )
    job.unit = "index"
    step = max(BLOCK_CELLS // max(len(columns), 1), 20)
    for start in range(0, len(array) if columns else 0, step):
        block = [_from_numpy(np.asarray(column[start : start + step])) for column in columns]
        yield from _read_columns(block, start, names, layout, job)
        tell((start + step) / len(array))


def _from_numpy(column: Any) -> Any:
    if column.dtype.kind in "MU":
        return ["" if text == "NaT" else text for text in column.astype(str).tolist()]
    return column.astype(np.uint8) if column.dtype.kind == "b" else column


def read_parquet(
    path: str, layout: Layout, job: Job, tell: Callable[[float], None]
) -> Iterator[Piece]:
    parquet = library("pyarrow.parquet", "parquet", "Parquet", job)
    job.unit = "row"
    with open(path, "rb") as raw:
        with damage("Parquet file", job):
            file = parquet.ParquetFile(raw, pre_buffer=False)
            names = file.schema_arrow.names
        job.check_width(len(names))
        batches = file.iter_batches(max(BLOCK_CELLS // max(len(names), 1), 20), use_threads=False)
        blocks = (list(map(_from_arrow, batch.columns)) for batch in batches if batch.num_rows)
        done = 0
        for block in guarded(blocks, "Parquet file", job):
            yield from _read_columns(block, done + 1, names, layout, job)
            done += len(block[0])
            tell(done / file.metadata.num_rows)


def _from_arrow(column: Any) -> Any:
    import pyarrow.compute
    from pyarrow import types

    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if types.is_duration(kind):
        ticks = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[kind.unit]
        return column.cast("int64").to_numpy(zero_copy_only=False) / ticks
    if types.is_boolean(kind) or types.is_decimal(kind):
        return column.cast("float64").to_numpy(zero_copy_only=False)
    if types.is_floating(kind) or types.is_integer(kind):
        return column.to_numpy(zero_copy_only=False)
    if types.is_nested(kind) or "binary" in str(kind):
        return ["(not text)"] * len(column)
    text = column.cast("string")
    if types.is_temporal(kind):
        text = pyarrow.compute.replace_substring_regex(text, r"\.0+($|[Z+-])", r"\1")
    return text.fill_null("").to_pylist()


READERS: dict[bytes, Reader] = {
    b"\x93NUMPY": read_npy,
    b"PAR1\x15": read_parquet,
    b"PK\x03\x04": read_workbook,
}
