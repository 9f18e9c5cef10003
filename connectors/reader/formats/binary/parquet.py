"""Parquet files, read with pyarrow a block at a time."""

from collections.abc import Callable, Iterator
from typing import Any

from fpopstream.connectors.reader.cells.block import Cells
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch

from .columnar import convert_columns, rows_per_block
from .libraries import import_optional, iterate_translating_errors, translate_errors

TICKS_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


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
        blocks = (list(map(_to_cells, batch.columns)) for batch in batches if batch.num_rows)
        rows_read = 0
        for block in iterate_translating_errors(blocks, "Parquet file", context):
            yield from convert_columns(block, rows_read + 1, names, layout, context)
            rows_read += len(block[0])
            report_progress(rows_read / file.metadata.num_rows)


def _to_cells(column: Any) -> Cells:
    """Convert an Arrow array to an array of numbers, or else to a list of strings."""
    import pyarrow.compute
    from pyarrow import types

    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    arrow_type = column.type
    if types.is_duration(arrow_type):
        ticks = column.cast("int64").to_numpy(zero_copy_only=False)
        return ticks / TICKS_PER_SECOND[arrow_type.unit]
    if types.is_boolean(arrow_type) or types.is_decimal(arrow_type):
        return column.cast("float64").to_numpy(zero_copy_only=False)
    if types.is_floating(arrow_type) or types.is_integer(arrow_type):
        return column.to_numpy(zero_copy_only=False)
    if types.is_nested(arrow_type) or "binary" in str(arrow_type):
        return ["(not text)"] * len(column)
    text = column.cast("string")
    if types.is_temporal(arrow_type):  # drop a fraction of a second that is all zeros
        text = pyarrow.compute.replace_substring_regex(text, r"\.0+($|[Z+-])", r"\1")
    return text.fill_null("").to_pylist()
