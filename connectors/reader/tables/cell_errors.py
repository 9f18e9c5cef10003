"""Collects the errors of one block, and decides which of them the user hears about."""

import logging

import numpy as np

from fpopstream._internal import Floats
from fpopstream.connectors.core.stream_patterns import matches_stream
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.cells.block import TableBlock
from fpopstream.connectors.reader.cells.coded import Coded
from fpopstream.connectors.reader.cells.kinds import kind_of
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout

from .series_keys import Key
from .stream_names import stream_names

log = logging.getLogger(__name__)

WHOLE_ROW = -1  # in place of a signal's index, for an error that spoils all signals of its row
MAX_TEXT_SERIES_NAMED, MAX_SERIES_REMEMBERED = 20, 200_000
MIN_ROWS_TO_BLAME_COLUMN = 4


class CellErrors:
    """`messages` holds the first error for each row and signal, with the column's name added."""

    def __init__(self, block: TableBlock, layout: Layout, context: ReadContext) -> None:
        self.messages = {(row, WHOLE_ROW): message for row, message in block.row_errors.items()}
        self._block, self._layout, self._context = block, layout, context

    def add(self, column: int, messages: dict[int, str], signal: int = WHOLE_ROW) -> None:
        layout = self._layout
        worth_naming = layout.has_header or len(layout.names) > 1
        prefix = f"in column {quoted(layout.names[column])}, " if worth_naming else ""
        for row, message in messages.items():
            record_number = self._block.record_numbers[row]
            if record_number == 1 and layout.form == "delimited" and not layout.series_in_rows:
                message += " (if this is the header, use --header yes)"
            if record_number >= layout.roles.late_starts.get(column, 0):
                self.messages.setdefault((row, signal), prefix + message)

    def excuse_text_series(self, values: Floats, keys: Coded[Key]) -> list[int]:
        """Forget the errors of series that have had no number, and return their rows.

        A long table with one signal column may hold series of words, such as on and off.
        """
        context, is_gap = self._context, np.isnan(values)
        if len(context.numeric_series) + len(context.text_series) >= MAX_SERIES_REMEMBERED:
            return []
        if context.numeric_series.issuperset(keys.items):
            return []
        context.numeric_series.update(keys[np.flatnonzero(~is_gap)].items)
        cells = self._block.quickest(self._layout.roles.values[0])
        gaps = [
            row
            for row in np.flatnonzero(is_gap).tolist()
            if keys[row] not in context.numeric_series
        ]
        for row in gaps:
            if (row, 0) in self.messages and kind_of(str(cells[row])) in ("word", "time"):
                del self.messages[row, 0]
                self._note_text_series(keys[row], str(cells[row]), row)
        return [
            row
            for row in gaps
            if keys[row] in context.text_series and (row, 0) not in self.messages
        ]

    def excuse_unread_streams(self, keys: Coded[Key] | None) -> None:
        """Forget the errors in streams that --stream does not choose."""
        options, signal_count = self._context.columns, len(self._layout.roles.values)
        if self.messages and options.streams and not options.channels:
            streams = stream_names(self._layout, keys, False, len(self._block.record_numbers))
            self.messages = {
                (row, signal): message
                for (row, signal), message in self.messages.items()
                if signal == WHOLE_ROW
                or matches_stream(streams[row * signal_count + signal], options.streams)
            }

    def report(self) -> None:
        """Count and log the errors in order, or raise the first if it must stop the read."""
        advise_skip = bool(self.messages) and self._is_lone_fault()
        for (row, _), message in sorted(self.messages.items()):
            record_number = int(self._block.record_numbers[row])
            self._context.report_bad_record(record_number, message, advise_skip)

    def _is_lone_fault(self) -> bool:
        """Return whether skipping would help. It does not if most of the column is like that."""
        first_row, first_signal = min(self.messages)
        rows = len(self._block.record_numbers) - first_row
        alike = sum(signal == first_signal for _, signal in self.messages)
        return rows < MIN_ROWS_TO_BLAME_COLUMN or 2 * alike <= rows

    def _note_text_series(self, key: Key, cell: str, row: int) -> None:
        context = self._context
        is_new = key not in context.text_series
        context.text_series.add(key)
        if is_new and len(context.text_series) <= MAX_TEXT_SERIES_NAMED:
            log.warning(
                "%s: leaving out the series %s while it holds text, such as %s",
                context.location(int(self._block.record_numbers[row])),
                *(quoted(key or ""), quoted(cell)),
            )
