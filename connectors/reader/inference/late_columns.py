"""Finds the signals whose first number comes after the sample."""

import logging

from fpopstream.connectors.core.parsing.missing import missing_codes
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.cells.block import TableBlock
from fpopstream.connectors.reader.cells.kinds import kind_of
from fpopstream.connectors.reader.cells.quantities import split_units
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout

from .column_profile import ColumnProfile
from .sample import profile_values

log = logging.getLogger(__name__)


def update_undecided_columns(block: TableBlock, layout: Layout, context: ReadContext) -> None:
    """Make a signal of each undecided column that now has numbers. Give up on one with words."""
    roles, codes = layout.roles, missing_codes(context.columns.missing)
    for column in list(roles.undecided):
        cells = block.labels(column)
        profile = profile_values(ColumnProfile(list(cells.items)), codes)
        words = sum(kind_of(cell) == "word" for cell in profile.cells)
        is_signal = len(profile.numbers) > words
        if is_signal:
            numbers = cells if profile.unit is None else split_units(list(cells))[0]
            row = next(row for row, cell in enumerate(numbers) if kind_of(cell) == "number")
            if profile.unit is not None:
                roles.cell_units[column] = profile.unit
            roles.left_out.pop(column, None)
            roles.constant_labels.pop(column, None)
            roles.values.append(column)
            roles.late_starts[column] = record_number = int(block.record_numbers[row])
            log.warning(
                "%s: column %s has its first number, and is a stream whose indices count from here",
                *(context.location(record_number), quoted(layout.names[column])),
            )
        if is_signal or words > 2:
            roles.undecided.remove(column)
