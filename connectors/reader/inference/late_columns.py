"""Finds the signals whose first number comes after the sample."""

import logging
from collections import Counter

from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.cells.block import TableBlock, stripped_texts
from fpopstream.connectors.reader.cells.kinds import kind_of
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout

log = logging.getLogger(__name__)


def update_undecided_columns(block: TableBlock, layout: Layout, context: ReadContext) -> None:
    """Make a signal of each undecided column that now has numbers. Give up on one with words."""
    roles = layout.roles
    for column in list(roles.undecided):
        cells = stripped_texts(block.column(column))
        kinds = Counter(map(kind_of, set(cells)))
        is_signal = kinds["number"] > kinds["word"]
        if is_signal:
            row = next(row for row, cell in enumerate(cells) if kind_of(cell) == "number")
            roles.values.append(column)
            roles.late_starts[column] = record_number = int(block.record_numbers[row])
            log.warning(
                "%s: column %s has its first number, and is a stream whose indices count from here",
                *(context.location(record_number), quoted(layout.names[column])),
            )
        if is_signal or kinds["word"] > 2:
            roles.undecided.remove(column)
