"""Takes the rows that sum up the others, such as Total or Average, out of a block."""

import logging
from typing import get_args

import numpy as np

from fpopstream.connectors.core.parsing.columns import DecimalMark
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.cells.block import TableBlock
from fpopstream.connectors.reader.cells.numbers import parse_column
from fpopstream.connectors.reader.cells.quantities import split_units
from fpopstream.connectors.reader.cells.summaries import is_summary_label, is_total_label
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout

log = logging.getLogger(__name__)

MAX_TEXT_COLUMNS = 2  # at the left, in which a label is looked for
MIN_SUMMED_ROWS = 3  # fewer may add up to the next by chance
TOTAL_TOLERANCE = 1e-3  # the rows and their total are rounded separately
NUMBER_AND_TIME_BYTES = b"0123456789+-.,:/ eETZ"


def without_summary_rows(block: TableBlock, layout: Layout, context: ReadContext) -> TableBlock:
    found = _find_summary_rows(block, layout) or _find_unlabelled_total(block, layout)
    if not found:
        return block
    if not context.has_summary_rows:
        context.has_summary_rows, row = True, min(found)
        location = context.location(int(block.record_numbers[row]))
        log.info("%s: skipping rows such as %s, which sum up others", location, quoted(found[row]))
    keep = np.ones(len(block.record_numbers), bool)
    cells = zip(*map(block.column, {0, *layout.roles.time, *layout.roles.values}), strict=True)
    is_empty = [all(cell == "" for cell in row) for row in cells]
    for row in reversed(range(len(keep))):  # the empty rows that set a summary apart go too
        sets_apart = (
            is_empty[row] and row not in block.row_errors and not keep[row + 1 : row + 2].all()
        )
        keep[row] = not (row in found or sets_apart)
    return block.select(np.flatnonzero(keep))


def _find_summary_rows(block: TableBlock, layout: Layout) -> dict[int, str]:
    """Return the label of each such row.

    In place of a time or a number, any label of a statistic marks a summary. Among other text it
    does only if the row has no time. In a table without times, only a label such as Total does.
    """
    roles, found = layout.roles, {}
    time = roles.time[0] if roles.time and roles.time_kind != "names" else None
    leading = range(min(MAX_TEXT_COLUMNS, len(layout.names)))
    for column in {*leading[:1], *roles.time[:1], *(i for i in leading if i in roles.left_out)}:
        texts = block.packed(column)
        if texts and not _summary_labels([*texts[texts.find_words()].unique()]):
            continue
        cells = block.column(column)
        if not isinstance(cells, list) or not (labels := _summary_labels(cells)):
            continue
        is_numeric = column in (*roles.values, *roles.counters) or (
            column == time and roles.time_kind != "labels"
        )
        times = None if time in (None, column) else block.column(time or 0)
        may_be_total = column == 0 and column not in (roles.key, *roles.labels)
        for row, cell in enumerate(cells):
            if cell in labels and (
                is_numeric
                or (
                    is_total_label(cell) and may_be_total
                    if times is None
                    else not str(times[row]).strip()
                )
            ):
                found[row] = cell.strip()
    return found


def _find_unlabelled_total(block: TableBlock, layout: Layout) -> dict[int, str]:
    """Return the last row if it has no time, and a value that is the sum of those above it."""
    roles, last = layout.roles, len(block.record_numbers) - 1
    if not roles.time or last < MIN_SUMMED_ROWS or last in block.row_errors:
        return {}
    times = block.quickest(roles.time[0])
    if isinstance(times, np.ndarray) or times[last] not in ("", None):
        return {}
    for column in roles.values:
        cells = block.column(column)
        numbers = split_units(cells)[0] if column in roles.cell_units else cells
        for mark in get_args(DecimalMark):
            values = parse_column(numbers, mark)[0]
            with np.errstate(all="ignore"):
                is_total = abs(np.nansum(values[:last]) / values[last] - 1) < TOTAL_TOLERANCE
                if is_total and abs(values[last]) > np.nanmax(abs(values[:last])):
                    return {last: str(cells[last]).strip()}
    return {}


def _summary_labels(cells: list[object]) -> set[str]:
    try:
        text = "".join(cells).encode(errors="replace")  # type: ignore[arg-type]
    except TypeError:
        pass
    else:
        if not text.translate(None, NUMBER_AND_TIME_BYTES):  # the usual case, and far quicker
            return set()
    return {cell for cell in set(cells) if isinstance(cell, str) and is_summary_label(cell)}
