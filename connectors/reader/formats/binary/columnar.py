"""What the formats that store typed columns share: the size of a block, and its conversion."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.reader.bytes.record_buffer import SAMPLE_SIZE
from fpopstream.connectors.reader.cells.block import Cells, TableBlock
from fpopstream.connectors.reader.inference.roles import assign_roles
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout, positional_names
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch
from fpopstream.connectors.reader.tables.convert import convert_block

CELLS_PER_BLOCK = 1 << 17
MIN_ROWS_PER_BLOCK = 20


class LazyColumns(NamedTuple):
    cells: Callable[[int], Cells]  # of the column at an index
    column_count: int
    row_count: int


def rows_per_block(column_count: int) -> int:
    return max(CELLS_PER_BLOCK // max(column_count, 1), MIN_ROWS_PER_BLOCK)


def convert_columns(
    columns: LazyColumns,
    first_record: int,
    names: list[str] | None,
    layout: Layout,
    context: ReadContext,
) -> Iterator[ParsedBatch]:
    """Convert one block of rows. The first block of a file also decides its layout."""
    if layout.form is None:
        layout.form, layout.has_header = "container", names is not None
        layout.names = [name.strip() for name in names or positional_names(columns.column_count)]
        every_column = map(columns.cells, range(columns.column_count))
        sample = zip(*(map(str, column[:SAMPLE_SIZE]) for column in every_column), strict=True)
        assign_roles(layout, list(sample), context)
    elif columns.column_count != len(layout.names):
        raise ConnectorError(f"{context.name}: it has other columns than when it was last read")
    end = first_record + columns.row_count
    block = TableBlock(cache(columns.cells), np.arange(first_record, end), {}, end - 1)
    return convert_block(block, layout, context)
