"""What the formats that store typed columns share: the size of a block, and its conversion."""

from collections.abc import Iterator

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


def rows_per_block(column_count: int) -> int:
    return max(CELLS_PER_BLOCK // max(column_count, 1), MIN_ROWS_PER_BLOCK)


def convert_columns(
    columns: list[Cells],
    first_record: int,
    names: list[str] | None,
    layout: Layout,
    context: ReadContext,
) -> Iterator[ParsedBatch]:
    """Convert one block of rows. The first block of a file also decides its layout."""
    if layout.form is None:
        layout.form, layout.has_header = "container", names is not None
        layout.names = [name.strip() for name in names or positional_names(len(columns))]
        sample = zip(*(map(str, column[:SAMPLE_SIZE]) for column in columns), strict=True)
        assign_roles(layout, list(sample), context)
    elif len(columns) != len(layout.names):
        raise ConnectorError(f"{context.name}: it has other columns than when it was last read")
    end = first_record + len(columns[0])
    block = TableBlock(columns.__getitem__, np.arange(first_record, end), {}, end - 1)
    return convert_block(block, layout, context)
