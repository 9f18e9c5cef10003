"""Parquet files, read with pyarrow a block at a time.

A column is converted only when it is used, so that one of an unusable type does no harm.
"""

import hashlib
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.cells.block import Cells
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch

from .columnar import LazyColumns, convert_columns, rows_per_block
from .libraries import import_optional, iterate_translating_errors, translate_errors

TICKS_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
MAX_BINARY_LENGTH = 256  # a longer item, such as a picture, is named by its digest
NOT_TEXT = "(not text)"  # stands for each cell of a column that cannot be converted


def read_parquet(
    path: str, layout: Layout, context: ReadContext, report_progress: Callable[[float], None]
) -> Iterator[ParsedBatch]:
    parquet = import_optional("pyarrow.parquet", "parquet", "Parquet", context)
    context.record_noun = "row"
    with open(path, "rb") as raw:
        with translate_errors("Parquet file", context):
            file = parquet.ParquetFile(raw, pre_buffer=False)
            names = file.schema_arrow.names
        context.check_column_count(len(names))
        batches = file.iter_batches(rows_per_block(len(names)), use_threads=False)
        rows_read = 0
        for batch in iterate_translating_errors(batches, "Parquet file", context):
            if batch.num_rows:
                columns = LazyColumns(
                    partial(_column_cells, batch, layout, context), len(names), batch.num_rows
                )
                yield from convert_columns(columns, rows_read + 1, names, layout, context)
                rows_read += batch.num_rows
                report_progress(rows_read / file.metadata.num_rows)


def _column_cells(batch: Any, layout: Layout, context: ReadContext, index: int) -> Cells:
    import pyarrow

    column, roles = batch.column(index), layout.roles
    try:
        return _to_cells(column, is_signal=index in roles.values)
    except (pyarrow.ArrowException, UnicodeError) as error:
        if index in (*roles.values, *roles.time, *roles.labels, roles.key, roles.weight):
            raise ConnectorError(
                f"{context.name}: column {quoted(layout.names[index])} has the type {column.type}, "
                f"which cannot be read as numbers, times or names: {error}"
            ) from None
        return [NOT_TEXT] * len(column)


def _to_cells(column: Any, is_signal: bool) -> Cells:
    """Convert an Arrow array to an array of numbers, or else to a list of cells."""
    import pyarrow.compute
    from pyarrow import types

    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if isinstance(column, pyarrow.ExtensionArray):
        if column.type.extension_name == "arrow.uuid":
            return [
                str(uuid.UUID(bytes=item)) if item else "" for item in column.storage.to_pylist()
            ]
        column = column.storage
    arrow_type = column.type
    if types.is_duration(arrow_type):
        ticks = column.cast("int64").to_numpy(zero_copy_only=False)
        return ticks / TICKS_PER_SECOND[arrow_type.unit]
    is_whole_decimal = types.is_decimal(arrow_type) and arrow_type.scale == 0
    if not is_signal and (is_whole_decimal or (types.is_integer(arrow_type) and column.null_count)):
        # As floats, the key 7 would be named 7.0, and long keys and times would be rounded.
        return column.cast("string").fill_null("").to_pylist()
    if types.is_boolean(arrow_type) or types.is_decimal(arrow_type):
        return column.cast("float64").to_numpy(zero_copy_only=False)
    if types.is_floating(arrow_type) or types.is_integer(arrow_type):
        return column.to_numpy(zero_copy_only=False)
    if "binary" in str(arrow_type) and not types.is_nested(arrow_type):
        return [_binary_text(item or b"") for item in column.to_pylist()]
    text = column.cast("string")
    if types.is_temporal(arrow_type):  # drop a fraction of a second that is all zeros
        text = pyarrow.compute.replace_substring_regex(text, r"\.0+($|[Z+-])", r"\1")
    return text.fill_null("").to_pylist()


def _binary_text(item: bytes) -> str:
    """Return the bytes as text if they are that, or else in hex. Different bytes never agree."""
    if len(item) > MAX_BINARY_LENGTH:
        return "0x" + hashlib.sha256(item).hexdigest() + "…"
    text = item.decode(errors="surrogateescape")
    is_plain = text.isprintable() and text == text.strip() and not text.startswith("0x")
    return text if is_plain else "0x" + item.hex()
