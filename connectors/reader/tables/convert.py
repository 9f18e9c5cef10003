"""Converts a block of table rows to observations, a column at a time.

Each signal column is a stream of its own, unless the user joined several as the channels of one.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpopstream._internal import Floats
from fpopstream.connectors.core.batch import MAX_WEIGHT, MIN_WEIGHT, Batch, bad_weight_message
from fpopstream.connectors.core.parsing.columns import DecimalMark
from fpopstream.connectors.core.parsing.times import Time
from fpopstream.connectors.reader.cells.block import Cells, TableBlock
from fpopstream.connectors.reader.cells.coded import Coded, select
from fpopstream.connectors.reader.cells.numbers import parse_column
from fpopstream.connectors.reader.inference.decimal_mark import infer_decimal_mark
from fpopstream.connectors.reader.inference.late_columns import update_undecided_columns
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch
from fpopstream.connectors.reader.times.clock import DATE_ORDERS

from .cell_errors import WHOLE_ROW, CellErrors
from .series_keys import Key, read_keys
from .stream_names import signal_names, stream_names, stream_units
from .summary_rows import without_summary_rows
from .time_cells import read_times
from .value_cells import ValueCells


class _ParsedColumns(NamedTuple):
    values: Floats  # a column for each signal, with NaN wherever there is an error
    times: Sequence[Time]
    seconds: Floats | None
    weights: Floats
    keys: Coded[Key] | None
    errors: CellErrors
    text_rows: list[int]  # of series that are left out


def convert_block(block: TableBlock, layout: Layout, context: ReadContext) -> Iterator[ParsedBatch]:
    """Yield the block's observations as one batch: row by row, then stream by stream.

    If a bad cell must stop the read, the rows before it are yielded and then the error is raised.
    """
    block = without_summary_rows(block, layout, context)
    if not len(block.record_numbers):
        return
    update_undecided_columns(block, layout, context)
    parsed = _parse_columns(block, layout, context)
    keep = _observations_to_keep(parsed, block, layout, context)
    if parsed.errors.messages and context.on_error == "fail":
        bad_row, _ = min(parsed.errors.messages)
        keep[bad_row:] = False
        block = block._replace(last_record=int(block.record_numbers[bad_row]) - 1)
        yield _build_batch(parsed, keep, block, layout, context)
        parsed.errors.report()  # raises
    else:
        parsed.errors.report()
        yield _build_batch(parsed, keep, block, layout, context)


def _parse_columns(block: TableBlock, layout: Layout, context: ReadContext) -> _ParsedColumns:
    roles, row_count = layout.roles, len(block.record_numbers)
    signals = [ValueCells(block, column, layout) for column in roles.values]
    numbers = [cells.numbers for cells in signals]
    layout.decimal = layout.decimal or infer_decimal_mark(numbers, block, layout, context)
    mark = layout.decimal or "point"
    errors = CellErrors(block, layout, context)

    times: Sequence[Time] = () if roles.time else [None] * row_count
    seconds, weights = None, np.ones(row_count)
    if roles.time:
        times, seconds, messages = read_times(block, layout, mark)
        errors.add(roles.time[0], messages)
    order = DATE_ORDERS.index(layout.clock.likely_order or "day-first")
    keys = read_keys(block, None if seconds is None else seconds[order], layout, context)
    values = np.empty((row_count, len(signals)))
    for signal, cells in enumerate(signals):
        values[:, signal], messages = cells.parse(mark, keys, context)
        errors.add(roles.values[signal], messages, signal)
    if roles.weight is not None:
        weights, messages = _parse_weights(block.quickest(roles.weight), values, mark)
        errors.add(roles.weight, messages)
    text_rows = []
    if keys and len(signals) == 1 and (roles.labels or roles.late_labels):
        text_rows = errors.excuse_text_series(values[:, 0], keys)
    errors.excuse_unread_streams(keys)

    for row, signal in errors.messages:
        values[row, slice(None) if signal == WHOLE_ROW else signal] = math.nan
    return _ParsedColumns(values, times, seconds, weights, keys, errors, text_rows)


def _parse_weights(
    cells: Cells, values: Floats, mark: DecimalMark
) -> tuple[Floats, dict[int, str]]:
    """Return the weights and their errors. A row without any value needs no valid weight."""
    weights, errors = parse_column(cells, mark)
    out_of_range = ~((weights >= MIN_WEIGHT) & (weights <= MAX_WEIGHT))
    for row in np.flatnonzero(out_of_range & ~np.isnan(values).all(axis=1)).tolist():
        errors.setdefault(row, bad_weight_message(weights[row]))
    weights[out_of_range] = 1.0
    return weights, errors


def _observations_to_keep(
    parsed: _ParsedColumns, block: TableBlock, layout: Layout, context: ReadContext
) -> NDArray[np.bool_]:
    """Return a mask with a row for each table row, and a column for each stream in that row."""
    roles, as_channels = layout.roles, bool(context.columns.channels)
    keep = np.ones((len(parsed.values), 1 if as_channels else len(roles.values)), bool)
    for column, first_record in roles.late_starts.items():
        keep[block.record_numbers < first_record, roles.values.index(column)] = False
    keep[parsed.text_rows] = False
    if context.on_error == "drop":
        for row, signal in parsed.errors.messages:
            keep[row, slice(None) if signal == WHOLE_ROW or as_channels else signal] = False
    if parsed.keys is not None and "" in parsed.keys:  # a gap without a key belongs to no stream
        has_no_key = parsed.keys.codes == parsed.keys.items.index("")
        keep[has_no_key & np.isnan(parsed.values).all(axis=1)] = False
    return keep


def _build_batch(
    parsed: _ParsedColumns,
    keep: NDArray[np.bool_],
    block: TableBlock,
    layout: Layout,
    context: ReadContext,
) -> ParsedBatch:
    as_channels, (row_count, per_row) = bool(context.columns.channels), keep.shape
    times, seconds = parsed.times, parsed.seconds
    weights, record_numbers = parsed.weights, block.record_numbers
    if per_row > 1:
        weights, record_numbers = np.repeat(weights, per_row), np.repeat(record_numbers, per_row)
        if isinstance(times, list):
            times = np.repeat(np.array(times, object), per_row).tolist()
        else:
            times = select(times, np.repeat(np.arange(row_count), per_row))
        seconds = None if seconds is None else np.repeat(seconds, per_row, axis=1)
    batch = Batch(
        stream_names(layout, parsed.keys, as_channels, row_count),
        parsed.values if as_channels else parsed.values.ravel(),
        times,
        weights,
        tuple(signal_names(layout)) if as_channels else (),
        units=stream_units(layout, parsed.keys, as_channels),
    )
    whole = ParsedBatch(batch, record_numbers, seconds, block.last_record)
    return whole if keep.all() else whole.select(np.flatnonzero(keep))
