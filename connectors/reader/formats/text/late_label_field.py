"""Notices a field that names the series of JSON messages, but is constant throughout the sample.

When series are stacked, such a field first changes in the very message in which the time starts
over. Only the first step against the run of time is looked at.
"""

import logging
from collections.abc import Callable

import numpy as np

from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.text import printable, quoted
from fpopstream.connectors.payloads.field_names import flatten
from fpopstream.connectors.reader.inference.label_columns import label_rank, starts_over
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch
from fpopstream.connectors.reader.tables.series_keys import LateLabel

from .json.records import parse_all

log = logging.getLogger(__name__)

MIN_ROWS_IN_ORDER = 20  # fewer do not show that the times have an order


class LateLabelField:
    def __init__(self, context: ReadContext) -> None:
        self._context, self._is_done, self._count = context, False, 0
        self._first_time = self._last_time = 0.0
        self._first_line = self._last_line = self._last_stream = ""

    def check(self, parsed: ParsedBatch, line_at: Callable[[int], str]) -> None:
        """Look at the next batch. `line_at` gives the line that has a record's number."""
        if self._is_done or parsed.seconds is None:
            return
        times, streams = parsed.seconds[0], parsed.batch.streams

        def line(row: int) -> str:
            return self._last_line if row < 0 else line_at(int(parsed.record_numbers[row]))

        if not self._count:
            self._first_line, self._first_time, self._last_time = line(0), times[0], times[0]
        before = np.append(self._last_time, times[:-1])
        with np.errstate(all="ignore"):
            turns = np.flatnonzero((times - before) * (before - self._first_time) < 0)
        self._is_done = len(turns) > 0 or not self._first_line.startswith("{")
        if len(turns):
            row = int(turns[0])
            if (
                self._count + row >= MIN_ROWS_IN_ORDER
                and streams[row] == (streams[row - 1] if row else self._last_stream)
                and starts_over(*map(float, (self._first_time, before[row], times[row])))
            ):
                self._report(_changed_fields(self._first_line, line(row - 1), line(row)))
        self._count += len(times)
        self._last_time, self._last_stream = times[-1], streams[-1]
        self._last_line = line(len(times) - 1)

    def _report(self, fields: list[str]) -> None:
        if not fields:
            return
        field = min(fields, key=lambda name: label_rank(name, False))
        if self._context.can_reread:
            raise LateLabel(field)
        log.warning(
            "%s: the time starts over where the field %s changes; "
            "if those are separate series, use --key-column %s",
            *(self._context.name, quoted(field), printable(field)),
        )


def _changed_fields(*lines: str) -> list[str]:
    """Return the fields of text that are the same in the first two lines, but not in the third."""
    items = parse_all(list(lines))
    if items is None or not all(isinstance(item, dict) for item in items):
        return []
    try:
        first, before, after = map(flatten, items)
    except BadRecord:
        return []
    return [
        name
        for name, item in after.items()
        if isinstance(item, str) and name not in ("value", "epoch")
        if name in first and first[name] == before.get(name) != item
    ]
