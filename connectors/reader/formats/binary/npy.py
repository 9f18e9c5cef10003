"""NumPy's .npy files: a series, a matrix with a column for each signal, or a structured array."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.reader.cells.block import Cells
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch

from .columnar import LazyColumns, convert_columns, rows_per_block
from .libraries import translate_errors

NUMERIC_DTYPES = "biuf"
TEXT_DTYPES = "MU"  # dates and strings, which only a structured array may have


def read_npy(
    path: str, layout: Layout, context: ReadContext, report_progress: Callable[[float], None]
) -> Iterator[ParsedBatch]:
    with translate_errors("array of numbers", context):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    names = array.dtype.names and list(array.dtype.names)
    columns = _split_columns(array, names, context)
    context.record_noun = "index"
    step = rows_per_block(len(columns))
    for start in range(0, len(array) if columns else 0, step):
        block = [_to_cells(np.asarray(column[start : start + step])) for column in columns]
        cells = LazyColumns(block.__getitem__, len(block), len(block[0]))
        yield from convert_columns(cells, start, names, layout, context)
        report_progress((start + step) / len(array))


def _split_columns(array: Any, names: list[str] | None, context: ReadContext) -> list[Any]:
    if names:
        columns = [array[name] for name in names]
    elif array.ndim == 2:
        context.check_column_count(array.shape[1])
        columns = list(array.T)
    else:
        columns = [array]
    allowed = NUMERIC_DTYPES + TEXT_DTYPES if names else NUMERIC_DTYPES
    if not all(column.ndim == 1 and column.dtype.kind in allowed for column in columns):
        raise ConnectorError(
            f"{context.name}: expected a series of numbers, not {array.dtype} {array.shape}"
        )
    return columns


def _to_cells(column: Any) -> Cells:
    if column.dtype.kind in TEXT_DTYPES:
        return ["" if text == "NaT" else text for text in column.astype(str).tolist()]
    return column.astype(np.uint8) if column.dtype.kind == "b" else column
