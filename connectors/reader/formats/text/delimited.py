"""Reads delimited text, such as CSV, whose layout is known.

Lines arrive many at a time. If each is one whole row of data, they are all split in one call.
Otherwise they are split line by line, which also handles comments, repeated headers, empty rows,
cells of several lines and bad rows.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from fpopstream.connectors.reader.bytes.lines import SKIPPED_LINE
from fpopstream.connectors.reader.bytes.record_buffer import RecordBuffer
from fpopstream.connectors.reader.cells.block import BlockBuilder, Cells, TableBlock
from fpopstream.connectors.reader.cells.kinds import is_comment
from fpopstream.connectors.reader.cells.splitting import (
    UNUSED_DELIMITER,
    Row,
    is_empty_line,
    split_rows,
)
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch
from fpopstream.connectors.reader.tables.convert import convert_block

COMMENT_START = re.compile(r"^(//|#(?!N/A))", re.MULTILINE)

ColumnGetter = Callable[[int], Cells]


def read_delimited(
    records: RecordBuffer, layout: Layout, context: ReadContext
) -> Iterator[ParsedBatch]:
    splitter = _Splitter(layout)
    for first, lines in records:
        read_more = partial(_read_more, records, lines, context.live)
        block = splitter.split_at_once(first, lines) or splitter.split_each(first, lines, read_more)
        if block is not None:
            yield from convert_block(block, layout, context)


def _read_more(records: RecordBuffer, lines: list[str], live: bool) -> bool:
    """Append more lines for an open quote, and return whether there were any.

    This never waits for a live feed, or one stray quote would hold up everything after it.
    """
    while not records.pending and not records.ended:
        if not records.fill() and live:
            break
    more = records.take(100)
    lines += more
    return bool(more)


class _Splitter:
    """Splits successive lists of lines into blocks. `first` is the number of `lines[0]`."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._column_count = layout, len(layout.names)
        self._ignored = frozenset([*layout.preamble, SKIPPED_LINE])
        self._ignored_folded = {line.strip().casefold() for line in self._ignored}
        self._empty_rows: list[int] = []  # held back, as they are gaps only if data follows them

    def split_at_once(self, first: int, lines: list[str]) -> TableBlock | None:
        """The fast path. Return None unless every line is one whole row of data."""
        delimiter, text = self._layout.delimiter, "\n".join(lines)
        if self._empty_rows or self._has_lines_to_skip(lines, text):
            return None
        if '"' in text or delimiter == " " or not delimiter.isascii():
            column = _split_with_numpy(lines, text, delimiter, self._column_count)
        elif delimiter:
            column = _split_unquoted(lines, text, delimiter, self._column_count)
        else:
            column = (lambda _: lines) if self._layout.blanks_are_gaps else None
        if column is None:
            return None
        end = first + len(lines)
        return TableBlock(column, np.arange(first, end), {}, end - 1)

    def split_each(
        self, first: int, lines: list[str], read_more: Callable[[], bool]
    ) -> TableBlock | None:
        """The general path. Return None if the lines hold no data."""
        layout, builder, last_record = self._layout, BlockBuilder(self._column_count), 0
        for start, end, row in split_rows(lines, layout.delimiter, read_more):
            line = lines[start]
            if is_empty_line(line, layout.delimiter):
                if layout.blanks_are_gaps or line.strip(" "):
                    self._empty_rows.append(first + start)
            elif self._repeats_preamble(lines[start:end]):
                self._empty_rows.clear()
            elif not (line.startswith(("#", "//")) and self._is_comment_line(line, row)):
                if self._empty_rows:
                    builder.add_empty_rows(self._empty_rows)
                    self._empty_rows.clear()
                if not isinstance(row, str) and len(row) != self._column_count:
                    row = self._fit_to_columns(row)
                builder.add(first + start, row)
                last_record = first + end - 1
        return builder.build(last_record) if len(builder) else None

    def _has_lines_to_skip(self, lines: list[str], text: str) -> bool:
        """Look for a final empty row, comments and repeated headers, with cheap tests first."""
        if is_empty_line(lines[-1], self._layout.delimiter):
            return True
        if ("#" in text or "//" in text) and COMMENT_START.search(text):
            return True
        may_repeat = len(self._ignored) > 9 or any(line in text for line in self._ignored)
        return may_repeat and not self._ignored.isdisjoint(lines)

    def _repeats_preamble(self, row_lines: list[str]) -> bool:
        if "\n".join(row_lines).strip().casefold() in self._ignored_folded:
            return True
        return len(row_lines) > 1 and self._ignored_folded.issuperset(map(str.casefold, row_lines))

    def _is_comment_line(self, line: str, row: Row | str) -> bool:
        """A line that starts like a comment is still data if it has the shape of a row."""
        if not is_comment(line):
            return False
        if self._column_count == 1:
            return line[1:2] == " "
        return isinstance(row, str) or len(row) != self._column_count

    def _fit_to_columns(self, row: Row) -> Row | str:
        """Add or remove trailing empty cells. Return an error message if that is not enough."""
        count = self._column_count
        if len(row) < self._layout.min_cells or any(cell.strip() for cell in row[count:]):
            cells = "cell" if len(row) == 1 else "cells"
            return f"the row has {len(row)} {cells}, where the table has {count}"
        return (row + [""] * count)[:count]


def _split_unquoted(
    lines: list[str], text: str, delimiter: str, column_count: int
) -> ColumnGetter | None:
    """Split with `str.split`, if all lines have equally many cells and the extra ones are empty."""
    other_bytes = bytes(set(range(256)) - {ord(delimiter), ord("\n")})
    separators = (text + "\n").encode(errors="replace").translate(None, other_bytes)
    per_line = separators.index(b"\n") + 1
    if per_line < column_count or separators != separators[:per_line] * len(lines):
        return None
    cells = text.replace("\n", delimiter).split(delimiter)
    if any(any(cells[extra::per_line]) for extra in range(column_count, per_line)):
        return None
    return lambda index: cells[index::per_line]


def _split_with_numpy(
    lines: list[str], text: str, delimiter: str, column_count: int
) -> ColumnGetter | None:
    """Split with `np.loadtxt`, which handles quotes and runs of whitespace."""
    # Unlike `split_rows`, numpy cannot fetch the rest of a cell, or skip a space before a quote.
    if lines[-1].count('"') % 2 or (delimiter != " " and ' "' in text):
        return None
    separator = None if delimiter == " " else delimiter or UNUSED_DELIMITER
    try:
        cells = np.loadtxt(
            lines, object, comments=None, delimiter=separator, quotechar='"', ndmin=2
        )
    except (ValueError, TypeError):
        return None
    if len(cells) != len(lines) or cells.shape[1] < column_count:
        return None
    if any(cells[:, column_count:].flat):
        return None
    return lambda index: cells[:, index].tolist()
